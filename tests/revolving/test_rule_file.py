from importlib.resources import files

import pytest

from assets.revolving import revolving_model, revolving_reserves
from cartera.errors import InputError
from resources.settings import load_settings
from warehouse.compute import own_fingerprint

SHIPPED = files("cartera.revolving").joinpath("cnbv_2014.toml").read_text("utf-8")


def settings_with(book, rule, more=""):
    (book / "cartera.toml").write_text(f'[revolving]\nrule_file = "ours.toml"\n{more}')
    if rule is not None:
        (book / "ours.toml").write_text(rule, "utf-8")
    return load_settings(book)


def test_the_files_values_and_nothing_else_make_reserves_stale(tmp_path):
    shipped = load_settings(tmp_path)
    commented = settings_with(tmp_path, f"# Ours.\n{SHIPPED}")
    edited = settings_with(tmp_path, SHIPPED.replace("severity = 0.75", "severity = 0.8"))
    assert edited.revolving.rule.severity == 0.8
    assert own_fingerprint(revolving_reserves, commented) == own_fingerprint(revolving_reserves, shipped)
    assert own_fingerprint(revolving_reserves, edited) != own_fingerprint(revolving_reserves, shipped)
    assert own_fingerprint(revolving_model, edited) == own_fingerprint(revolving_model, shipped)


def test_a_checked_rule_loses_the_warning(tmp_path):
    rule = settings_with(tmp_path, SHIPPED.replace("verified = false", "verified = true")).revolving.rule
    assert rule.label == "CNBV revolving credit, as of 2014-07-31"


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (None, "no such file"),
        (SHIPPED.replace("severity = 0.75", "severity = 75"), r"ours.toml, line \d+: severity = 75"),
        (SHIPPED.replace("utilisation =", "utilization ="), "Did you mean utilisation"),
        (SHIPPED.replace("severity = 0.75", ""), "ours.toml.*needs severity"),
    ],
    ids=["absent", "percent", "misspelt", "incomplete"],
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, rule, message):
    with pytest.raises(InputError, match=message):
        settings_with(tmp_path, rule)


def test_two_rules_at_once_are_refused(tmp_path):
    with pytest.raises(InputError, match="Keep one"):
        settings_with(tmp_path, SHIPPED, "[revolving.rule]\n" + SHIPPED.replace("\n[", "\n[revolving.rule."))

import json

import numpy as np
import polars as pl
import pytest

from cartera.errors import InputError
from cartera.stats.discrimination import auc
from pipelines.commands.fit import fit
from pipelines.commands.score import score
from tests.books import cli


@pytest.fixture
def table(applicants):
    frame, bad = applicants
    return frame.with_columns(bad=bad.astype(int)).head(1200)


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="table.csv"):
        frame.write_csv(tmp_path / name)
        return tmp_path / name

    return save


@pytest.fixture
def model(table, saved, tmp_path):
    fit(saved(table), "bad", tmp_path / "model.json")
    return tmp_path / "model.json"


def scored(model, file):
    score(model, file, file.with_name("out.csv"))
    return pl.read_csv(file.with_name("out.csv"))


@pytest.mark.parametrize("method", ["scorecard", "linear", "pca-logit"])
def test_a_saved_model_scores_rows_in_order_as_it_was_validated(table, saved, tmp_path, capsys, method):
    fit(saved(table), "BAD", tmp_path / "m.json", method, as_json=True)
    (reported,) = (
        row["value"]
        for row in json.loads(capsys.readouterr().out)["validation"]
        if (row["sample"], row["statistic"]) == ("all", "auc")
    )
    rows = scored(tmp_path / "m.json", saved(table))
    assert rows.drop("pd", "score", "grade").equals(table)
    assert auc(rows["bad"], rows["pd"]) == pytest.approx(reported)
    assert rows["score"].to_numpy() == pytest.approx(
        487.123 + 28.8539 * np.log(1 / rows["pd"].to_numpy() - 1), abs=0.01
    )
    for index in (0, table["income"].is_null().arg_true()[0]):
        alone = table[index].drop("bad").select(reversed(table.columns[:-1]))
        assert scored(tmp_path / "m.json", saved(alone))["pd"].item() == rows["pd"][index]


def test_the_same_rows_in_any_order_give_the_same_file(table, saved, model):
    fit(saved(table.reverse()), "bad", model.with_name("again.json"))
    assert model.with_name("again.json").read_bytes() == model.read_bytes()


@pytest.mark.parametrize(
    ("words", "option"),
    [(["good", "Bad"], None), ([False, True], None), ([1, 2], "2"), (["Pagado", "Castigo"], "castigo")],
)
def test_outcomes_in_other_words(table, saved, model, words, option):
    worded = table.with_columns(bad=pl.Series(words).gather(table["bad"]))
    fit(saved(worded), "bad", model.with_name("again.json"), bad=option)
    assert json.loads(model.with_name("again.json").read_text())["model"] == json.loads(model.read_text())["model"]


def test_ids_constants_and_rows_without_an_outcome_are_left_out_aloud(table, saved, tmp_path, capsys):
    rows = (
        table.sort("bad").with_row_index("n").with_columns(ClientID=pl.col("n") * 7, flat=1, name=pl.format("c{}", "n"))
    )
    rows = rows.with_columns(bad=pl.when(pl.col("n") >= 9).then("bad"))
    fit(saved(rows), "bad", tmp_path / "m.json", drop=["sector"])
    said = capsys.readouterr().err
    for words in ("9 row(s) are left out", "ids or row numbers: n, ClientID", "flat is constant", "name is text"):
        assert words in said
    features = json.loads((tmp_path / "m.json").read_text())["model"]["features"]
    assert {feature["name"] for feature in features} - {"noise"} == {"income", "bureau"}


def test_settings_beside_the_file_are_used(table, saved, tmp_path):
    (tmp_path / "cartera.toml").write_text(
        '[scorecard]\nfeatures = ["bureau"]\nspecial = { bureau = [-1] }\nbase_score = 700'
    )
    fit(saved(table), "bad", tmp_path / "m.json")
    stored = json.loads((tmp_path / "m.json").read_text())["model"]
    assert [one["name"] for feature in stored["features"] for one in feature["bins"]][-2:] == ["special: -1", "missing"]
    assert stored["scale"]["offset"] == pytest.approx(587.123, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows.with_columns(bad=0), {}, "only one class, with no bads"),
        (lambda rows: rows.with_columns(bad=None), {}, "only one class"),
        (lambda rows: rows.with_columns(pl.col("bad") + 1), {}, r"row \d+.*neither good"),
        (lambda rows: rows.rename({"bad": "bads"}), {}, "no column bad.*Is it bads"),
        (lambda rows: rows.select("bad", flat=1), {}, "No feature tells"),
        (lambda rows: rows, {"drop": ["income", "bureau", "sector", "noise"]}, "no column to predict"),
        (lambda rows: rows, {"drop": ["incme"]}, "Is it income"),
        (lambda rows: rows, {"method": "forest"}, "Choose scorecard"),
        (lambda rows: rows.select("bad", "sector"), {"method": "pca-logit"}, "numeric column"),
    ],
)
def test_a_table_that_gives_no_model_says_why(table, saved, tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        fit(saved(change(table)), "bad", tmp_path / "m.json", **options)
    assert not (tmp_path / "m.json").exists()


def test_a_table_that_cannot_be_scored_says_why(table, saved, model):
    with pytest.raises(InputError, match="no column income, which the model needs"):
        scored(model, saved(table.drop("income")))
    with pytest.raises(InputError, match=r"row 3.*bureau.*high"):
        scored(model, saved(table.head(2).with_columns(bureau=pl.Series(["600", "high"]))))
    with pytest.raises(InputError, match="would be overwritten"):
        score(model, saved(table), saved(table))


def test_the_users_columns_are_kept_and_cannot_act_as_formulas(table, saved, model):
    rows = scored(model, saved(table.head(3).with_columns(Score=1, code=pl.Series(["=1+1", "007", "-5"]))))
    assert rows.columns[-5:] == ["Score_input", "code", "pd", "score", "grade"]
    assert rows["code"].to_list() == ["'=1+1", "007", "-5"]


def changed(*path, to):
    def change(text):
        content = part = json.loads(text)
        for key in path[:-1]:
            part = part[key]
        part[path[-1]] = to
        return json.dumps(content)

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:900], "JSON breaks at line"),
        (lambda text: "", "JSON breaks"),
        (lambda text: "[" * 100_000, "cannot be read as JSON"),
        (lambda text: "[]", "not a cartera model"),
        (changed("version", to=2), "newer cartera"),
        (changed("version", to="one"), "its version is 'one'"),
        (changed("model", "method", to=["forest"]), "no model of a known method"),
        (changed("model", "features", 0, "bins", 0, "points", to=1.0), "checksum"),
        (changed("model", "features", 0, "bins", 0, "points", to=float("nan")), "bins.0.points"),
        (changed("model", "features", 0, "bins", to=[]), "a bin is lacking"),
        (changed("model", "scale", "factor", to=0), "scale.factor"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(table, saved, model, damage, message):
    model.write_text(damage(model.read_text()))
    with pytest.raises(InputError, match=message):
        scored(model, saved(table))


def test_a_model_may_be_saved_again_or_edited_on_purpose(table, saved, model, capsys):
    before, content = scored(model, saved(table)), json.loads(model.read_text())
    model.write_text(json.dumps(content, sort_keys=True), encoding="utf-16")
    assert scored(model, saved(table)).equals(before)
    del content["checksum"]
    for one in content["model"]["features"][0]["bins"]:
        one["points"] += 20
    model.write_text(json.dumps(content))
    assert (scored(model, saved(table))["score"] - before["score"]).to_numpy() == pytest.approx(20)
    assert "edited by hand" in capsys.readouterr().err


def test_bad_input_exits_with_2(tmp_path):
    run = cli("score", tmp_path / "none.json", tmp_path / "none.csv", "--out", tmp_path / "out.csv")
    assert (run.returncode, "Traceback" in run.stderr, "no such file" in run.stderr) == (2, False, True)

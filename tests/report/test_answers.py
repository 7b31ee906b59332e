"""The first screen's verdict and story."""

import pytest

from reports.charts.dendrogram import Dendrogram
from reports.source import Source
from reports.words import Words
from reports.write import build_report
from resources.published import Published
from tests.report.made_up import APR, FEB, MAR, publish, settings, typical

SAY = Words(settings().report)


def report(book, month=APR):
    with Published(book) as warehouse:
        return build_report(Source(warehouse, month, SAY), settings(), "")


def changed(table, **values):
    return {table: [row | values for row in typical()[table]]}


@pytest.mark.parametrize(
    ("changes", "verdict", "states"),
    [
        ({}, "short_record", "unknown pass pass pass"),
        (changed("coverage_tests", verdict="not_rejected"), "trusted", "pass pass pass pass"),
        (changed("coverage_tests", verdict="rejected"), "caution", "fail pass pass pass"),
        (changed("model_validation", default_rate=0.41, auc=0.65), "caution", "unknown fail fail pass"),
        (changed("model_validation", auc=0.5, defaults=3), "short_record", "unknown pass unknown pass"),
        (changed("pd_stability", psi=0.3), "caution", "unknown pass pass fail"),
        ({"backtests": [], "model_validation": []}, "untested", "unknown unknown unknown pass"),
    ],
)
def test_the_verdict_follows_the_evidence(tmp_path, changes, verdict, states):
    answers = report(publish(tmp_path, **changes)).overview
    assert (answers.verdict, [check.state for check in answers.checks]) == (verdict, states.split())


def test_a_refit_is_named_in_its_month_alone(made_up):
    assert "had a refit (PD, LGD and EAD)" in report(made_up).overview.sentences["change"][-1]
    assert report(made_up, MAR).overview.sentences["change"][-1] == "No model was refitted."


def test_the_first_estimate_has_no_bridge(made_up):
    answers = report(made_up, FEB).overview
    assert answers.bridge == []
    assert "no expected loss to compare" in answers.sentences["change"][0]


def test_the_distribution_uses_the_weights_and_keeps_its_far_tail(made_up):
    (panel,) = (
        panel for section in report(made_up).sections for panel in section.panels if panel.key == "distribution"
    )
    assert [row["probability"] for row in panel.rows] == [0.75, 0.2, 0.05]
    assert panel.rows[-1]["loss_to"] is None


def test_a_large_dendrogram_shows_its_top_and_counts_the_rest():
    chain = [
        {"left_node": 99 + step if step else 0, "right_node": step + 1, "distance": step + 1.0, "leaves": step + 2}
        | {"left_label": None if step else "town 0", "right_label": f"town {step + 1}"}
        for step in range(99)
    ]
    drawn = Dendrogram(chain, 2, {}).draw(SAY, "", wide=False)
    assert drawn.count("end leaf") == 30
    assert ">town 0 (+70)<" in drawn and ">town 71<" in drawn and ">town 70<" not in drawn

"""The first screen's verdict and story."""

import pytest

from reports import trust
from reports.charts.dendrogram import Dendrogram
from reports.source import Source
from reports.words import Words
from reports.write import build_report
from resources.published import Published
from tests.report.made_up import APR, FEB, MAR, settings

SAY = Words(settings().report)
# A loss of 1,500 against a VaR of 1,000, of which `lgd` is recoveries that were forecast and have not come.
BREACHED = "SELECT * REPLACE (true AS breach, 1500 AS realised_loss, {open} AS open, {lgd} AS lgd_error) FROM {{}}"


def report(book, month=APR):
    with Published(book) as warehouse:
        return build_report(Source(warehouse, month, SAY), settings(), "")


@pytest.mark.parametrize(
    ("changes", "verdict", "states"),
    [
        ({}, "short_record", "unknown pass pass pass"),
        ({"coverage_tests": "SELECT * REPLACE ('not_rejected' AS verdict) FROM {}"}, "trusted", "pass pass pass pass"),
        ({"coverage_tests": "SELECT * REPLACE ('rejected' AS verdict) FROM {}"}, "caution", "fail pass pass pass"),
        ({"model_validation": "SELECT * REPLACE (0.41 AS default_rate) FROM {}"}, "caution", "unknown fail pass pass"),
        ({"model_validation": "SELECT * REPLACE (0.65 AS auc) FROM {}"}, "caution", "unknown pass fail pass"),
        (
            {"model_validation": "FROM {0} UNION ALL SELECT * REPLACE ('2' AS segment, 0.1 AS ks) FROM {0}"},
            "caution",
            "unknown pass fail pass",
        ),
        (
            {"model_validation": "SELECT * REPLACE (0.5 AS auc, 3 AS defaults) FROM {}"},
            "short_record",
            "unknown pass unknown pass",
        ),
        ({"backtests": BREACHED.format(open=False, lgd=900)}, "caution", "fail pass pass pass"),
        ({"backtests": BREACHED.format(open=True, lgd=100)}, "caution", "fail pass pass pass"),
        ({"backtests": BREACHED.format(open=True, lgd=900)}, "short_record", "unknown pass pass pass"),
        ({"pd_stability": "SELECT * REPLACE (0.3 AS psi) FROM {}"}, "caution", "unknown pass pass fail"),
        (dict.fromkeys(["backtests", "model_validation"], "FROM {} LIMIT 0"), "untested", "unknown " * 3 + "pass"),
    ],
)
def test_the_verdict_follows_the_evidence(made_up, changes, verdict, states):
    with Published(made_up) as warehouse:
        for table, query in changes.items():
            warehouse.connection.execute(f"CREATE TEMP TABLE {table} AS {query.format(f'first.{table}')}")
        source = Source(warehouse, APR, SAY)
        checks = trust.checks(source, trust.track_record(source), settings().validation)
    assert (trust.verdict(checks), [check.state for check in checks]) == (verdict, states.split())


def test_a_refit_is_named_in_its_month_alone(made_up):
    assert "had a refit (PD, LGD and EAD)" in " ".join(report(made_up).overview.sentences["change"])
    assert report(made_up, MAR).overview.sentences["change"][-1] == "No model was refitted."


def test_a_restated_opening_figure_is_owned_up_to(made_up):
    assert report(made_up).overview.sentences["change"][-1].endswith("it was first published as 90.")


def test_an_assumed_lgd_is_called_one(made_up):
    assert "LGD of 75% is an assumption" in report(made_up, MAR).overview.sentences["expect"][-1]
    assert "assumption" not in " ".join(report(made_up).overview.sentences["expect"])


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

import numpy as np
import pytest

from tests.history.ledgers import Book, month, path
from warehouse.tables.history import (
    CLIENT_FEATURES,
    CLIENT_STATUS,
    COHORT_OUTCOMES,
    DEFAULTS,
    LOAN_COHORTS,
    LOAN_STATUS,
)

STEADY = path("steady", [(100, 0)] * 6)


def defaulters(book, at):
    return book.rows(COHORT_OUTCOMES, at).filter("defaulted")["client_id"].to_list()


def test_a_client_is_bad_if_any_loan_is(tmp_path):
    loans = path("a1", [(50, 60), (50, 90)], "a") + path("a2", [(70, 0), (60, 0)], "a") + path("b", [(9, 59), (9, 89)])
    book = Book(tmp_path, loans, default={"horizon_months": 1})
    assert book.rows(CLIENT_STATUS, 1).select("client_id", "bad", "balance").rows() == [
        ("a", True, 110),
        ("b", False, 9),
    ]
    assert book.rows(DEFAULTS, 1).select("loan_id", "exposure").rows() == [("a1", 50), ("a2", 60)]
    assert book.rows(LOAN_COHORTS, 1).select("loans", "defaults").row(0) == (3, 1)


@pytest.mark.parametrize(("rule", "expected"), [("at_horizon", ["lost"]), ("ever", ["cured", "lost", "repaid"])])
def test_the_two_rules(tmp_path, rule, expected):
    loans = (
        path("cured", [(9, 60), (9, 90), (9, 0), (9, 0)])
        + path("repaid", [(9, 60), (9, 90), (0, 0, "paid")])
        + path("lost", [(9, 60), (9, 90), (0, 120, "written_off")])
        + path("left", [(9, 0)])
    )
    assert defaulters(Book(tmp_path, loans + STEADY, default={"horizon_months": 3, "rule": rule}), 3) == expected


def test_a_vanished_loan_is_written_off_only_if_last_seen_in_default(tmp_path):
    book = Book(tmp_path, path("late", [(7, 0), (7, 95)]) + path("fine", [(5, 0), (5, 60)]) + STEADY)
    states = book.rows(LOAN_STATUS, 2).select("loan_id", "state", "exposure").rows()
    assert states == [("fine", "paid", 0), ("late", "written_off", 7), ("steady", "performing", 100)]
    assert "taken as paid" in book.notes(LOAN_STATUS, 2) and "taken as written off" in book.notes(LOAN_STATUS, 2)
    assert book.notes(LOAN_STATUS, 3) == ""


def test_a_loan_that_skips_a_month_is_not_written_off_for_good(tmp_path):
    book = Book(tmp_path, path("a", [(7, 0), (7, 90), None, (7, 150), (7, 0)]) + STEADY)
    assert book.rows(CLIENT_STATUS).filter(client_id="a")["bad"].to_list() == [False, True, True, True, False, False]
    assert book.rows(DEFAULTS).height == 1


@pytest.mark.parametrize(("months", "expected"), [(None, [0, 1, 1, 1, 1]), (2, [0, 1, 1, 0, 0])])
def test_a_write_off_keeps_its_client_bad(tmp_path, months, expected):
    loans = path("old", [(9, 0), (0, 0, "written_off")], "a") + path("new", [(5, 0)] * 3, "a", start=2)
    book = Book(tmp_path, loans, default={"write_off_months": months})
    assert book.rows(CLIENT_STATUS)["bad"].to_list() == list(map(bool, expected))
    assert book.rows(DEFAULTS)["exposure"].to_list() == [9]


def test_renumbering_the_clients_hides_no_default(tmp_path):
    loans = path("x", [(9, 0), (9, 30)], "old id") + path("x", [(9, 90)], "new id", start=2)
    outcome = Book(tmp_path, loans, default={"horizon_months": 2}).rows(COHORT_OUTCOMES, 2)
    assert outcome.select("client_id", "defaulted", "defaulted_as").rows() == [("old id", True, "new id")]


def test_a_restructured_loan_is_not_taken_as_written_off(tmp_path):
    loans = path("old", [(9, 0), (9, 90)], "a") + path("new", [(9, 0)], "a", start=2, previous_loan_id="old")
    book = Book(tmp_path, loans)
    assert book.rows(CLIENT_STATUS, 2)["performing"].to_list() == [True]
    assert book.rows(CLIENT_FEATURES, 2)["good_loans_share"].item() == 0


def test_the_nine_variables_by_hand(tmp_path):
    first = {"origination_date": month(-10), "term_months": 24, "original_amount": 1000.0}
    second = {"origination_date": month(-2), "maturity_date": month(8), "original_amount": 200.0}
    loans = (
        path("1", [(640, 90), (620, 0), (600, 30)], "a", **first)
        + path("2", [(200, 0), (200, 0), (200, 10)], "a", **second)
        + path("3", [(5, 0), (0, 0, "paid")], "a")
    )
    row = Book(tmp_path, loans).rows(CLIENT_FEATURES, 2).row(0, named=True)
    expected = {
        "balance_share": 800 / 1200,
        "balance_share_weighted": (600 * 0.6 + 200 * 1) / 800,
        "max_days_past_due": 30,
        "weighted_days_past_due": (600 * 30 + 200 * 10) / 800,
        "remaining_months": 12,
        "remaining_share": 12 / 24,
        "good_months_share": 2 / 3,
        "good_loans_share": 2 / 3,
        "mean_max_days_past_due": (90 + 0 + 30) / 3,
        "months_on_book": 12,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_running_counts_equal_a_plain_window(tmp_path):
    random = np.random.default_rng(0)
    late = random.choice([0, 0, 0, 30, 120], size=(12, 42))
    absent = random.random(late.shape) < 0.15
    absent[0] = False
    absent[:, -1] = False
    loans = [
        row
        for client in range(12)
        for row in path(
            f"{client:02}", [None if out else (9, int(d)) for d, out in zip(late[client], absent[client], strict=True)]
        )
    ]
    features = Book(tmp_path, loans).rows(CLIENT_FEATURES, 41)
    window = np.ma.masked_array(late, absent)[:, -36:]
    assert features["mean_max_days_past_due"].to_list() == pytest.approx(window.mean(axis=1).tolist())
    assert features["good_months_share"].to_list() == pytest.approx((window < 90).mean(axis=1).tolist())

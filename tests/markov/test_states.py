from datetime import date

import polars as pl
import pytest

from cartera.markov.states import count_transitions, loan_states, rule_breaches

TERMS = {"origination_date": pl.Date, "maturity_date": pl.Date, "term_months": pl.Int64, "interest_rate": pl.Float64}


def state_of(days=0, state="performing", revolving=False, **terms):
    status = {"month": date(2024, 6, 30), "loan_id": "a", "exposure": 1.0}
    status |= {"days_past_due": days, "state": state, "revolving": revolving}
    loans = pl.DataFrame({name: [terms.get(name)] for name in TERMS}, TERMS).with_columns(loan_id=pl.lit("a"))
    notes = []
    return loan_states(pl.DataFrame([status]), loans, notes.append).row(0, named=True) | {"notes": notes}


def moved(term, age, start, end):
    move = {"loan_id": "a", "term_months": term, "age": age, "from_state": start, "to_state": end}
    return pl.DataFrame(move | {"balance_before": 10.0, "balance_after": 11.0})


def test_states_follow_the_papers_figure_4_4():
    expected = {0: 0, 1: 1, 30: 1, 31: 2, 90: 3, 91: 4, 180: 6, 181: 7, 900: 7}
    assert {days: state_of(days)["state"] for days in expected} == expected
    assert state_of(120, "written_off")["state"] == 7
    assert state_of(60, "paid")["state"] == 8


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"origination_date": date(2024, 2, 10), "term_months": 12}, (12, 4)),
        ({"origination_date": date(2024, 2, 10), "maturity_date": date(2025, 2, 10)}, (12, 4)),
        ({"maturity_date": date(2025, 2, 10), "term_months": 12}, (12, 4)),
        ({"origination_date": date(2020, 2, 10), "term_months": 12}, (12, 19)),
        ({"origination_date": date(2024, 2, 10), "term_months": 12, "revolving": True}, (0, 0)),
    ],
)
def test_term_and_age_come_from_any_two_of_the_terms(terms, expected):
    loan = state_of(**terms)
    assert (loan["term_months"], loan["age"]) == expected
    assert not loan["notes"]


@pytest.mark.parametrize(
    "terms", [{}, {"term_months": 12}, {"origination_date": date(2024, 2, 1), "maturity_date": date(2099, 1, 1)}]
)
def test_loans_without_terms_are_pooled_with_a_note(terms):
    loan = state_of(**terms)
    assert (loan["term_months"], loan["age"]) == (0, 0)
    assert "pooled matrix" in loan["notes"][0]


@pytest.mark.parametrize(
    ("move", "rules"),
    [
        ((6, 0, 0, 1), []),
        ((6, 0, 0, 8), []),
        ((6, 6, 6, 7), []),
        ((6, 5, 0, 0), []),
        ((0, 0, 7, 7), []),
        ((6, 0, 1, 2), [1]),
        ((0, 0, 0, 2), [2]),
        ((36, 10, 3, 7), [2]),
        ((0, 0, 7, 2), [3]),
        ((6, 2, 8, 0), [4]),
        ((6, 7, 1, 1), [5]),
    ],
)
def test_each_consistency_rule(move, rules):
    assert rule_breaches(moved(*move))["rule"].to_list() == rules


def test_jumps_are_counted_and_returns_from_write_off_are_not():
    counts = count_transitions(pl.concat([moved(0, 0, 0, 3), moved(0, 0, 0, 3), moved(0, 0, 7, 2)]))
    assert counts.rows() == [(0, 0, 0, 3, 2, 20, 22)]

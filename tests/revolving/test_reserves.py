import math
from datetime import date

import polars as pl
import pytest

from cartera.errors import NotEnoughData
from cartera.months import add_months
from cartera.revolving.grades import ks_by_grade, outcomes
from cartera.revolving.reserves import Refit, grade, reserves, return_on_assets, savings
from cartera.revolving.variables import account_variables
from cartera.settings.revolving import Financials, ReserveRule, RevolvingSettings
from warehouse.tables.revolving import REVOLVING_ACCOUNTS

START = date(2024, 1, 31)
RULE = RevolvingSettings().rule
LINE = {"balance": 500.0, "days_past_due": 0, "credit_limit": 1000.0, "payment": 100.0, "origination_date": None}
ACCOUNT = {"balance": 500.0, "credit_limit": 1000.0, "utilisation": 0.5, "payment_ratio": 0.2}
ACCOUNT |= {"missed_now": 0, "missed_6_months": 0, "age_months": 24}


def follow(*months, forced=False):
    """One line's variables in each month, and the last month's notes."""
    previous, rows = REVOLVING_ACCOUNTS.empty().collect(), []
    for step, changes in enumerate(months):
        row = {"month": add_months(START, step), "loan_id": "a", "client_id": "a", "status": "active"}
        types = {"origination_date": pl.Date, "payment": pl.Float64, "credit_limit": pl.Float64}
        notes = []
        loans = pl.DataFrame([row | LINE | changes], schema_overrides=types)
        previous = account_variables(loans, previous, forced, notes.append)
        rows.append(previous)
    return pl.concat(rows, how="vertical_relaxed"), " ".join(notes)


def reserve(refitted=None, horizon=12, bad_rate=0.02, **changes):
    return reserves(pl.DataFrame([ACCOUNT | changes]), RULE, refitted and Refit(refitted, bad_rate, horizon))


def test_missed_payments_are_remembered_for_six_months():
    lines, notes = follow(*({"days_past_due": days} for days in (0, 15, 0, 30, 60, 0, 0, 0, 0, 0, 0)))
    assert lines["missed_now"].to_list() == [0, 1, 0, 1, 2, 0, 0, 0, 0, 0, 0]
    assert lines["missed_6_months"].to_list() == [0, 1, 1, 2, 3, 3, 3, 2, 2, 1, 0]
    assert "six months" not in notes


def test_arrears_imply_the_payments_that_the_files_did_not_show():
    lines, notes = follow({"days_past_due": 9000}, {"days_past_due": 0})
    assert lines["missed_6_months"].to_list() == [6, 5]
    assert "under six months" in notes
    assert follow({}, {}, {"days_past_due": 60})[0]["missed_6_months"].to_list() == [0, 0, 2]


def test_the_payment_is_set_against_last_months_balance():
    lines, _ = follow({"balance": 400.0}, {"balance": -20.0}, {"payment": 0.0}, {"payment": 9000.0}, {"payment": -5.0})
    assert lines["payment_ratio"].to_list() == [0.2, 0.25, 1, 1, 0]
    assert lines["utilisation"].to_list() == [0.4, 0, 0.5, 0.5, 0.5]


def test_age_counts_from_origination_or_else_from_the_first_file():
    assert follow(*[{"origination_date": date(2022, 1, 15)}] * 2)[0]["age_months"].to_list() == [24, 25]
    lines, notes = follow({}, {})
    assert lines["age_months"].to_list() == [0, 1]
    assert "no origination_date" in notes


def test_a_blocked_line_keeps_its_reserve():
    lines, notes = follow({}, {"credit_limit": 0.0})
    assert reserves(lines, RULE, None)["ead"][-1] == 500
    assert "cut to 0" in notes


@pytest.mark.parametrize(
    ("changes", "lack"),
    [({"credit_limit": None}, "credit_limit"), ({"credit_limit": 0.0}, "credit_limit"), ({"payment": None}, "payment")],
)
def test_a_book_without_the_columns_is_told_what_it_lacks(changes, lack):
    with pytest.raises(NotEnoughData, match=lack):
        follow(changes)


def test_a_setting_runs_it_without_payments():
    lines, notes = follow({"payment": None}, forced=True)
    assert lines["payment_ratio"].item() == 0
    assert "taken as 0" in notes


def test_the_rule_on_one_account():
    account = reserve(missed_now=1, missed_6_months=2).row(0, named=True)
    pd = 1 / (1 + math.exp(2.9704 - 0.6730 - 0.4696 * 2 + 0.0075 * 24 + 1.0217 * 0.2 - 1.1513 * 0.5))
    assert account["pd"] == pytest.approx(pd)
    assert account["reserve"] == pytest.approx(pd * 0.75 * 500 * 0.5**-0.5784)
    assert account["grade"] == "C-2"
    assert account["refitted_reserve"] is account["refitted_grade"] is None
    assert "not verified" in account["parameters"]


@pytest.mark.parametrize(("missed", "expected"), [(4, (1, 0.75, "D")), (9, (1, 0.75, "D")), (10, (1, 1, "E"))])
def test_deep_arrears_are_certain_defaults(missed, expected):
    assert reserve(missed_now=missed)["pd", "lgd", "grade"].row(0) == expected
    assert reserve(missed_now=3)["pd"].item() < 1


def test_exposure_of_an_empty_and_of_an_overdrawn_line():
    assert reserve(balance=0.0, utilisation=0.0)["reserve"].item() == 0
    assert reserve(balance=1200.0, utilisation=1.2)["ead"].item() == 1200


def test_each_grade_includes_its_upper_limit():
    limits = [0.03, 0.05, 0.065, 0.08, 0.10, 0.15, 0.35, 0.75]
    names = ["A-1", "A-2", "B-1", "B-2", "B-3", "C-1", "C-2", "D", "E"]
    rates = pl.DataFrame({"rate": limits})
    assert rates.select(grade(pl.col("rate"), RULE.grades)).to_series().to_list() == names[:-1]
    assert rates.select(grade(pl.col("rate") + 1e-6, RULE.grades)).to_series().to_list() == names[1:]


def test_a_rule_whose_grades_leave_a_gap_is_refused():
    with pytest.raises(ValueError, match="worst grade"):
        ReserveRule.model_validate(RULE.model_dump() | {"grades": {"A": 3, "E": 100}})


def test_the_papers_table_3_gives_its_odds_ratios():
    table = {"constant": -3.04523, "age_months": 0.012, "credit_limit": 0.00002}
    table |= {"missed_6_months": 2.062, "payment_ratio": -7.293}

    def odds(**changes):
        pd = reserve(table, **changes)["refitted_pd"].item()
        return pd / (1 - pd)

    ratios = {"age_months": 1.01207, "credit_limit": 1.00002, "missed_6_months": 7.86168, "payment_ratio": 0.00068}
    for name, ratio in ratios.items():
        assert odds(**{name: ACCOUNT[name] + 1}) / odds() == pytest.approx(ratio, abs=5e-6)


def test_another_horizon_is_converted_to_a_year_and_a_bad_account_is_certain():
    tenth = {"constant": math.log(0.1 / 0.9)}
    assert reserve(tenth, horizon=2)["refitted_pd"].item() == pytest.approx(1 - 0.9 * 0.98**5)
    assert reserve(tenth, horizon=24)["refitted_pd"].item() == pytest.approx(1 - 0.9**0.5)
    assert reserve(tenth, missed_now=3)["refitted_pd"].item() == 1


def test_the_papers_saving_and_roa():
    banks = Financials(net_income=151_291_923_163, total_assets=6_938_662_851_615)
    assert round(100 * return_on_assets(banks), 2) == 2.18
    totals = reserve().with_columns(reserve=33_422_191_923.94, refitted_reserve=32_026_653_203.41)
    later = Financials(net_income=0, total_assets=1)
    row = savings(totals, {"2014-06": banks, "2014-08": later}, date(2014, 7, 31), print).row(0, named=True)
    assert row["saving"] == pytest.approx(1_395_538_720.53)
    assert [round(100 * row[name], 2) for name in ("saving_share", "roa", "refitted_roa")] == [4.18, 2.18, 2.20]


def test_without_a_refit_or_accounts_there_is_no_saving_or_roa():
    notes = []
    assert savings(reserve(), {}, START, notes.append)["refitted_reserve", "saving", "roa"].row(0) == (None,) * 3
    assert "revolving.financials" in notes[0]


def test_bad_is_three_missed_payments_at_any_time_or_a_write_off():
    cohort = pl.DataFrame({"month": START, "loan_id": list("abcde"), "missed_now": [0, 2, 0, 0, 3]})
    since = pl.LazyFrame({"loan_id": list("aabbe"), "missed_now": [2, 2, 3, 0, 4]})
    status = pl.LazyFrame({"loan_id": ["c", "d"], "state": ["written_off", "paid"]})
    assert dict(outcomes(cohort, since, status)["loan_id", "bad"].rows()) == {"a": 0, "b": 1, "c": 1, "d": 0}


def test_the_cut_off_is_the_grade_with_the_highest_ks():
    lines = pl.DataFrame({"grade": list("AAAAABBBDD"), "bad": [False] * 7 + [True] * 3, "pd": 0.1})
    table = ks_by_grade(lines, "ABCD")
    assert table["ks"].to_list() == pytest.approx([5 / 7, 1 - 1 / 3, 1 - 1 / 3, 0])
    assert table["cut_off"].to_list() == [True, False, False, False]
    assert not ks_by_grade(lines.with_columns(bad=False), "ABCD")["cut_off"].any()

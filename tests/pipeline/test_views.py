"""The analysts' views, against the same figures worked out from the loan rows in plain Python."""

from collections import Counter, defaultdict

import pytest

from cartera.months import add_months, months_between
from tests.books import sql


def test_every_table_view_and_column_has_a_comment(small_book):
    uncommented = sql(
        small_book,
        "SELECT table_name FROM duckdb_tables() WHERE coalesce(comment, '') = '' "
        "UNION ALL SELECT view_name FROM duckdb_views() WHERE NOT internal AND coalesce(comment, '') = '' "
        "UNION ALL SELECT table_name || column_name FROM duckdb_columns() "
        "WHERE NOT internal AND coalesce(comment, '') = ''",
    )
    assert uncommented == []


def test_roll_rates(small_book):
    def bucket(status, days):
        limits = [(90, "90+"), (60, "60-89"), (30, "30-59"), (1, "1-29"), (0, "current")]
        return status if status != "active" else next(name for limit, name in limits if days >= limit)

    rows = sql(small_book, "SELECT month, loan_id, status, days_past_due FROM loans")
    placed = {(month, loan): bucket(status, days) for month, loan, status, days in rows}
    last = max(month for month, _ in placed)
    moves = Counter(
        (add_months(month, 1), was, placed.get((add_months(month, 1), loan), "gone"))
        for (month, loan), was in placed.items()
        if month < last and was not in ("paid", "written_off")
    )
    found = sql(small_book, "SELECT month, from_bucket, to_bucket, loans FROM roll_rates")
    assert {tuple(key): loans for *key, loans in found} == moves
    totals = sql(small_book, "SELECT sum(roll_rate) FROM roll_rates GROUP BY month, from_bucket")
    assert [total for (total,) in totals] == pytest.approx([1] * len(totals))


def test_vintage_curves(small_book):
    quarter = "origination_date BETWEEN '2020-01-01' AND '2020-03-31'"
    granted = dict(sql(small_book, f"SELECT DISTINCT loan_id, origination_date FROM loans WHERE {quarter}"))
    defaulted = dict(sql(small_book, "SELECT loan_id, min(month) FROM defaults GROUP BY 1"))
    ages = [months_between(granted[loan], defaulted[loan]) for loan in granted.keys() & defaulted.keys()]
    # Loans granted in March 2020 are 11 months old in February 2021.
    expected = [(age, len(granted), sum(at <= age for at in ages)) for age in range(12)]
    found = "SELECT age_months, loans, defaults FROM vintage_curves WHERE vintage = '2020-01-01' ORDER BY 1"
    assert ages and sql(small_book, found) == expected


def test_concentration(small_book):
    owed = defaultdict(list)
    for month, balance in sql(small_book, "SELECT month, balance::DOUBLE FROM client_risk ORDER BY 2 DESC"):
        owed[month].append(balance)
    found = {
        month: rest for month, *rest in sql(small_book, "SELECT month, herfindahl, top_10_share FROM concentration")
    }
    assert owed
    for month, balances in owed.items():
        shares = [balance / sum(balances) for balance in balances]
        assert found[month] == pytest.approx([sum(share**2 for share in shares), sum(shares[:10])])

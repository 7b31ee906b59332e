"""The user's files as tables. `resources.inputs` has already parsed, checked and cut them into months."""

import polars as pl

from warehouse.reads import delivered
from warehouse.steps import monthly_asset
from warehouse.tables.inputs import LOANS, MACRO_SERIES, RECOVERIES, SCHEDULES


@monthly_asset(LOANS, reads=[delivered("loans")])
def loans(rows: pl.DataFrame) -> pl.DataFrame:
    """One row per loan: the month's files in `loans/`, typed."""
    return rows


@monthly_asset(MACRO_SERIES, reads=[delivered("macro")])
def macro_series(rows: pl.DataFrame) -> pl.DataFrame | None:
    """One row per series in `macro/`. The book's first month also holds all earlier values."""
    return rows if rows.height else None


@monthly_asset(RECOVERIES, reads=[delivered("recoveries")])
def recoveries(rows: pl.DataFrame) -> pl.DataFrame | None:
    """One row per loan with cash in `recoveries/`. The book's first month also holds all earlier cash."""
    return rows if rows.height else None


@monthly_asset(SCHEDULES, reads=[delivered("schedules")])
def schedules(rows: pl.DataFrame) -> pl.DataFrame | None:
    """One row per instalment of the payment plans in `schedules/` that become known this month."""
    return rows if rows.height else None

"""The paper's EAD: the mean scheduled balance at the month-ends of the horizon (García Báez, section 3.3)."""

from datetime import date

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.history.terms import REVOLVING, remaining_months
from cartera.months import month_number
from cartera.sums import total


def by_client(loans: pl.DataFrame, schedules: pl.LazyFrame, horizon: int, month: date, note: Note) -> pl.DataFrame:
    """From a loan's payment plan if it has one, else from its terms. A line stays at its balance."""
    live = loans.filter(status="active").select(
        "loan_id",
        "client_id",
        owed=pl.col("balance").clip(lower_bound=0),
        revolving=REVOLVING,
        remaining=remaining_months(month),
        every=pl.col("payment_frequency_months"),
        rate=pl.col("interest_rate").fill_null(0),
    )
    remaining = live["remaining"].fill_null(0).to_numpy()
    # A frequency of zero is how some systems write a single payment at maturity.
    every = live["every"].fill_null(1).to_numpy()
    every = np.where(every > 0, every, np.maximum(remaining, 1))
    share = mean_annuity_balance(remaining, every, live["rate"].to_numpy(), horizon)
    live = live.with_columns(by_terms=pl.col("owed") * pl.when("revolving").then(1.0).otherwise(pl.Series(share)))
    live = live.join(_by_plan(live, schedules, horizon, month), on="loan_id", how="left")
    unknown = live.filter(~pl.col("revolving"), pl.col("remaining").is_null(), pl.col("by_plan").is_null()).height
    if unknown:
        note(f"{unknown:,} loan(s) have neither a payment plan nor a maturity: their scheduled balance is today's.")
    return live.group_by("client_id").agg(scheduled_ead=total(pl.coalesce("by_plan", "by_terms")))


def mean_annuity_balance(remaining: np.ndarray, every: np.ndarray, rate: np.ndarray, horizon: int) -> np.ndarray:
    """Per unit owed today, with level payments `every` so many months, the last at maturity.

    A loan past its maturity has no schedule left, and stays at 1.
    """
    growth = np.log1p(np.maximum(rate, 1e-9) * every / 12)

    def present_value(months_left: np.ndarray) -> np.ndarray:
        return -np.expm1(-growth * np.ceil(np.maximum(months_left, 0) / every))

    later = sum(present_value(remaining - ahead) for ahead in range(1, horizon + 1))
    return np.where(remaining > 0, later / horizon / present_value(np.maximum(remaining, 1)), 1.0)


def _by_plan(live: pl.DataFrame, schedules: pl.LazyFrame, horizon: int, month: date) -> pl.DataFrame:
    plans = (
        schedules.join(live.lazy().select("loan_id", "owed"), on="loan_id")
        .collect()
        .filter(pl.col("month") == pl.col("month").max().over("loan_id"))
        .filter(pl.col("due_date") > month)
        .sort("loan_id", "due_date")
    )
    # Whole cents add exactly. No instalment repays more than is still owed.
    cents = (pl.col("principal") * 100).round().cast(pl.Int64)
    due = cents.cum_sum().over("loan_id")
    repaid = pl.min_horizontal(due / 100, "owed") - pl.min_horizontal((due - cents) / 100, "owed")
    months_after = horizon + 1 - (month_number(pl.col("due_date")) - month_number(pl.lit(month)))
    return (
        plans.with_columns(relief=repaid * months_after.clip(lower_bound=0) / horizon)
        .group_by("loan_id")
        .agg(by_plan=(pl.col("owed").first() - total(pl.col("relief"))).clip(lower_bound=0))
    )

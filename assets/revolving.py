"""Reserves on revolving lines: the regulator's rule beside a logit refitted on the book."""

from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.revolving import grades, refit, reserves, variables
from cartera.settings.revolving import Financials, ReserveRule
from warehouse.reads import cohort_start, history, previous_month, same_month
from warehouse.steps import monthly_asset
from warehouse.tables.history import LOAN_STATUS
from warehouse.tables.inputs import LOANS
from warehouse.tables.revolving import (
    REVOLVING_ACCOUNTS,
    REVOLVING_GRADES,
    REVOLVING_MODEL,
    REVOLVING_MODEL_TESTS,
    REVOLVING_OUTCOMES,
    REVOLVING_RESERVES,
    REVOLVING_SAVINGS,
)

_COLUMNS = ["month", "loan_id", "client_id", "status", "origination_date"]
_COLUMNS += ["balance", "days_past_due", "credit_limit", "payment"]
_REFIT = [same_month(REVOLVING_MODEL), same_month(REVOLVING_MODEL_TESTS)]


@monthly_asset(
    REVOLVING_ACCOUNTS,
    reads=[same_month(LOANS, _COLUMNS), previous_month(REVOLVING_ACCOUNTS)],
    settings=["revolving.enabled"],
)
def revolving_accounts(
    loans: pl.DataFrame, previous: pl.DataFrame, enabled: bool | None, *, note: Note
) -> pl.DataFrame | None:
    """One row per live revolving line: ACT, HIST, ANT, %PAGO and %USO."""
    return None if enabled is False else variables.account_variables(loans, previous, bool(enabled), note)


@monthly_asset(
    REVOLVING_OUTCOMES,
    reads=[
        cohort_start(REVOLVING_ACCOUNTS),
        history(REVOLVING_ACCOUNTS, months="horizon"),
        history(LOAN_STATUS, months=1),  # Lazy, so that a book without lines reads nothing.
    ],
)
def revolving_outcomes(cohort: pl.DataFrame, since: pl.LazyFrame, status: pl.LazyFrame) -> pl.DataFrame | None:
    """One row per line that was good one horizon ago: whether it has turned bad."""
    return grades.outcomes(cohort, since, status) if len(cohort) else None


@monthly_asset(
    REVOLVING_MODEL,
    REVOLVING_MODEL_TESTS,
    reads=[same_month(REVOLVING_ACCOUNTS, ["months_seen"]), history(REVOLVING_OUTCOMES, months=refit.WINDOW_MONTHS)],
    settings=["revolving.variables", "revolving.max_correlation", "revolving.max_p_value", "default.horizon_months"],
)
def revolving_model(
    accounts: pl.DataFrame,
    outcomes: pl.LazyFrame,
    candidates: tuple[str, ...],
    max_correlation: float,
    max_p_value: float,
    horizon_months: int,
    *,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, ...] | None:
    """One row per candidate variable: the collinearity screen and the refitted logit; and the logit's tests."""
    if accounts.is_empty():
        return None
    sample = refit.training_sample(outcomes, month, horizon_months, note)
    return refit.refit_logit(sample, candidates, max_correlation, max_p_value, note)


@monthly_asset(
    REVOLVING_RESERVES,
    reads=[same_month(REVOLVING_ACCOUNTS), *_REFIT],
    settings=["revolving.rule", "default.horizon_months"],
)
def revolving_reserves(
    accounts: pl.DataFrame,
    model: pl.DataFrame,
    tests: pl.DataFrame,
    rule: ReserveRule,
    horizon_months: int,
    *,
    note: Note,
) -> pl.DataFrame | None:
    """One row per live revolving line: its reserve and grade, by the rule and by the refitted logit."""
    if accounts.is_empty():
        return None
    if not rule.verified:
        note(f"Revolving reserves use these parameters: {rule.label}. Set `[revolving] rule_file` to replace them.")
    if len(model) and horizon_months != 12:
        note(f"The refitted PI is converted from {horizon_months} months to 12, so the saving is only a rough guide.")
    return reserves.reserves(accounts, rule, refit.stored(model, tests, horizon_months))


@monthly_asset(REVOLVING_SAVINGS, reads=[same_month(REVOLVING_RESERVES)], settings=["revolving.financials"])
def revolving_savings(
    accounts: pl.DataFrame, financials: dict[str, Financials], *, month: date, note: Note
) -> pl.DataFrame | None:
    """One row: reserves in all, what the refitted logit would save, and the effect on ROA."""
    return reserves.savings(accounts, financials, month, note) if len(accounts) else None


@monthly_asset(
    REVOLVING_GRADES,
    reads=[
        cohort_start(REVOLVING_RESERVES),
        same_month(REVOLVING_OUTCOMES, ["loan_id", "bad"]),
        *_REFIT,
    ],
    settings=["revolving.rule", "default.horizon_months"],
)
def revolving_grades(
    cohort: pl.DataFrame,
    outcomes: pl.DataFrame,
    model: pl.DataFrame,
    tests: pl.DataFrame,
    rule: ReserveRule,
    horizon_months: int,
) -> pl.DataFrame | None:
    """One row per model and grade: KS and the cut-off, from the grades given one horizon ago."""
    return grades.compare(cohort, outcomes, rule, refit.stored(model, tests, horizon_months)) if len(outcomes) else None

"""The Markov chain of arrears: transitions, lifetime PD, IFRS 9 expected credit loss and a normal VaR."""

from datetime import date

import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.markov import credit_loss, risk, severity, states, transitions
from cartera.months import add_months, seed_for
from cartera.settings.markov import MarkovSettings
from warehouse.reads import all_months, history, latest_fit, previous_month, same_month
from warehouse.steps import fit_asset, monthly_asset, summary_asset
from warehouse.tables.history import LOAN_STATUS
from warehouse.tables.inputs import LOANS, RECOVERIES
from warehouse.tables.markov import (
    EXPECTED_CREDIT_LOSS,
    HOMOGENEITY_TESTS,
    IFRS9_STAGES,
    MARKOV_QQ,
    MARKOV_RISK,
    MARKOV_SEVERITY,
    MARKOV_STATES,
    TRANSITION_BREACHES,
    TRANSITION_COUNTS,
    TRANSITION_MATRICES,
)

_TERMS = ["loan_id", "origination_date", "maturity_date", "term_months", "interest_rate"]
_STATUS = ["month", "loan_id", "state", "exposure", "days_past_due", "revolving"]
_BEFORE = ["loan_id", "state", "term_months", "age", "exposure"]
_RISK = ["state", "exposure", "lifetime_pd", "severity", "severity_variance"]


@monthly_asset(
    MARKOV_STATES,
    TRANSITION_COUNTS,
    TRANSITION_BREACHES,
    reads=[same_month(LOAN_STATUS, _STATUS), same_month(LOANS, _TERMS), previous_month(MARKOV_STATES, _BEFORE)],
    settings=["markov.enabled"],
)
def markov_states(
    status: pl.DataFrame, loans: pl.DataFrame, before: pl.DataFrame, enabled: bool, *, note: Note
) -> tuple[pl.DataFrame, ...] | None:
    """One row per loan: its state, term and age; and the month's moves, with those that break a rule."""
    if not enabled:
        return None
    now = states.loan_states(status, loans, note)
    moved = states.moves(before, now)
    breaches = states.rule_breaches(moved)
    if len(breaches):
        found = "; ".join(f"{breach} ({count:,})" for breach, count in breaches["breach", "loans"].rows())
        note(f"Some moves break the chain's consistency rules: {found}. See transition_breaches.")
    return now, states.count_transitions(moved), breaches


@monthly_asset(
    TRANSITION_MATRICES,
    HOMOGENEITY_TESTS,
    reads=[history(TRANSITION_COUNTS)],
    settings=["markov.enabled", "markov.window_months"],
)
def transition_matrices(
    counts: pl.LazyFrame, enabled: bool, window_months: int, *, month: date
) -> tuple[pl.DataFrame, ...] | None:
    """One row per term, age and move: its count, probability and interval; and the homogeneity tests."""
    if not enabled:
        return None
    recent = counts.filter(pl.col("month") > add_months(month, -window_months)).collect()
    if recent.is_empty():
        raise NotEnoughData("Transition matrices need a live loan seen in two months running.")
    return transitions.estimate_matrices(recent), transitions.homogeneity(recent)


@fit_asset(
    MARKOV_SEVERITY,
    reads=[history(MARKOV_STATES), history(RECOVERIES)],
    settings=["markov.enabled", "markov.window_months", "markov.min_count"],
)
def markov_severity(
    loans: pl.LazyFrame,
    recoveries: pl.LazyFrame,
    enabled: bool,
    window_months: int,
    min_count: int,
    *,
    month: date,
    note: Note,
) -> pl.DataFrame | None:
    """One row per term and age: the mean and variance of what is written off over the balance."""
    if not enabled:
        return None
    written_off = severity.write_offs(loans, month, window_months)
    cells = severity.fit_severity(loans, written_off, min_count, note)
    return cells.with_columns(recovery_rate=severity.recovery_rate(written_off, recoveries, month))


@monthly_asset(
    EXPECTED_CREDIT_LOSS,
    IFRS9_STAGES,
    reads=[same_month(MARKOV_STATES), same_month(TRANSITION_MATRICES), latest_fit(MARKOV_SEVERITY)],
    settings=["markov", "default.horizon_months"],
)
def expected_credit_loss(
    loans: pl.DataFrame,
    matrices: pl.DataFrame,
    severities: pl.DataFrame,
    settings: MarkovSettings,
    horizon_months: int,
    *,
    note: Note,
) -> tuple[pl.DataFrame, ...] | None:
    """One row per live loan: lifetime PD, IFRS 9 stage and expected credit loss; and the totals by stage."""
    if matrices.is_empty():
        return None
    losses = credit_loss.expected_credit_loss(loans, matrices, severities, settings, horizon_months, note)
    return losses, credit_loss.by_stage(losses)


@monthly_asset(MARKOV_RISK, reads=[same_month(EXPECTED_CREDIT_LOSS, _RISK)], settings=["loss.levels"])
def markov_risk(loans: pl.DataFrame, levels: tuple[float, ...], *, note: Note) -> pl.DataFrame | None:
    """One row per level: expected loss, VaR, ES and economic capital of lifetime write-offs."""
    return risk.risk_measures(loans, levels, note) if len(loans) else None


@summary_asset(MARKOV_QQ, reads=[all_months(EXPECTED_CREDIT_LOSS)], settings=["loss.seed"])
def markov_qq(loans: pl.LazyFrame, seed: int, *, month: date, note: Note) -> pl.DataFrame | None:
    """One row per probability: the last month's normal quantile beside the simulated one."""
    latest = loans.filter(month=month).collect().sort("loan_id")
    if latest.is_empty():
        return None
    return risk.quantile_pairs(latest, seed_for(month, "markov", seed), note).with_columns(month=month)

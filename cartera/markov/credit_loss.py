"""Each live loan's chance of write-off, its severity, and its IFRS 9 stage and expected credit loss."""

import math

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.markov.chain import SOURCES, Chain, build_chain
from cartera.markov.severity import severity_of
from cartera.markov.states import CURRENT, DAYS_PER_STATE, PAID, WRITTEN_OFF
from cartera.settings.markov import MarkovSettings
from cartera.sums import total, weighted_mean

_CELL = ["term_months", "age"]


def expected_credit_loss(
    states: pl.DataFrame,
    counts: pl.DataFrame,
    severities: pl.DataFrame,
    settings: MarkovSettings,
    horizon_months: int,
    note: Note,
) -> pl.DataFrame:
    """One row per live loan of `states`."""
    loans = states.filter("live")
    if loans.is_empty():
        raise NotEnoughData("No loan is live, so there is no expected credit loss.")
    chain = build_chain(counts, loans["term_months"].unique(), settings.min_count)
    lifetime = chain.lifetime_pd(settings.open_life_months or max(horizon_months, 12))
    within_year = chain.pd_within(12, math.ceil(settings.stage_3_days / DAYS_PER_STATE), lifetime)
    cell, state = chain.cells(loans["term_months"].to_numpy(), loans["age"].to_numpy()), loans["state"].to_numpy()
    if safer := int((lifetime[cell, state] < lifetime[cell, CURRENT]).sum()):
        note(f"{safer:,} loans in arrears came out safer than current ones of their term and age, and take their PD.")
    lifetime, within_year = (np.maximum(chance, chance[:, [CURRENT]]) for chance in (lifetime, within_year))
    _note_rows(chain, counts, cell, state, lifetime[cell, state], settings.min_count, note)

    days = pl.col("days_past_due")
    loans = _with_severity(loans, severities, settings.min_count, note).with_columns(
        lifetime_pd=lifetime[cell, state],
        pd_12_months=within_year[cell, state],
        stage=1 + (days >= settings.stage_2_days).cast(pl.Int64) + (days >= settings.stage_3_days),
    )
    unrecovered = pl.col("exposure") * (1 - (severities["recovery_rate"][0] if len(severities) else 0))
    first_year = unrecovered * pl.col("pd_12_months") * pl.col("severity_12_months")
    # The two severities come from different samples, so noise could put a year above the whole life.
    whole_life = pl.max_horizontal(unrecovered * pl.col("lifetime_pd") * pl.col("severity_lifetime"), first_year)
    return loans.with_columns(
        ecl_12_months=first_year,
        ecl_lifetime=whole_life,
        ecl=pl.when(stage=1).then(first_year).otherwise(whole_life),
    )


def by_stage(loans: pl.DataFrame) -> pl.DataFrame:
    sums = [total(pl.col(name)) for name in ("exposure", "ecl_12_months", "ecl_lifetime", "ecl")]
    coverage = pl.when(pl.col("exposure") > 0).then(pl.col("ecl") / pl.col("exposure"))
    lifetime_pd = weighted_mean(pl.col("lifetime_pd"), pl.col("exposure")).clip(0, 1)
    stages = loans.group_by("stage").agg(*sums, loans=pl.len(), lifetime_pd=lifetime_pd)
    return stages.with_columns(coverage=coverage).sort("stage")


def _with_severity(loans: pl.DataFrame, severities: pl.DataFrame, min_count: int, note: Note) -> pl.DataFrame:
    cells = loans.select(_CELL).unique()
    paper, arrears, current, soon = (
        severity_of(cells, severities.filter(basis=basis), min_count)
        for basis in ("all", "arrears", "current", "current_12_months")
    )
    cells = paper.with_columns(*cells, arrears=arrears["severity"], current=current["severity"], soon=soon["severity"])
    state = pl.col("state")

    def by_state(if_current: str) -> pl.Expr:
        return pl.when(state == CURRENT).then(if_current).when(state < WRITTEN_OFF).then("arrears").otherwise(1.0)

    loans = loans.join(cells, on=_CELL, maintain_order="left")
    if assumed := loans["assumed"].sum():
        note(f"{assumed:,} loans have too few past write-offs like them, so their severity is taken as 100%.")
    if pooled := len(loans.filter(~pl.col("own"), ~pl.col("assumed"))):
        note(f"{pooled:,} loans have under {min_count} write-offs at their term and age, so their severity is pooled.")
    return loans.with_columns(
        severity=pl.when(state < WRITTEN_OFF).then("severity").otherwise(1.0),
        severity_variance=pl.when(state < WRITTEN_OFF).then("variance").otherwise(0.0),
        severity_12_months=by_state("soon"),
        severity_lifetime=by_state("current"),
    )


def _note_rows(
    chain: Chain,
    counts: pl.DataFrame,
    cell: np.ndarray,
    state: np.ndarray,
    lifetime_pd: np.ndarray,
    min_count: int,
    note: Note,
) -> None:
    moving = state < WRITTEN_OFF
    if pooled := int((chain.sources[cell[moving], state[moving]] > 0).sum()):
        note(
            f"{pooled:,} loans are at a term, age and state with under {min_count} observed moves, "
            "so a pooled row stands in."
        )
    reached = {*counts["to_state"].unique(), *np.unique(state).tolist()} - {WRITTEN_OFF, PAID}
    if unseen := [each for each in sorted(reached) if SOURCES[chain.sources[0, each]] == "assumed"]:
        note(
            f"No loan has yet been seen to worsen from state {', '.join(map(str, unseen))}, so the chain assumes one "
            "such move from each. Lifetime PD rests on that assumption."
        )
    if over := int((~moving).sum()):
        note(f"{over:,} live loans are over 180 days past due, which the chain counts as written off.")
    if safe := int(((lifetime_pd == 0) & (state != CURRENT)).sum()):
        note(f"{safe:,} loans in arrears have a lifetime PD of 0, as every loan seen in their position repaid.")

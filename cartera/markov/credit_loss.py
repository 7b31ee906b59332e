"""Each live loan's chance of write-off, its severity, and its IFRS 9 stage and expected credit loss."""

import math

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.markov.chain import SOURCES, Chain, build_chain
from cartera.markov.severity import severity_of
from cartera.markov.states import CURRENT, DAYS_PER_STATE, MAX_GROWTH, PAID, WRITTEN_OFF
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
    chain = build_chain(counts, loans["term_months"].unique(), settings.min_count, settings.pool_rows)
    cell, state = chain.cells(loans["term_months"].to_numpy(), loans["age"].to_numpy()), loans["state"].to_numpy()
    life = settings.open_life_months or max(horizon_months, 12)
    default_state = math.ceil(settings.stage_3_days / DAYS_PER_STATE)

    def written_off(chain: Chain) -> np.ndarray:
        """By cell and state: from defaults within a year, and at any time."""
        lifetime = chain.lifetime(life)
        return np.stack([chain.within(12, default_state, lifetime), lifetime])

    def of_each_loan(shares: np.ndarray) -> np.ndarray:
        return np.maximum(shares, shares[:, :, [CURRENT]])[:, cell, state]

    chances = written_off(chain).clip(0, 1)
    if safer := int((chances[1, cell, state] < chances[1, cell, CURRENT]).sum()):
        note(f"{safer:,} loans in arrears came out safer than current ones of their term and age, and take their PD.")
    pd_12_months, lifetime_pd = of_each_loan(chances)
    _note_rows(chain, counts, cell, state, lifetime_pd, settings.min_count, note)

    lost = of_each_loan(written_off(chain.in_money(default_state, 0.0)))
    rate = _discount_rates(loans, note)
    if typical := rate.mean():
        # The chain is run at the mean rate alone. That gives each loan's wait for default, to discount at its own.
        discounted = of_each_loan(written_off(chain.in_money(default_state, typical)))
        lost *= np.minimum(discounted / np.where(lost > 0, lost, 1), 1) ** (
            np.log1p(rate / 12) / np.log1p(typical / 12)
        )
    ceiling = np.minimum(MAX_GROWTH * np.stack([pd_12_months, lifetime_pd]), lost[1])
    if capped := int((lost[1] > ceiling[1]).sum()):
        note(
            f"Past balances move so erratically that {capped:,} loans would be written off at over {MAX_GROWTH} times "
            "today's. They are capped there: check the balances in the files."
        )
    first_year, whole_life = (
        np.minimum(lost, ceiling) * loans["exposure"].to_numpy() * (1 - _recovery_rate(severities, note))
    )

    days = pl.col("days_past_due")
    return (
        _with_severity(loans, severities, settings.min_count, note)
        .with_columns(
            lifetime_pd=lifetime_pd,
            pd_12_months=pd_12_months,
            stage=1 + (days >= settings.stage_2_days).cast(pl.Int64) + (days >= settings.stage_3_days),
            ecl_12_months=first_year,
            ecl_lifetime=whole_life,
        )
        .with_columns(ecl=pl.when(stage=1).then("ecl_12_months").otherwise("ecl_lifetime"))
    )


def by_stage(loans: pl.DataFrame) -> pl.DataFrame:
    sums = [total(pl.col(name)) for name in ("exposure", "ecl_12_months", "ecl_lifetime", "ecl")]
    coverage = pl.when(pl.col("exposure") > 0).then(pl.col("ecl") / pl.col("exposure"))
    lifetime_pd = weighted_mean(pl.col("lifetime_pd"), pl.col("exposure")).clip(0, 1)
    stages = loans.group_by("stage").agg(*sums, loans=pl.len(), lifetime_pd=lifetime_pd)
    return stages.with_columns(coverage=coverage).sort("stage")


def _discount_rates(loans: pl.DataFrame, note: Note) -> np.ndarray:
    if unknown := loans["interest_rate"].null_count():
        note(f"{unknown:,} loans have no interest_rate, so their expected credit loss is not discounted.")
    return loans["interest_rate"].fill_null(0).clip(0).to_numpy()


def _recovery_rate(severities: pl.DataFrame, note: Note) -> float:
    rate = severities["recovery_rate"][0] if len(severities) else 0.0
    if not rate:
        note("No recovery rate has been measured on past write-offs yet, so expected credit loss assumes none.")
    return rate


def _with_severity(loans: pl.DataFrame, severities: pl.DataFrame, min_count: int, note: Note) -> pl.DataFrame:
    cells, state = severity_of(loans.select(_CELL).unique(), severities, min_count), pl.col("state")
    loans = loans.join(cells, on=_CELL, maintain_order="left")
    if assumed := loans["assumed"].sum():
        note(f"{assumed:,} loans have too few past write-offs like them, so their severity in markov_risk is 100%.")
    if pooled := (~loans["own"] & ~loans["assumed"]).sum():
        note(f"{pooled:,} loans have under {min_count} write-offs at their term and age, so their severity is pooled.")
    return loans.with_columns(
        severity=pl.when(state < WRITTEN_OFF).then("severity").otherwise(1.0),
        severity_variance=pl.when(state < WRITTEN_OFF).then("variance").otherwise(0.0),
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
    sources = chain.sources[cell[moving], state[moving]]
    if paid := int((sources == SOURCES.index("paid")).sum()):
        note(f"{paid:,} loans are at a term, age and state never observed, and `pool_rows = false` takes them as paid.")
    elif pooled := int(((sources > 0) & (sources < SOURCES.index("assumed"))).sum()):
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

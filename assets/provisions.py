"""Commercial provisions: individual, by a logit on principal components, and general."""

from datetime import date
from typing import cast

import polars as pl

from cartera.errors import Note
from cartera.provisions import firms, general, lags
from cartera.provisions.fit import fit_validated
from cartera.provisions.model import PcaLogit
from cartera.scoring.model_file import from_json, to_json
from cartera.scoring.scale import Scale
from cartera.settings.provisions import ProvisionSettings
from cartera.settings.scorecard import ScorecardSettings
from warehouse.reads import all_months, history, latest_fit, same_month
from warehouse.steps import fit_asset, monthly_asset, summary_asset
from warehouse.tables.history import CLIENT_ATTRIBUTES, CLIENT_FEATURES, COHORT_OUTCOMES, DEFAULTS
from warehouse.tables.inputs import MACRO_SERIES
from warehouse.tables.provisions import (
    GENERAL_PROVISION,
    INDIVIDUAL_PROVISIONS,
    PROVISION_COMPONENTS,
    PROVISION_CUT_OFFS,
    PROVISION_MACRO,
    PROVISION_MODEL,
    PROVISION_RATINGS,
    PROVISION_RATIOS,
    PROVISION_TERMS,
    PROVISION_VALIDATION,
    YEARLY_PROVISIONS,
)
from warehouse.tables.risk import CLIENT_LGD, CLIENT_RISK, PORTFOLIO_SUMMARY
from warehouse.tables.segments import GROUP_PD


@fit_asset(
    PROVISION_MODEL,
    PROVISION_RATIOS,
    PROVISION_COMPONENTS,
    PROVISION_TERMS,
    PROVISION_VALIDATION,
    PROVISION_CUT_OFFS,
    reads=[history(CLIENT_ATTRIBUTES), history(CLIENT_FEATURES), history(COHORT_OUTCOMES)],
    settings=["provisions", "scorecard", "default.horizon_months", "segments.attributes", "pd.features"],
)
def provision_model(
    attributes: pl.LazyFrame,
    behaviour: pl.LazyFrame,
    outcomes: pl.LazyFrame,
    settings: ProvisionSettings,
    scorecard: ScorecardSettings,
    horizon: int,
    labels: tuple[str, ...],
    features: tuple[str, ...],
    *,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, ...]:
    """One row per fit: the logit of firms' defaults on the principal components of their ratios."""
    usual = (*labels, *features)
    frame, bad = firms.training_sample(attributes, behaviour, outcomes, usual, settings, horizon, month, note)
    fit, tests, cut_offs = fit_validated(frame, bad.to_numpy(), settings, Scale.of(scorecard, settings.ratings), note)
    return pl.DataFrame({"file": [to_json(fit.model)]}), fit.ratios, fit.components, fit.terms, tests, cut_offs


@monthly_asset(
    INDIVIDUAL_PROVISIONS,
    PROVISION_RATINGS,
    reads=[
        latest_fit(PROVISION_MODEL),
        same_month(CLIENT_ATTRIBUTES),
        same_month(CLIENT_FEATURES, ["client_id", "performing", "balance", "max_days_past_due"]),
        same_month(CLIENT_LGD, ["client_id", "lgd"]),
    ],
)
def individual_provisions(
    fit: pl.DataFrame, attributes: pl.DataFrame, behaviour: pl.DataFrame, lgd: pl.DataFrame, *, note: Note
) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    """One row per firm with a live loan: its rating, and PD × exposure × (1 − recovery rate)."""
    if fit.is_empty():
        return None
    model = cast(PcaLogit, from_json(fit["file"].item(), "provision_model", note))
    provisions = firms.individual_provisions(attributes, behaviour, lgd, model, note)
    return provisions, firms.by_rating(provisions)


@summary_asset(YEARLY_PROVISIONS, reads=[all_months(PROVISION_RATINGS)])
def yearly_provisions(ratings: pl.LazyFrame) -> pl.DataFrame:
    """One row per year: the individual provisions at its end."""
    return firms.by_year(ratings.collect())


@fit_asset(
    PROVISION_MACRO,
    reads=[history(PORTFOLIO_SUMMARY), history(DEFAULTS), history(MACRO_SERIES)],
    settings=["provisions.macro", "macro.publication_lag_months"],
)
def provision_macro(
    summaries: pl.LazyFrame,
    defaults: pl.LazyFrame,
    macro: pl.LazyFrame,
    named: tuple[str, ...],
    lag: int,
    *,
    month: date,
    note: Note,
) -> pl.DataFrame | None:
    """One row per fit and macro series: its long-run effect on the monthly default rate."""
    return lags.long_run_effects(lags.default_rates(summaries, defaults), macro.collect(), named, lag, month, note)


@monthly_asset(GENERAL_PROVISION, reads=[same_month(CLIENT_RISK), same_month(GROUP_PD), latest_fit(PROVISION_MACRO)])
def general_provision(risk: pl.DataFrame, rates: pl.DataFrame, effects: pl.DataFrame, *, note: Note) -> pl.DataFrame:
    """One row per segment: expected loss through the cycle, and the countercyclical buffer."""
    return general.general_provision(risk, rates, sum(effects.filter("used")["shift"]), note)

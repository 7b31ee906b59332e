"""Forecasts of the group PD, their errors, and the systematic factors that those imply."""

from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.forecast.challengers import Pressure, challengers, fit_arimas
from cartera.forecast.cohorts import Cohorts
from cartera.forecast.combination import combine, model_weights
from cartera.forecast.errors import MEMORY_MONTHS, forecast_errors
from cartera.forecast.factors import estimate_factors, factor_tables
from cartera.macro.links import pressure
from cartera.macro.series import Panel
from cartera.settings.factors import FactorSettings
from cartera.settings.forecast import ForecastSettings
from cartera.settings.macro import MacroSettings
from warehouse.reads import cohort_start, history, latest_fit, same_month
from warehouse.steps import fit_asset, monthly_asset
from warehouse.tables.forecasts import (
    ARIMA_MODELS,
    FACTOR_CORRELATIONS,
    FORECAST_CANDIDATES,
    FORECAST_ERRORS,
    FORECAST_WEIGHTS,
    MACRO_LINKS,
    PD_FORECASTS,
    SYSTEMATIC_FACTORS,
)
from warehouse.tables.history import COHORT_OUTCOMES
from warehouse.tables.inputs import MACRO_SERIES
from warehouse.tables.segments import CLIENT_SEGMENTS, SEGMENT_COUNTS, SEGMENT_MODEL, SEGMENT_OVERLAP, SEGMENTS

_SERIES = [latest_fit(SEGMENT_MODEL), same_month(SEGMENT_COUNTS), history(MACRO_SERIES), latest_fit(MACRO_LINKS)]
_ERRORS = history(FORECAST_ERRORS, MEMORY_MONTHS)


def _pressure(
    cohorts: Cohorts, macro: pl.LazyFrame, links: pl.DataFrame, settings: MacroSettings, note: Note
) -> Pressure:
    if not links["kept"].any():
        return {}
    panel = Panel.known(macro.collect(), settings, cohorts.months[-1], links["month"][0])
    return pressure(cohorts, panel, links, note)


@fit_asset(ARIMA_MODELS, reads=_SERIES, settings=["forecast", "macro", "default.horizon_months"], refit_with=SEGMENTS)
def arima_models(
    fit: pl.DataFrame,
    counts: pl.DataFrame,
    macro: pl.LazyFrame,
    links: pl.DataFrame,
    settings: ForecastSettings,
    macro_settings: MacroSettings,
    horizon: int,
    *,
    month: date,
    note: Note,
) -> pl.DataFrame | None:
    """One row per segment and ARIMA model: the order that pmdarima picks, and its coefficients."""
    cohorts = Cohorts.of(counts, fit["segments"][0], horizon, month, settings.adjust_for_mix)
    return fit_arimas(cohorts, _pressure(cohorts, macro, links, macro_settings, note), settings.model == "paper", note)


@monthly_asset(
    FORECAST_CANDIDATES,
    reads=[*_SERIES, latest_fit(ARIMA_MODELS)],
    settings=["forecast.adjust_for_mix", "macro", "default.horizon_months"],
)
def forecast_candidates(
    fit: pl.DataFrame,
    counts: pl.DataFrame,
    macro: pl.LazyFrame,
    links: pl.DataFrame,
    arimas: pl.DataFrame,
    adjust_for_mix: bool,
    macro_settings: MacroSettings,
    horizon: int,
    *,
    month: date,
    note: Note,
) -> pl.DataFrame | None:
    """One row per unresolved cohort, segment and forecasting model."""
    if fit.is_empty():
        return None
    cohorts, fitted = Cohorts.of(counts, fit["segments"][0], horizon, month, adjust_for_mix), fit["month"][0]
    # If the last refit could fit no ARIMA, the latest ones belong to segments that are gone.
    arimas = arimas.filter(month=fitted)
    return challengers(cohorts, arimas, _pressure(cohorts, macro, links, macro_settings, note), fitted, note)


@monthly_asset(
    PD_FORECASTS,
    FORECAST_WEIGHTS,
    FORECAST_ERRORS,
    reads=[
        same_month(FORECAST_CANDIDATES),
        cohort_start(FORECAST_CANDIDATES),
        cohort_start(PD_FORECASTS),
        cohort_start(CLIENT_SEGMENTS),
        same_month(COHORT_OUTCOMES, ["client_id", "defaulted"]),
        _ERRORS,
        latest_fit(SEGMENT_OVERLAP),
    ],
    # Not `factors.rho`: pinning it is a choice about the loss model, and must leave the PDs fresh.
    settings=["forecast.model", "factors.evidence", "default.horizon_months"],
)
def pd_forecasts(
    candidates: pl.DataFrame,
    old_candidates: pl.DataFrame,
    old_forecasts: pl.DataFrame,
    old_segments: pl.DataFrame,
    outcomes: pl.DataFrame,
    earlier: pl.LazyFrame,
    overlap: pl.DataFrame,
    model: str,
    settings: FactorSettings,
    horizon: int,
    *,
    note: Note,
) -> tuple[pl.DataFrame, ...] | None:
    """One row per unresolved cohort and segment: the challengers, weighted by their past errors."""
    if candidates.is_empty():
        return None
    defaults = outcomes.join(old_segments, on="client_id").group_by("segment").agg(defaults=pl.sum("defaulted"))
    new = forecast_errors(old_candidates, old_forecasts, defaults)
    errors = pl.concat([earlier.select(new.columns).collect(), new], how="vertical_relaxed")
    weights = model_weights(candidates, errors, model, horizon, note)
    return combine(candidates, weights, estimate_factors(errors, overlap, candidates, settings, horizon)), weights, new


@monthly_asset(
    SYSTEMATIC_FACTORS,
    FACTOR_CORRELATIONS,
    reads=[_ERRORS, latest_fit(SEGMENT_OVERLAP), same_month(FORECAST_CANDIDATES)],
    settings=["factors", "default.horizon_months"],
)
def systematic_factors(
    errors: pl.LazyFrame,
    overlap: pl.DataFrame,
    candidates: pl.DataFrame,
    settings: FactorSettings,
    horizon: int,
    *,
    note: Note,
) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    """One row per segment: the asset correlation that would have explained its past forecast errors."""
    if candidates.is_empty():
        return None
    return factor_tables(estimate_factors(errors.collect(), overlap, candidates, settings, horizon), settings, note)

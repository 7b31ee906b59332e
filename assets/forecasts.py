"""Forecasts of the group PD, and the systematic factors."""

from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.months import add_months, month_range
from cartera.settings.factors import FactorSettings
from warehouse.reads import latest_fit, same_month
from warehouse.steps import monthly_asset
from warehouse.tables.forecasts import FACTOR_CORRELATIONS, PD_FORECASTS, SYSTEMATIC_FACTORS
from warehouse.tables.segments import GROUP_PD, SEGMENT_MODEL


@monthly_asset(
    PD_FORECASTS, reads=[same_month(GROUP_PD), latest_fit(SEGMENT_MODEL)], settings=["default.horizon_months"]
)
def pd_forecasts(rates: pl.DataFrame, fit: pl.DataFrame, horizon: int, *, month: date) -> pl.DataFrame | None:
    """One row per unresolved cohort and segment: its last resolved rate."""
    if fit.is_empty():
        return None
    pd = (pl.col("defaults") + 0.5) / (pl.col("clients") + 1)
    last = rates.sort("cohort").group_by("segment").agg(pd=pd.last())
    cohorts = pl.DataFrame({"cohort": month_range(add_months(month, 1 - horizon), month)})
    return last.join(cohorts, how="cross").with_columns(lower=0.0, upper=1.0, model=pl.lit("last_value"))


@monthly_asset(SYSTEMATIC_FACTORS, FACTOR_CORRELATIONS, reads=[latest_fit(SEGMENT_MODEL)], settings=["factors"])
def systematic_factors(fit: pl.DataFrame, settings: FactorSettings, *, note: Note) -> tuple[pl.DataFrame, ...] | None:
    """One row per segment: the prior asset correlation."""
    if fit.is_empty():
        return None
    segments = pl.DataFrame({"segment": [str(number + 1) for number in range(fit["segments"][0])]})
    rho = settings.prior_rho if settings.rho is None else settings.rho
    same = pl.col("segment") == pl.col("other_segment")
    return (
        segments.with_columns(rho=rho, observations=0.0, source=pl.lit("prior")),
        segments.join(segments.rename({"segment": "other_segment"}), how="cross").with_columns(
            correlation=pl.when(same).then(1.0).otherwise(settings.prior_correlation)
        ),
    )

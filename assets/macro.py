"""Which macro series predict defaults."""

import polars as pl

from warehouse.reads import history, same_month
from warehouse.steps import fit_asset
from warehouse.tables.forecasts import MACRO_LINKS
from warehouse.tables.inputs import MACRO_SERIES
from warehouse.tables.segments import GROUP_PD, SEGMENTS


@fit_asset(MACRO_LINKS, reads=[history(MACRO_SERIES), same_month(GROUP_PD)], refit_with=SEGMENTS)
def macro_links(macro: pl.LazyFrame, rates: pl.DataFrame) -> pl.DataFrame:
    """One row per segment and macro series: no link is sought yet."""
    pairs = rates.select("segment").unique().join(macro.select("series").unique().collect(), how="cross")
    unknown = dict.fromkeys(["effect", "standard_error", "lag", "gain", "latest_value"])
    return pairs.with_columns(kept=False, reason=pl.lit("No link was sought."), **unknown)

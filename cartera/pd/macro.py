"""The macro inputs of the classifiers: the series that the group PD's screening kept."""

import polars as pl

from cartera.macro.series import kept_values
from cartera.pd.sample import MACRO
from cartera.segments.rates import ALL
from cartera.settings.macro import MacroSettings


def with_macro(rows: pl.DataFrame, macro: pl.LazyFrame, links: pl.DataFrame, settings: MacroSettings) -> pl.DataFrame:
    """Adds each kept series as known in the row's `cohort`, and its change since the client's last disbursement."""
    if links.filter("kept", segment=ALL).is_empty():
        return rows
    series = macro.collect()
    first, last = series.select(pl.min("month")).item(), rows.select(pl.max("cohort")).item()
    values = kept_values(series, links, settings, first, last)
    now, then = (
        rows.select(month=day).join(values, on="month", how="left", maintain_order="left").drop("month")
        for day in (pl.col("cohort"), pl.col("last_origination").dt.month_end())
    )
    return rows.hstack(now).hstack((now - then).rename(lambda name: f"{name} since disbursement"))


def macro_inputs(rows: pl.DataFrame) -> list[str]:
    return [name for name in rows.columns if name.startswith(MACRO)]

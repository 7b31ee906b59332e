"""Macro series as they were known in a month: after the publication lag, in real terms, and by region."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from cartera.months import add_months, month_number, month_range, months_between
from cartera.segments.rates import ALL
from cartera.settings.macro import MacroSettings

Parts = dict[str, float]
"""The weight of each region's series in a regional one."""


@dataclass(frozen=True)
class Panel:
    """One array a series, over the same consecutive months; NaN where there is no value."""

    first: date
    last: date
    values: dict[str, np.ndarray]

    @classmethod
    def known(cls, macro: pl.DataFrame, settings: MacroSettings, month: date, prices_of: date | None = None) -> Self:
        """What had been published by `month`. Real terms are the prices known in `prices_of`, or in `month`."""
        last = add_months(month, -settings.publication_lag_months)
        rows = macro.filter(pl.col("month") <= last)
        first = rows.select(pl.min("month")).item() or last
        rows = rows.with_columns(position=month_number(pl.col("month")) - month_number(pl.lit(first)))
        raw = {}
        for (name,), part in sorted(rows.partition_by("series", as_dict=True).items()):
            raw[str(name)] = values = np.full(months_between(first, last) + 1, np.nan)
            values[part["position"].to_numpy()] = part["value"].to_numpy()
        base = months_between(first, prices_of or month) - settings.publication_lag_months
        real = {}
        for name, index in settings.deflate.items():
            if name in raw:
                prices = raw.get(index, np.full(len(raw[name]), np.nan))
                prices = np.where(prices > 0, prices, np.nan)
                real[name] = raw[name] / prices * filled(prices)[np.clip(base, 0, len(prices) - 1)]
        return cls(first, last, raw | real)

    def series(self, name: str, parts: Parts | None = None) -> np.ndarray:
        missing = np.full(months_between(self.first, self.last) + 1, np.nan)
        weighted = [share * self.values.get(part, missing) for part, share in sorted((parts or {name: 1.0}).items())]
        return np.sum(weighted, axis=0)

    def positions(self, months: Sequence[date]) -> np.ndarray:
        return np.array([months_between(self.first, month) for month in months], dtype=int)


def filled(values: np.ndarray) -> np.ndarray:
    """Each gap takes the value before it, and a missing start the first value."""
    known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def at(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The values at those positions; NaN outside the series."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values[positions.clip(0, len(values) - 1)], np.nan)


def kept_links(links: pl.DataFrame, segment: str) -> list[tuple[str, Parts | None, float, int]]:
    """The series, regions, effect and lag of each link that a segment keeps, the most helpful first."""
    kept = links.filter("kept", segment=segment).sort("gain", "series", descending=[True, False])
    rows = kept.select("series", "regions", "effect", "lag").rows()
    return [(name, json.loads(regions) if regions else None, effect, lag) for name, regions, effect, lag in rows]


def kept_values(
    macro: pl.DataFrame, links: pl.DataFrame, settings: MacroSettings, first: date, last: date, segment: str = ALL
) -> pl.DataFrame:
    """One row a month from `first` to `last`: the newest value then known of each series that a refit kept.

    `links` are that refit's rows. Columns are named `macro:<series>`, and are null before a series starts.
    """
    months = month_range(first, last)
    columns: dict[str, object] = {"month": months}
    if kept := kept_links(links, segment):
        panel = Panel.known(macro, settings, last, links["month"][0])
        positions = panel.positions(months) - settings.publication_lag_months
        for name, parts, _, _ in kept:
            values = pl.Series(panel.series(name, parts), nan_to_null=True).forward_fill().to_numpy()
            columns[f"macro:{name}"] = pl.Series(at(values, positions), nan_to_null=True)
    return pl.DataFrame(columns)

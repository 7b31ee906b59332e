"""Which macro series are fit to be predictors at all, and each segment's own version of the regional ones."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.macro.series import Panel, Parts, filled
from cartera.months import add_months, months_between
from cartera.segments.labels import as_labels
from cartera.segments.rates import ALL
from cartera.settings.macro import MacroSettings

MAX_LAG = 24
STALE_MONTHS = 3
_MIN_VALUES, _MAX_GAP, _MAX_MISSING, _COPY = 12, 2, 0.1, 0.95

Regions = dict[str, dict[str, Parts]]
"""By regional series and segment, 'all' too."""


@dataclass(frozen=True)
class Predictors:
    panel: Panel
    regions: Regions
    usable: list[str]
    dropped: dict[str, str]
    """The reason, by series."""

    def parts(self, name: str, segment: str) -> Parts | None:
        by_segment = self.regions.get(name, {})
        return by_segment.get(segment, by_segment.get(ALL))

    def series(self, name: str, segment: str) -> np.ndarray:
        return self.panel.series(name, self.parts(name, segment))


def region_shares(attributes: pl.DataFrame, segments: pl.DataFrame, settings: MacroSettings, note: Note) -> Regions:
    """How each segment's clients spread over the regions of each `[macro] regional` series."""
    if not settings.regional:
        return {}
    if settings.region_attribute not in attributes.columns:
        note(f"The loans have no {settings.region_attribute!r} ([macro] region_attribute), so no series is regional.")
        return {}
    regions = attributes.select("client_id", region=as_labels(attributes.get_column(settings.region_attribute)))
    clients = segments.select("client_id", "segment").join(regions, on="client_id")
    found: Regions = {}
    for name, series_of in sorted(settings.regional.items()):
        placed = clients.filter(pl.col("region").is_in(list(series_of))).with_columns(
            pl.col("region").replace(series_of)
        )
        if unplaced := clients.height - placed.height:
            note(
                f"[macro] regional lists no region of {name!r} for {unplaced:,} client(s); the others set its weights."
            )
        counts = pl.concat([placed, placed.with_columns(segment=pl.lit(ALL))]).group_by("segment", "region").len()
        for (segment,), rows in counts.partition_by("segment", as_dict=True).items():
            shares = {part: count / rows["len"].sum() for part, count in rows.select("region", "len").rows()}
            found.setdefault(name, {})[str(segment)] = shares
    return found


def select_predictors(panel: Panel, regions: Regions, settings: MacroSettings, since: date, note: Note) -> Predictors:
    """Applies the drop rules to the months that matter for a book whose cohorts start in `since`."""
    named = {*settings.exclude, *settings.deflate, *settings.deflate.values()}
    named |= {part for series_of in settings.regional.values() for part in series_of.values()}
    for name in sorted(named - set(panel.values) - set(regions)):
        note(f"[macro] names the series {name!r}, which has no value in macro/ yet.")
    whole = {part: name for name, by_segment in regions.items() for part in by_segment[ALL] if part != name}
    start = max(months_between(panel.first, add_months(since, -MAX_LAG)), 0)
    usable: dict[str, np.ndarray] = {}
    dropped = {}
    # Of two copies the first stays, so a regional series comes before a national one.
    for name in sorted({*panel.values, *regions}, key=lambda name: (name not in regions, name)):
        values = panel.series(name, regions.get(name, {}).get(ALL))[start:]
        if name in settings.exclude:
            dropped[name] = "excluded by [macro] exclude"
        elif name in whole:
            dropped[name] = f"one region's part of {whole[name]!r}"
        elif reason := _fault(values, months_between(since, panel.last)) or _copy(values, usable):
            dropped[name] = reason
        else:
            usable[name] = values
    for reason in sorted(set(dropped.values())):
        note(f"Macro series left out as {reason}: {', '.join(name for name in dropped if dropped[name] == reason)}.")
    return Predictors(panel, regions, sorted(usable), dropped)


def _fault(values: np.ndarray, book_months: int) -> str | None:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return "having no value in the book's time, or no price index or regional series to go with it"
    spacing = np.diff(known)
    if len(spacing) and np.median(spacing) > 1:
        return "less than monthly"
    if len(values) - 1 - known[-1] > STALE_MONTHS:
        return f"stale by over {STALE_MONTHS} months"
    if len(known) < max(_MIN_VALUES, book_months / 2):
        return f"too short (under {_MIN_VALUES} values, or half the book's history)"
    if spacing.max() - 1 > _MAX_GAP or (spacing - 1).sum() > _MAX_MISSING * spacing.sum():
        return f"gappy (over {_MAX_GAP} months running, or {_MAX_MISSING:.0%} in all)"
    if np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max():
        return "constant"
    return None


def _copy(values: np.ndarray, others: dict[str, np.ndarray]) -> str | None:
    """Any two trends correlate, so a copy must also match in its changes over half a year."""
    for name, other in others.items():
        pair = np.array([filled(values), filled(other)])
        if min(abs(correlation(*pair)), abs(correlation(*(pair[:, 6:] - pair[:, :-6])))) >= _COPY:
            return f"nearly a copy of {name!r}"
    return None


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's, and 0 if either is constant."""
    if min(np.ptp(first), np.ptp(second)) == 0:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])

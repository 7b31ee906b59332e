"""One feature's bins. Every value has one: missing, special and unseen values too."""

from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from cartera.labels import as_numbers, label_key
from cartera.scorecard.merging import best_bins
from cartera.scoring.scale import Stored
from cartera.scoring.values import FEWEST_ROWS, common_labels, label_positions
from cartera.settings.scorecard import ScorecardSettings
from cartera.stats.discrimination import mann_whitney
from cartera.stats.evidence import iv_by_bin, woe_from_counts
from cartera.stats.sample import Floats, quantile_bins, quantile_edges
from cartera.stats.significance import independence

_CLASSES = 20


class Bin(Stored):
    name: str
    kind: Literal["range", "labels", "special", "missing", "unseen"]
    up_to: float | None = None
    """A range's highest value. The last range has none."""
    labels: tuple[str, ...] = ()
    code: float | None = None
    """A special value."""
    assumed: bool = False
    """Training saw too few such rows, so the bin follows `[scorecard] unknown`."""
    goods: float = Field(ge=0)
    bads: float = Field(ge=0)
    woe: float
    information_value: float
    points: float


class Feature(Stored):
    name: str
    bins: tuple[Bin, ...]
    """Ranges, special values and missing; or groups of labels, unseen and missing."""

    @model_validator(mode="after")
    def _every_value_has_one_bin(self) -> Self:
        kinds = [one.kind for one in self.bins]
        edges, labels = self._edges, [label_key(label) for one in self.bins for label in one.labels]
        of_number = ["range"] * (len(edges) + 1) + ["special"] * sum(one.code is not None for one in self.bins)
        if kinds not in ([*of_number, "missing"], ["labels"] * (len(kinds) - 2) + ["unseen", "missing"]):
            raise ValueError("a bin is lacking or out of place")
        if any(low >= high for low, high in pairwise(edges)) or len(set(labels)) < len(labels):
            raise ValueError("its bins overlap")
        return self

    @property
    def is_number(self) -> bool:
        return self.bins[0].kind == "range"

    @property
    def information_value(self) -> float:
        return sum(one.information_value for one in self.bins)

    @property
    def _edges(self) -> list[float]:
        return [one.up_to for one in self.bins if one.up_to is not None]

    def each(self, field: str) -> np.ndarray:
        return np.array([getattr(one, field) for one in self.bins])

    def place(self, values: pl.Series) -> np.ndarray:
        """The position of each value's bin."""
        if self.is_number:
            return _place_numbers(as_numbers(values), self._edges, [b.code for b in self.bins if b.code is not None])
        return _place_labels(values, [one.labels for one in self.bins[:-2]])


def bin_feature(values: pl.Series, bad: Floats, weights: Floats, settings: ScorecardSettings) -> tuple[Feature, float]:
    """The feature, with no points yet, and a p-value of its link with the outcome.

    Bins chosen by the outcome find some evidence in any noise, so that test is on classes chosen without it.
    """
    find = _number_bins if values.dtype.is_numeric() else _label_bins
    bins, placed, p_value = find(values, bad, weights, settings)
    goods, bads = _counts(placed, len(bins), bad, weights)
    woe, parts = woe_from_counts(goods, bads), iv_by_bin(goods, bads)
    rows = goods + bads
    # A merged bin has its least share of the rows, unless nearly all of the column is missing.
    assumed = rows < min(FEWEST_ROWS, _least_rows(weights, settings), rows.max())
    woe[assumed] = woe[~assumed].min() if settings.unknown == "riskiest" else 0.0
    parts[assumed] = 0.0
    found = zip(bins, assumed.tolist(), goods, bads, woe, parts, strict=True)
    filled = [
        Bin(**one, assumed=a, goods=g, bads=b, woe=w, information_value=iv, points=0) for one, a, g, b, w, iv in found
    ]
    return Feature(name=values.name, bins=tuple(filled)), p_value


def _number_bins(
    values: pl.Series, bad: Floats, weights: Floats, settings: ScorecardSettings
) -> tuple[list[dict[str, Any]], np.ndarray, float]:
    numbers, codes = as_numbers(values), sorted(set(settings.special.get(values.name, ())))
    plain = ~np.isnan(numbers) & ~np.isin(numbers, codes)
    distinct = np.unique(numbers[plain & np.isfinite(numbers)])
    classes = max(_CLASSES, min(round(1 / settings.min_bin_share), 100))
    cuts = distinct
    if len(distinct) > classes:
        # Cuts fall on values that occur, which read better than interpolated ones.
        quantiles = quantile_edges(numbers[plain], classes, weights[plain])
        cuts = np.unique(distinct[np.searchsorted(distinct, quantiles, "right") - 1])
    goods, bads = _counts(quantile_bins(numbers[plain], cuts), len(cuts) + 1, bad[plain], weights[plain])
    starts = _merge(goods, bads, bad, weights, settings, turns=int(settings.trend == "one_turn"))
    edges = [float(cuts[start - 1]) for start in starts[1:]]
    bins: list[dict[str, Any]] = [
        *({"name": _range_name(*ends), "kind": "range", "up_to": ends[1]} for ends in pairwise([None, *edges, None])),
        *({"name": f"special: {code:.12g}", "kind": "special", "code": code} for code in codes),
        {"name": "missing", "kind": "missing"},
    ]
    fifths = _place_numbers(numbers, quantile_edges(numbers[plain], 5, weights[plain]).tolist(), codes)
    p_values = [mann_whitney(bad[plain], numbers[plain], weights[plain]).p_value, _association(fifths, bad, weights)]
    return bins, _place_numbers(numbers, edges, codes), float(np.nanmin([*p_values, 1.0]))


def _label_bins(
    values: pl.Series, bad: Floats, weights: Floats, settings: ScorecardSettings
) -> tuple[list[dict[str, Any]], np.ndarray, float]:
    labels = common_labels(values)
    classes = _place_labels(values, [(label,) for label in labels])
    goods, bads = (side[:-2] for side in _counts(classes, len(labels) + 2, bad, weights))
    order = np.argsort(bads / (goods + bads).clip(min=1e-300), kind="stable")
    starts = _merge(goods[order], bads[order], bad, weights, settings, turns=0)
    groups = [tuple(sorted(labels[index] for index in part)) for part in np.split(order, starts[1:]) if len(part)]
    bins: list[dict[str, Any]] = [
        *({"name": ", ".join(group), "kind": "labels", "labels": group} for group in groups),
        {"name": "any other label", "kind": "unseen"},
        {"name": "missing", "kind": "missing"},
    ]
    return bins, _place_labels(values, groups), _association(classes, bad, weights)


def _merge(
    goods: Floats, bads: Floats, bad: Floats, weights: Floats, settings: ScorecardSettings, turns: int
) -> list[int]:
    totals = float(weights @ (1 - bad)), float(weights @ bad)
    # IV is about chi-square × (1/goods + 1/bads), so this is Akaike's price of a parameter.
    cost = 2 * (1 / totals[0] + 1 / totals[1])
    return best_bins(goods, bads, totals, _least_rows(weights, settings), cost, turns)


def _least_rows(weights: Floats, settings: ScorecardSettings) -> float:
    return settings.min_bin_share * float(weights.sum()) * (1 - 1e-9)


def _association(classes: np.ndarray, bad: Floats, weights: Floats) -> float:
    return float(np.nan_to_num(independence(bad, classes, weights).p_value, nan=1.0))


def _counts(placed: np.ndarray, bins: int, bad: Floats, weights: Floats) -> tuple[Floats, Floats]:
    goods, bads = (np.bincount(placed, weights * side, bins).astype(float) for side in (1 - bad, bad))
    return goods, bads


def _place_numbers(numbers: Floats, edges: list[float], codes: list[float]) -> np.ndarray:
    placed = np.searchsorted(edges, numbers)
    for position, code in enumerate(codes, start=len(edges) + 1):
        placed[numbers == code] = position
    placed[np.isnan(numbers)] = len(edges) + len(codes) + 1
    return placed


def _place_labels(values: pl.Series, groups: list[tuple[str, ...]]) -> np.ndarray:
    labels = [label for group in groups for label in group]
    bins = [position for position, group in enumerate(groups) for _ in group] + [len(groups), len(groups) + 1]
    return np.array(bins)[label_positions(values, labels, unseen=len(labels), missing=len(labels) + 1)]


def _range_name(low: float | None, high: float | None) -> str:
    parts = [f"{word} {end:.12g}" for word, end in (("over", low), ("up to", high)) if end is not None]
    return ", ".join(parts) or "any number"

"""Weight of evidence and information value."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import Floats, quantile_bins, quantile_edges, tally


def shares(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    """Two sets of counts as shares by bin. Where just one is zero it counts as half a row, so ratios stay finite."""
    counts = np.array([first, second], dtype=float)
    totals = counts.sum(axis=1, keepdims=True)
    if not totals.all():
        return np.full(counts.shape[1], np.nan), np.full(counts.shape[1], np.nan)
    # Never more than the other side's share: a tiny pure bin must not speak for the class that it lacks.
    stand_in = np.minimum(0.5 / totals, (counts / totals)[::-1])
    one, other = np.where(counts > 0, counts / totals, stand_in)
    return one, other


def woe_from_counts(goods: ArrayLike, bads: ArrayLike) -> Floats:
    """ln(share of goods / share of bads) for each bin; 0 for an empty one."""
    good, bad = shares(goods, bads)
    return np.log(np.divide(good, bad, out=np.ones_like(good), where=bad != 0))


def iv_by_bin(goods: ArrayLike, bads: ArrayLike) -> Floats:
    good, bad = shares(goods, bads)
    return (good - bad) * woe_from_counts(goods, bads)


def iv_from_counts(goods: ArrayLike, bads: ArrayLike) -> float:
    parts = iv_by_bin(goods, bads)
    return float(parts.sum()) if len(parts) else math.nan


def information_value(bad: ArrayLike, values: ArrayLike, weights: ArrayLike | None = None, bins: int = 10) -> float:
    """The IV of labels, or of numbers in quantile bins with one more for the missing."""
    labels = np.asarray(values)
    if labels.dtype.kind in "fiu":
        labels = quantile_bins(labels, quantile_edges(labels, bins, weights))
    return iv_from_counts(*tally(bad, labels.astype(str) if labels.dtype == object else labels, weights)[1:])


def strength(iv: float) -> str:
    """The usual reading of an IV. Above 0.5, look for a leak of the outcome."""
    return "suspicious" if iv > 0.5 else "strong" if iv > 0.3 else "medium" if iv >= 0.1 else "weak"

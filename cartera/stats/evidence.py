"""Weight of evidence and information value."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import Floats, quantile_bins, quantile_edges, tally


def woe_from_counts(goods: ArrayLike, bads: ArrayLike, totals: ArrayLike | None = None) -> Floats:
    """ln(share of goods / share of bads) for each bin; 0 for an empty one.

    `totals` are the goods and the bads of the whole sample, where the bins are not a partition of it.
    """
    good, bad = _shares(goods, bads, totals)
    return np.log(np.divide(good, bad, out=np.ones_like(good), where=bad != 0))


def iv_by_bin(goods: ArrayLike, bads: ArrayLike, totals: ArrayLike | None = None) -> Floats:
    good, bad = _shares(goods, bads, totals)
    return (good - bad) * woe_from_counts(goods, bads, totals)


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


def _shares(goods: ArrayLike, bads: ArrayLike, totals: ArrayLike | None) -> tuple[Floats, Floats]:
    """Where a bin lacks just one class, that counts as half a row, so that ratios stay finite."""
    counts = np.array([goods, bads], dtype=float)
    whole = (counts.sum(axis=1) if totals is None else np.asarray(totals, dtype=float))[:, None]
    if not whole.all():
        return np.full(counts.shape[1], np.nan), np.full(counts.shape[1], np.nan)
    # Never more than the other side's share: a tiny pure bin must not speak for the class that it lacks.
    stand_in = np.minimum(0.5 / whole, (counts / whole)[::-1])
    good, bad = np.where(counts > 0, counts / whole, stand_in)
    return good, bad

"""How well a ranking tells bads from goods."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import Floats, checked, tally
from cartera.stats.significance import two_sided_normal


class Roc(NamedTuple):
    """For each distinct risk, highest first, the shares of goods and of bads at or above it."""

    cut_offs: Floats
    good_share: Floats
    bad_share: Floats


class KolmogorovSmirnov(NamedTuple):
    statistic: float
    cut_off: float
    """Calling bad every risk at or above this reaches the statistic."""
    p_value: float


class MannWhitney(NamedTuple):
    u: float
    """The pairs in which the good ranks riskier than the bad; a tie counts half."""
    z: float
    p_value: float
    auc: float


class Classification(NamedTuple):
    goods_as_good: float
    goods_as_bad: float
    bads_as_good: float
    bads_as_bad: float

    @property
    def specificity(self) -> float:
        return _ratio(self.goods_as_good, self.goods_as_good + self.goods_as_bad)

    @property
    def sensitivity(self) -> float:
        return _ratio(self.bads_as_bad, self.bads_as_good + self.bads_as_bad)

    @property
    def accuracy(self) -> float:
        return _ratio(self.goods_as_good + self.bads_as_bad, sum(self))


def auc(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The chance that a bad ranks riskier than a good; a tie counts half."""
    return mann_whitney(bad, risk, weights).auc


def gini(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> float:
    """2 × AUC − 1."""
    return 2 * auc(bad, risk, weights) - 1


def mann_whitney(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> MannWhitney:
    """The rank-sum test, by the normal law with the correction for ties."""
    _, goods, bads = tally(*checked(bad, risk, weights))
    pairs, rows = float(goods.sum() * bads.sum()), float(goods.sum() + bads.sum())
    if not pairs:
        return MannWhitney(math.nan, math.nan, math.nan, math.nan)
    u = float((goods * (np.cumsum(bads) - bads / 2)).sum())
    variance = _ratio(pairs * (rows**3 - float(((goods + bads) ** 3).sum())), 12 * rows * (rows - 1))
    z = (u - pairs / 2) / math.sqrt(variance) if variance > 0 and len(goods) > 1 else math.nan
    return MannWhitney(u, z, two_sided_normal(z), min(max(1 - u / pairs, 0.0), 1.0))


def roc(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> Roc:
    """The ROC curve without its origin; empty if a class is."""
    values, goods, bads = tally(*checked(bad, risk, weights))
    if not goods.sum() * bads.sum():
        return Roc(np.empty(0), np.empty(0), np.empty(0))
    goods, bads = np.cumsum(goods[::-1]), np.cumsum(bads[::-1])
    return Roc(values[::-1], goods / goods[-1], bads / bads[-1])


def ks(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The widest gap between the distributions of the goods and of the bads."""
    curve = roc(bad, risk, weights)
    return float(np.abs(curve.bad_share - curve.good_share).max()) if len(curve.cut_offs) else math.nan


def ks_test(bad: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None) -> KolmogorovSmirnov:
    """KS, where it is reached, and its asymptotic p-value."""
    from scipy.special import kolmogorov

    outcomes, values, counts = checked(bad, risk, weights)
    curve = roc(outcomes, values, counts)
    if not len(curve.cut_offs):
        return KolmogorovSmirnov(math.nan, math.nan, math.nan)
    gaps = np.abs(curve.bad_share - curve.good_share)
    size = (counts @ outcomes) * (counts @ (1 - outcomes)) / counts.sum()
    widest = float(gaps.max())
    return KolmogorovSmirnov(widest, float(curve.cut_offs[gaps.argmax()]), float(kolmogorov(widest * math.sqrt(size))))


def divergence(bad: ArrayLike, score: ArrayLike, weights: ArrayLike | None = None) -> float:
    """2(μg − μb)² / (σg² + σb²), with population variances."""
    values, goods, bads = tally(*checked(bad, score, weights))
    if not goods.sum() * bads.sum() or len(values) < 2:
        return math.nan
    means = [np.average(values, weights=side) for side in (goods, bads)]
    spread = sum(
        np.average((values - mean) ** 2, weights=side) for mean, side in zip(means, (goods, bads), strict=True)
    )
    return _ratio(2 * (means[0] - means[1]) ** 2, spread)


def classification(bad: ArrayLike, risk: ArrayLike, cut_off: float, weights: ArrayLike | None = None) -> Classification:
    """The table that results from calling bad every risk at or above the cut-off."""
    outcomes, values, counts = checked(bad, risk, weights)
    cells = np.bincount(2 * outcomes.astype(int) + (values >= cut_off), counts, 4)
    return Classification(*map(float, cells))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan

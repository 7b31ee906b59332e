"""Test statistics with their p-values."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import checked, tally

Z_95 = 1.959963984540054
"""The standard errors on either side of a 95% interval."""


class Significance(NamedTuple):
    statistic: float
    df: float
    p_value: float


UNDEFINED = Significance(math.nan, 0, math.nan)


def chi_square(statistic: float, df: float) -> Significance:
    from scipy.special import chdtrc

    return Significance(float(statistic), df, float(chdtrc(df, max(statistic, 0.0))) if df > 0 else math.nan)


def two_sided_normal(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def independence(bad: ArrayLike, labels: ArrayLike, weights: ArrayLike | None = None) -> Significance:
    """Pearson's chi-square test that the bad rate is the same for every label."""
    observed = np.array(tally(bad, labels, weights)[1:])
    observed = observed[:, observed.sum(axis=0) > 0]
    if observed.shape[1] < 2 or not observed.sum(axis=1).all():
        return UNDEFINED
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    return chi_square(((observed - expected) ** 2 / expected).sum(), observed.shape[1] - 1)


def slope_test(bad: ArrayLike, score: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, Significance]:
    """The least-squares slope of the outcome on the score, and its two-sided t test."""
    from scipy.special import stdtr

    y, x, counts = checked(bad, score, weights)
    df = counts.sum() - 2
    if df <= 0 or np.ptp(x[counts > 0]) == 0 or np.ptp(y[counts > 0]) == 0:
        return math.nan, UNDEFINED
    x, y = x - np.average(x, weights=counts), y - np.average(y, weights=counts)
    spread = counts @ x**2
    slope = float(counts @ (x * y) / spread)
    error = math.sqrt(counts @ (y - slope * x) ** 2 / df / spread)
    t = slope / error if error else math.copysign(math.inf, slope)
    return slope, Significance(t, float(df), float(2 * stdtr(df, -abs(t))))

"""Whether PDs are at the level of the defaults that followed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import Floats, checked, quantile_bins, quantile_edges
from cartera.stats.significance import UNDEFINED, Significance, chi_square


class Deciles(NamedTuple):
    """Groups of rising PD. Equal PDs stay together, so there may be fewer groups than were asked for."""

    rows: Floats
    defaults: Floats
    expected: Floats

    @property
    def mean_pd(self) -> Floats:
        return self.expected / self.rows

    @property
    def default_rate(self) -> Floats:
        return self.defaults / self.rows


def brier(bad: ArrayLike, pd: ArrayLike, weights: ArrayLike | None = None) -> float:
    outcomes, chances, counts = checked(bad, pd, weights)
    return float(np.average((chances - outcomes) ** 2, weights=counts)) if counts.sum() else math.nan


def log_loss(bad: ArrayLike, pd: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The mean negative log-likelihood."""
    outcomes, chances, counts = checked(bad, pd, weights)
    likelihood = np.where(outcomes == 1, chances, 1 - chances).clip(min=1e-15)
    return float(-np.average(np.log(likelihood), weights=counts)) if counts.sum() else math.nan


def deciles(bad: ArrayLike, pd: ArrayLike, weights: ArrayLike | None = None, groups: int = 10) -> Deciles:
    outcomes, chances, counts = checked(bad, pd, weights)
    index = quantile_bins(chances, quantile_edges(chances, groups, counts))
    sums = np.array([np.bincount(index, counts * values) for values in (1, outcomes, chances)], dtype=float)
    return Deciles(*sums[:, sums[0] > 0])


def hosmer_lemeshow(
    bad: ArrayLike, pd: ArrayLike, weights: ArrayLike | None = None, groups: int = 10, *, fitted: bool = True
) -> Significance:
    """On the rows that a model was `fitted` on the test loses two degrees of freedom; on other rows, none."""
    rows, defaults, expected = deciles(bad, pd, weights, groups)
    if not len(rows):
        return UNDEFINED
    variance = (expected * (1 - expected / rows)).clip(min=1e-12)
    return chi_square(((defaults - expected) ** 2 / variance).sum(), max(len(rows) - 2 * fitted, 0))

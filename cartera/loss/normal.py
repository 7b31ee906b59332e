"""The normal approximation to a sum of independent losses (Arenales 2011, chapter 2)."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from cartera.loss.portfolio import Portfolio

POOR_LIAPOUNOV = 0.01
"""Above this ratio the skew that the normal law ignores is over 3% of the capital at 99%."""


@dataclass(frozen=True)
class NormalLoss:
    expected_loss: float
    sd: float
    liapounov_ratio: float

    @property
    def poor(self) -> bool:
        return self.liapounov_ratio > POOR_LIAPOUNOV

    def var(self, level: float) -> float:
        return self.expected_loss + self.sd * var_multiple(level)

    def es(self, level: float) -> float:
        return self.expected_loss + self.sd * es_multiple(level)


def normal_loss(pd: ArrayLike, lgd: ArrayLike, ead: ArrayLike, lgd_variance: ArrayLike = 0.0) -> NormalLoss:
    portfolio = Portfolio.of(pd, lgd, ead, lgd_variance=lgd_variance)
    variance = portfolio.variances.sum()
    ratio = liapounov_ratio(third_moments(portfolio).sum(), variance)
    return NormalLoss(float(portfolio.expected_losses.sum()), float(np.sqrt(variance)), float(ratio))


def var_multiple(level: float) -> float:
    return NormalDist().inv_cdf(level)


def es_multiple(level: float) -> float:
    return NormalDist().pdf(var_multiple(level)) / (1 - level)


def liapounov_ratio(third_moment: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """(Σ E|L − μ|³)² / (Σ σ²)³, and 0 for a loss that is certain."""
    return (third_moment / np.where(variance > 0, variance, np.inf) ** 1.5) ** 2


def third_moments(portfolio: Portfolio) -> np.ndarray:
    """E|L − μ|³ of each client.

    A random LGD stands in as the two-point law with the first three moments of its beta law.
    """
    pd, lgd, variance = portfolio.pd, portfolio.lgd, portfolio.lgd_variance
    random = variance > 0
    centre = variance * (1 - 2 * lgd) / np.where(random, lgd * (1 - lgd) + variance, 1)
    reach = np.sqrt(centre**2 + variance)
    upper_share = 0.5 - 0.5 * centre / np.where(random, reach, 1)
    mean = pd * lgd
    upper, lower = (np.abs(lgd + centre + side * reach - mean) ** 3 for side in (1, -1))
    return portfolio.ead**3 * ((1 - pd) * mean**3 + pd * (upper_share * upper + (1 - upper_share) * lower))

"""The variance of the loss under Gaussian factors, without a clients × clients matrix.

Two clients with thresholds a and b and asset correlation r have default covariance
Σₖ rᵏ hₖ(a) hₖ(b), where hₖ(x) = φ(x) Heₖ₋₁(x) / √k! (the tetrachoric series). Each term is a
product, so the sum over pairs is a square of sums.
"""

import numpy as np
import scipy

from cartera.loss.portfolio import Portfolio
from cartera.loss.slices import Slices

_MOST_TERMS = 2000


def factor_variances(portfolio: Portfolio, slices: Slices) -> tuple[np.ndarray, np.ndarray]:
    """For each slice, the variance that the factors cause, and the variance of the whole loss."""
    systematic, own = np.zeros(len(slices)), np.zeros(len(portfolio))
    highest, segments = portfolio.rho.max(), len(portfolio.rho)
    terms = 0 if highest == 0 else min(int(np.log(1e-8) / np.log(highest)) + 2, _MOST_TERMS)
    threshold = np.clip(scipy.special.ndtri(portfolio.pd), -40, 40)
    loading = np.sqrt(portfolio.rho)[portfolio.segment]
    cells = slices.codes * segments + portfolio.segment
    before, hermite = np.zeros(len(portfolio)), np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi)
    scale = portfolio.cost
    for k in range(1, terms + 1):
        scale = scale * loading
        term = scale * hermite / np.sqrt(k)
        sums = np.sum([np.bincount(cell, term, len(slices) * segments) for cell in cells], axis=0)
        sums = sums.reshape(len(slices), segments)
        systematic += np.einsum("sg,gh,sh->s", sums, portfolio.correlation**k, sums)
        own += term**2
        before, hermite = hermite, (threshold * hermite - np.sqrt(k - 1) * before) / np.sqrt(k)
    return systematic, np.maximum(systematic + slices.total(portfolio.variances - own), 0)

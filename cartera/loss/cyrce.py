"""CyRCE: VaR, capital adequacy and a single-name limit in closed form (Soriano et al., section 6).

The paper's exposure S is here what a default costs, EAD × LGD, so that expected loss is every model's.
"""

import numpy as np

from cartera.loss.normal import var_multiple
from cartera.loss.portfolio import Portfolio
from cartera.loss.slices import Slices


def plain_sd(portfolio: Portfolio, slices: Slices) -> np.ndarray:
    """√(p̄ (1 − p̄) ΣS²): independent clients who all have their slice's mean PD."""
    mean_pd = _mean_pd(portfolio, slices)
    return np.sqrt(mean_pd * (1 - mean_pd) * slices.total(portfolio.cost**2))


def herfindahl(portfolio: Portfolio, slices: Slices) -> np.ndarray:
    """ΣS² / (ΣS)², and NaN for a slice with nothing to lose."""
    with np.errstate(invalid="ignore"):
        return np.minimum(slices.total(portfolio.cost**2) / slices.total(portfolio.cost) ** 2, 1)


def herfindahl_limit(
    portfolio: Portfolio, slices: Slices, sd: np.ndarray, capital: np.ndarray, level: float
) -> np.ndarray:
    """The highest Herfindahl index at which `capital` covers the VaR: (ψ − p̄)² / (z² S′MS / S′S).

    For the plain form's `sd`, S′MS / S′S is p̄ (1 − p̄). If no name is a larger share of ΣS than this,
    neither is the index: that is the single-name limit.
    """
    spare = capital - slices.total(portfolio.expected_losses)
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = herfindahl(portfolio, slices) * (spare / (max(var_multiple(level), 0) * sd)) ** 2
    return np.where(spare < 0, 0, np.fmin(limit, 1))


def _mean_pd(portfolio: Portfolio, slices: Slices) -> np.ndarray:
    cost = slices.total(portfolio.cost)
    return np.minimum(slices.total(portfolio.expected_losses) / np.where(cost > 0, cost, 1), 1)

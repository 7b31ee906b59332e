"""The Basel II internal-ratings formula, without the 1.06 scalar and at a maturity of 2.5 years."""

import numpy as np
import scipy

from cartera.settings.loss import BaselClass

PD_FLOOR = 0.0003


def asset_correlation(pd: np.ndarray, asset_class: BaselClass) -> np.ndarray | float:
    if asset_class == "mortgage":
        return 0.15
    if asset_class == "revolving":
        return 0.04
    decay, lowest, highest = (35, 0.03, 0.16) if asset_class == "other_retail" else (50, 0.12, 0.24)
    weight = np.expm1(-decay * pd) / np.expm1(-decay)
    return lowest * weight + highest * (1 - weight) - (0.04 if asset_class == "small_firm" else 0)


class Capital:
    """Capital per unit of EAD × LGD. The regulation's is `at(0.999)`; 12.5 × LGD × that is the risk weight."""

    def __init__(self, pd: np.ndarray, asset_class: BaselClass) -> None:
        self._pd = np.maximum(pd, PD_FLOOR)
        rho = asset_correlation(self._pd, asset_class)
        self._threshold = scipy.special.ndtri(self._pd) / np.sqrt(1 - rho)
        self._slope = np.sqrt(rho / (1 - rho))
        self._maturity = 1.0
        if asset_class in ("corporate", "small_firm"):
            self._maturity = 1 / (1 - 1.5 * (0.11852 - 0.05478 * np.log(self._pd)) ** 2)

    def at(self, level: float) -> np.ndarray:
        stressed = scipy.special.ndtr(self._threshold + self._slope * scipy.special.ndtri(level))
        return (stressed - self._pd) * self._maturity

    def beyond(self, level: float) -> np.ndarray:
        """The mean of `at` over the levels above `level`, by Gauss-Laguerre in the log of the tail."""
        nodes, weights = np.polynomial.laguerre.laggauss(4)
        terms = (weight * self.at(1 - (1 - level) * np.exp(-x)) for x, weight in zip(nodes, weights, strict=True))
        return sum(terms, np.zeros(len(self._pd)))

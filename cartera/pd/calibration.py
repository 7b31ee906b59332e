"""Putting a classifier's log-odds at the right level and spread."""

import numpy as np

from cartera.stats import logit

_LEAST = 1e-9
# What is believed of the slope before the validation period: 1, give or take this.
_SLOPE_SD = 0.25


def shift_to_mean(log_odds: np.ndarray, mean: float, weight: np.ndarray | None = None) -> float:
    """What to add to every log-odds so that the probabilities have this mean."""
    target = _odds_of(mean)
    low, high = target - log_odds.max(), target - log_odds.min()
    shift = target - np.average(log_odds, weights=weight)
    for _ in range(200):
        chance = logit.expit(log_odds + shift)
        reached = float(np.average(chance, weights=weight))
        gap = _odds_of(reached) - target
        if abs(gap) < 1e-11:
            break
        low, high = (low, shift) if gap > 0 else (shift, high)
        # Newton's step on the log-odds of the mean, which is nearly linear; bisection where it leaves the bracket.
        spread = max(np.average(chance * (1 - chance), weights=weight), _LEAST**2)
        trial = shift - gap * reached * (1 - reached) / spread
        shift = trial if low < trial < high else (low + high) / 2
    return float(shift)


def calibrate(log_odds: np.ndarray, defaulted: np.ndarray, weight: np.ndarray) -> tuple[float, np.ndarray]:
    """Platt's slope on outcomes that the classifier has not seen, shrunk towards 1, and the log-odds it gives.

    The weights add up to the number of independent observations. The slope is never negative: a classifier that
    ranks the wrong way round is silenced, not reversed.
    """
    from scipy.optimize import minimize_scalar

    rate = float(np.average(defaulted, weights=weight))

    def levelled(slope: float) -> np.ndarray:
        return slope * log_odds + shift_to_mean(slope * log_odds, rate, weight)

    def cost(slope: float) -> float:
        return float(weight @ losses(levelled(slope), defaulted)) + (slope - 1) ** 2 / (2 * _SLOPE_SD**2)

    slope = float(minimize_scalar(cost, bounds=(0, 3), method="bounded", options={"xatol": 0.005}).x)
    return slope, levelled(slope)


def losses(log_odds: np.ndarray, defaulted: np.ndarray) -> np.ndarray:
    """Each row's negative log-likelihood."""
    return np.logaddexp(0, np.where(defaulted, -log_odds, log_odds))


def _odds_of(chance: float) -> float:
    return float(logit.log_odds(min(max(chance, _LEAST), 1 - _LEAST)))

"""Probabilities and log-odds, without SciPy's import time."""

import numpy as np

_TINY = 1e-9


def expit(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def logit(probability: np.ndarray | float) -> np.ndarray:
    probability = np.clip(probability, _TINY, 1 - _TINY)
    return np.log(probability / (1 - probability))


def shift_to_mean(log_odds: np.ndarray, mean: float, weight: np.ndarray | None = None) -> float:
    """What to add to every log-odds so that the probabilities have this mean."""
    target = float(logit(mean))
    low, high = target - log_odds.max(), target - log_odds.min()
    shift = target - float(np.average(log_odds, weights=weight))
    for _ in range(100):
        probability = expit(log_odds + shift)
        reached = float(np.average(probability, weights=weight))
        gap = float(logit(reached)) - target
        if abs(gap) < 1e-12:
            break
        low, high = (low, shift) if gap > 0 else (shift, high)
        # Newton's step on the log-odds of the mean, which is nearly linear; bisection where it leaves the bracket.
        slope = np.average(probability * (1 - probability), weights=weight) / (reached * (1 - reached))
        shift = shift - gap / slope if low < shift - gap / slope < high else (low + high) / 2
    return float(shift)

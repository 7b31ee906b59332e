"""Regression of a noisy monthly series on one lagged predictor, around a level that wanders.

Ordinary least squares finds a link between any two trending series. Here the level is a random walk with drift, so
a predictor gets credit only for moves that the walk would not explain as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

# The standard deviations tried, in log-odds: of the level's monthly step, and of noise beyond that of the counts.
_STEP_SDS = (0.01, 0.03, 0.06, 0.12, 0.25)
_NOISE_SDS = (0.0, 0.05, 0.12, 0.3)
_TEST_MONTHS, _ORIGIN_SPACING = 12, 3


@dataclass(frozen=True)
class Regressions:
    """One entry a predictor, each at its best lag."""

    lag: np.ndarray
    slope: np.ndarray
    standard_error: np.ndarray
    likelihood_ratio: np.ndarray
    level: np.ndarray
    """The level in the last month, net of the predictor."""
    null_level: float
    """The level in the last month, with no predictor."""


def regress(y: np.ndarray, noise: np.ndarray, x: np.ndarray, given: Sequence[np.ndarray] = ()) -> Regressions:
    """Generalised least squares on each predictor in turn, beside a constant, a trend and the series `given`.

    `noise` is the variance of each `y`; `x` is by predictor, lag and month.
    """
    months = np.arange(len(y))
    others = [(other - other.mean()) / (other.std() or 1) for other in given]
    design = np.column_stack([np.ones(len(y)), months - months[-1], *others])
    walk = np.minimum.outer(months, months)
    centre = x[..., 0]
    centred = x - centre[..., None]
    nulls, fits = [], []
    for step, extra in product(_STEP_SDS, _NOISE_SDS):
        covariance = step**2 * walk + np.diag(noise + extra**2)
        inverse = np.linalg.inv(covariance)
        # The design's coefficients are integrated out, as in restricted maximum likelihood.
        precision = design.T @ inverse @ design + 1e-9 * np.eye(design.shape[1])
        estimator = np.linalg.solve(precision, design.T @ inverse)
        projection = inverse - inverse @ design @ estimator
        smoother = estimator[0] + step**2 * walk[-1] @ projection
        deviance = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(precision)[1] + y @ projection @ y
        weighted = centred @ projection
        information = np.maximum((weighted * centred).sum(axis=2), 1e-100)
        slope = weighted @ y / information
        level = smoother @ y - slope * (centred @ smoother + centre)
        nulls.append((deviance, smoother @ y))
        fits.append((deviance - slope**2 * information, slope, information**-0.5, level))
    null_deviance, null_level = min(nulls)
    # By statistic, predictor, and lag and variances together.
    table = np.array(fits).transpose(1, 2, 3, 0).reshape(4, len(x), -1)
    best = table[0].argmin(axis=1)
    deviance, slope, standard_error, level = table[:, np.arange(len(x)), best]
    ratio = np.maximum(null_deviance - deviance, 0)
    return Regressions(best // len(fits), slope, standard_error, ratio, level, float(null_level))


def out_of_time_gain(y: np.ndarray, noise: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The share of the squared error that each predictor removes in the year after the months it was fitted on.

    Lag and slope are chosen anew at each origin in the later half of the history.
    """
    with_predictor, without = np.zeros(len(x)), 0.0
    for origin in range(len(y) - _ORIGIN_SPACING, len(y) // 2 - 1, -_ORIGIN_SPACING):
        fit = regress(y[:origin], noise[:origin], x[..., :origin])
        test = slice(origin, origin + _TEST_MONTHS)
        predicted = fit.level[:, None] + fit.slope[:, None] * x[np.arange(len(x)), fit.lag, test]
        weights = 1 / (noise[test] + _NOISE_SDS[2] ** 2)
        with_predictor += (y[test] - predicted) ** 2 @ weights
        without += (y[test] - fit.null_level) ** 2 @ weights
    return 1 - with_predictor / max(without, 1e-12)

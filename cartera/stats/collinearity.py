"""Predictors that repeat one another."""

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.sample import Floats, weights_of

# A column is a copy once the others leave less than this share of its variance unexplained.
_ALIASED = 1e-9


def standardised(x: ArrayLike, weights: ArrayLike | None = None) -> tuple[Floats, Floats, Floats]:
    """The columns with mean 0 and variance 1, their means and their deviations. A constant becomes zeros."""
    columns = np.asarray(x, dtype=float)
    if columns.ndim != 2 or not np.isfinite(columns).all():
        raise ValueError("The predictors must be a matrix of finite numbers.")
    counts = weights_of(weights, len(columns))
    means = counts @ columns / counts.sum()
    centred = np.where(np.ptp(columns[counts > 0], axis=0) > 0, columns - means, 0.0)
    deviations = np.sqrt(counts @ centred**2 / counts.sum())
    deviations[deviations == 0] = 1.0
    return centred / deviations, means, deviations


def correlations(x: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """Pearson's matrix. A constant has zeros, on the diagonal too."""
    scaled = standardised(x, weights)[0]
    counts = weights_of(weights, len(scaled))
    return (scaled.T * counts) @ scaled / counts.sum()


def independent_columns(correlation: Floats, tolerance: float = _ALIASED) -> list[int]:
    """The columns, from the left, of whose variance those kept before leave more than `tolerance` unexplained."""
    left, kept = correlation.copy(), []
    for index in range(len(left)):
        if left[index, index] > tolerance:
            kept.append(index)
            left -= np.outer(left[index], left[index]) / left[index, index]
    return kept

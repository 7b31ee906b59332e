"""The population stability index: under 0.1 is read as stable, over 0.25 as a different population."""

import numpy as np
from numpy.typing import ArrayLike

from cartera.stats.evidence import iv_from_counts
from cartera.stats.sample import quantile_bins, quantile_edges, weights_of


def psi_from_counts(expected: ArrayLike, actual: ArrayLike) -> float:
    """Σ (actual − expected) × ln(actual / expected) over the bins' shares: the IV between two populations."""
    return iv_from_counts(expected, actual)


def psi(
    expected: ArrayLike,
    actual: ArrayLike,
    expected_weights: ArrayLike | None = None,
    actual_weights: ArrayLike | None = None,
    bins: int = 10,
) -> float:
    """The PSI of numbers, in the quantile bins of `expected` with one more for the missing."""
    edges = quantile_edges(expected, bins, expected_weights)
    placed = ((quantile_bins(expected, edges), expected_weights), (quantile_bins(actual, edges), actual_weights))
    before, after = (np.bincount(index, weights_of(weights, len(index)), len(edges) + 2) for index, weights in placed)
    return psi_from_counts(before, after)

"""The checks and tallies that the statistics share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def weights_of(weights: ArrayLike | None, rows: int) -> Floats:
    counts = np.ones(rows) if weights is None else np.asarray(weights, dtype=float)
    if counts.shape != (rows,) or not np.isfinite(counts).all() or (counts < 0).any():
        raise ValueError("There must be one weight a row, finite and not negative.")
    return counts


def outcomes_of(bad: ArrayLike) -> Floats:
    outcomes = np.asarray(bad, dtype=float)
    if outcomes.ndim != 1 or not ((outcomes == 0) | (outcomes == 1)).all():
        raise ValueError("Every outcome must be 0 or 1.")
    return outcomes


def checked(bad: ArrayLike, values: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    outcomes, numbers = outcomes_of(bad), np.asarray(values, dtype=float)
    if numbers.shape != outcomes.shape or np.isnan(numbers).any():
        raise ValueError("There must be one value for each outcome, and none missing.")
    return outcomes, numbers, weights_of(weights, len(outcomes))


def tally(bad: ArrayLike, labels: ArrayLike, weights: ArrayLike | None = None) -> tuple[np.ndarray, Floats, Floats]:
    """The distinct labels in ascending order, with the goods and the bads that have each."""
    outcomes = outcomes_of(bad)
    counts = weights_of(weights, len(outcomes))
    distinct, index = np.unique(np.asarray(labels), return_inverse=True)
    goods, bads = (np.bincount(index, counts * side, len(distinct)).astype(float) for side in (1 - outcomes, outcomes))
    return distinct, goods, bads


def quantile_edges(values: ArrayLike, groups: int, weights: ArrayLike | None = None) -> Floats:
    """The distinct inner quantiles (R's type 7) that cut the known values into `groups`."""
    numbers = np.asarray(values, dtype=float)
    counts = weights_of(weights, len(numbers))
    known = np.isfinite(numbers) & (counts > 0)
    if not known.any():
        return np.empty(0)
    order = np.argsort(numbers[known], kind="stable")
    numbers, counts = numbers[known][order], counts[known][order]
    # Weights that add up to less than the rows are shares, not counts.
    reached = np.cumsum(counts) / min(counts.mean(), 1.0)
    position = (reached[-1] - 1) * np.arange(1, groups) / groups
    below = np.floor(position)
    low, high = (
        numbers[np.searchsorted(reached, rank, "right").clip(max=len(numbers) - 1)] for rank in (below, below + 1)
    )
    return np.unique(low + (position - below) * (high - low))


def quantile_bins(values: ArrayLike, edges: Floats) -> NDArray[np.intp]:
    """Each value's bin, closed on the right. Missing values get the one after the last."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isnan(numbers), len(edges) + 1, np.searchsorted(edges, numbers))

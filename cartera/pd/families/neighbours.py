"""k-nearest neighbours. Written out, because scikit-learn's takes no weights and scoring must not import it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

QUICK: Sequence[dict[str, Any]] = [{"k": 50, "by_distance": False, "kept": 1500}]
FULL: Sequence[dict[str, Any]] = [
    {"k": k, "by_distance": by_distance, "kept": 6000}
    for k in (100, 15, 25, 50, 150, 200, 300, 500)
    for by_distance in (False, True)
]
_CELLS = 250_000


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    """The model is its rows, so only `kept` of them stay."""
    rng, rows, weights = np.random.default_rng(seed), [], []
    for members in (np.flatnonzero(y == 0), np.flatnonzero(y == 1)):
        count = max(round(parameters["kept"] * len(members) / len(y)), 1)
        drawn = np.sort(rng.permutation(members)[:count])
        rows.append(drawn)
        weights.append(weight[drawn] * weight[members].sum() / weight[drawn].sum())
    kept, votes = np.concatenate(rows), np.concatenate(weights)
    return {
        "rows": X[kept].round(3).tolist(),
        "defaulted": y[kept].astype(int).tolist(),
        "weights": (votes / votes.mean()).tolist(),
        "k": min(parameters["k"], max(len(kept) // 2, 1)),
        "by_distance": parameters["by_distance"],
    }


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    rows, weight, defaulted = (np.array(model[name], dtype=float) for name in ("rows", "weights", "defaulted"))
    sides = np.column_stack([weight * defaulted, weight * (1 - defaulted)])
    lengths, k = (rows**2).sum(axis=1), model["k"]
    votes = np.empty((len(X), 2))
    step = max(_CELLS // len(rows), 1)
    for start in range(0, len(X), step):
        block = X[start : start + step]
        # The squared distance, less the client's own squared length. Ties with the k-th neighbour all count.
        apart = (-2 * block) @ rows.T + lengths
        near = (apart <= np.partition(apart, k - 1, axis=1)[:, [k - 1]] + 1e-9).astype(float)
        if model["by_distance"]:
            near /= np.sqrt(np.maximum(apart + (block**2).sum(axis=1, keepdims=True), 1e-4))
            near *= k / near.sum(axis=1, keepdims=True)
        votes[start : start + step] = near @ sides
    # Two more neighbours at the average keep the odds finite.
    votes += 2 * sides.mean(axis=0)
    return np.log(votes[:, 0] / votes[:, 1])

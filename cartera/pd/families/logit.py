"""Logistic regression with a ridge penalty: straight in each number, or bent at a few of its quantiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

# C is the prior variance of a coefficient: at 0.03, a standard deviation of an input seldom adds 40% to the odds.
QUICK: Sequence[dict[str, Any]] = [{"C": 0.03, "bent": True}, {"C": 0.1, "bent": False}]
FULL: Sequence[dict[str, Any]] = [
    {"C": strength, "bent": bent} for strength in (0.03, 0.003, 0.01, 0.1, 0.3, 1.0) for bent in (True, False)
]
_BENDS = (0.1, 0.35, 0.65, 0.9)


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    from sklearn.linear_model import LogisticRegression

    bends = _bends(X) if parameters["bent"] else []
    basis = np.column_stack([X, *(_beyond(X, *bend) for bend in bends)])
    fitted = LogisticRegression(C=parameters["C"], solver="newton-cholesky").fit(basis, y, sample_weight=weight)
    slopes = fitted.coef_[0].tolist()
    return {
        "intercept": float(fitted.intercept_[0]),
        "coefficients": slopes[: X.shape[1]],
        "bends": [[*bend, slope] for bend, slope in zip(bends, slopes[X.shape[1] :], strict=True)],
    }


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    odds = model["intercept"] + X @ np.array(model["coefficients"])
    for column, knot, slope in model["bends"]:
        odds += slope * _beyond(X, column, knot)
    return odds


def _bends(X: np.ndarray) -> list[tuple[int, float]]:
    knots = np.quantile(X, _BENDS, axis=0, method="lower").T
    return [
        (column, float(knot))
        for column, (low, high) in enumerate(zip(X.min(axis=0), X.max(axis=0), strict=True))
        for knot in np.unique(knots[column])
        if low < knot < high
    ]


def _beyond(X: np.ndarray, column: int, knot: float) -> np.ndarray:
    """How far a value lies past the knot, away from the mean. The penalty then favours a straight line."""
    return np.maximum((X[:, column] - knot) * (1 if knot > 0 else -1), 0)

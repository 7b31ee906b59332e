"""Logistic regression with a ridge penalty."""

from collections.abc import Sequence
from typing import Any

import numpy as np

QUICK: Sequence[dict[str, Any]] = [{"C": 0.1}]
FULL: Sequence[dict[str, Any]] = QUICK


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(solver="newton-cholesky", **parameters).fit(X, y, sample_weight=weight)
    return {"intercept": float(fitted.intercept_[0]), "coefficients": fitted.coef_[0].tolist()}


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    return model["intercept"] + X @ np.array(model["coefficients"])

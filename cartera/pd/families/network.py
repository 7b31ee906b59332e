"""A small neural network with weight decay."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

QUICK: Sequence[dict[str, Any]] = [{"layers": [8], "activation": "tanh", "decay": 10.0, "steps": 40}]
FULL: Sequence[dict[str, Any]] = [
    {"layers": layers, "activation": activation, "decay": decay, "steps": 200}
    for layers in ([8], [32], [16, 8])
    for activation in ("tanh", "relu")
    for decay in (10.0, 3.0, 30.0)
]


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    network = MLPClassifier(
        parameters["layers"],
        parameters["activation"],
        solver="lbfgs",
        alpha=parameters["decay"],
        max_iter=parameters["steps"],
        random_state=seed,
    )
    with warnings.catch_warnings():
        # Stopping after a set number of steps is meant: the validation period judges the result.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(X, y, sample_weight=weight)
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    return {"activation": parameters["activation"], "layers": [[w.tolist(), b.tolist()] for w, b in layers]}


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    *hidden, (weights, bias) = model["layers"]
    for inner_weights, inner_bias in hidden:
        X = X @ np.array(inner_weights) + inner_bias
        X = np.tanh(X) if model["activation"] == "tanh" else np.maximum(X, 0)
    return (X @ np.array(weights) + bias)[:, 0]

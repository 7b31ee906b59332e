"""The families of classifiers. Each is a module with the four names of `Family`, and one line in `FAMILIES`."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from cartera.pd.families import boosting, forest, logit, neighbours, network, pca_logit, scorecard


class Family(Protocol):
    QUICK: Sequence[dict[str, Any]]
    """The hyperparameters that the default search tries. If empty, the family runs only when pinned or in full."""
    FULL: Sequence[dict[str, Any]]
    """Those of the full search, the usual choice first."""

    def fit(self, X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
        """A model made of JSON's types. `X` is standardised and has no gaps; `y` holds both 0 and 1.

        The weights undo the sampling, and add up to about the number of independent observations.
        """

    def log_odds(self, model: Any, X: np.ndarray) -> np.ndarray:
        """Of default, finite, for each row. Needs NumPy alone."""


FAMILIES: dict[str, Family] = {
    "logit": logit,
    "random_forest": forest,
    "gradient_boosting": boosting,
    "neural_network": network,
    "knn": neighbours,
    "scorecard": scorecard,
    "pca-logit": pca_logit,
}

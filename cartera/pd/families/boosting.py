"""Gradient boosting of shallow trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cartera.stats import logit
from cartera.trees import Tree, sum_of_trees

QUICK: Sequence[dict[str, Any]] = [{"trees": 80, "depth": 3, "rate": 0.08}]
FULL: Sequence[dict[str, Any]] = [
    {"trees": trees, "depth": depth, "rate": rate} for trees, rate in ((200, 0.04), (400, 0.04)) for depth in (3, 2, 4)
]
_ROWS_PER_TREE = 4000
_LEAF_SHARE = 0.02


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    from sklearn.ensemble import GradientBoostingClassifier

    boosted = GradientBoostingClassifier(
        n_estimators=parameters["trees"],
        max_depth=parameters["depth"],
        learning_rate=parameters["rate"],
        subsample=min(_ROWS_PER_TREE / len(y), 0.7),
        max_features=0.3,
        min_weight_fraction_leaf=_LEAF_SHARE,
        random_state=seed,
    ).fit(X, y, sample_weight=weight)
    return {
        "start": float(logit.log_odds(np.average(y, weights=weight))),
        "rate": parameters["rate"],
        "trees": [Tree.from_sklearn(estimator).to_dict() for estimator in boosted.estimators_[:, 0]],
    }


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    return model["start"] + model["rate"] * sum_of_trees([Tree.from_dict(tree) for tree in model["trees"]], X)

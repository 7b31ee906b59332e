"""Random forest: the paper's choice."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cartera.stats import logit
from cartera.trees import Tree, sum_of_trees

QUICK: Sequence[dict[str, Any]] = [{"trees": 60, "leaf_share": 0.01, "criterion": "gini", "rows": 0.25}]
FULL: Sequence[dict[str, Any]] = [
    {"trees": trees, "leaf_share": share, "criterion": criterion, "rows": 1.0}
    for trees in (200, 100, 500)
    for share in (0.001, 0.005, 0.02)
    for criterion in ("gini", "entropy")
]
_FEWEST_IN_LEAF = 5


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    drawn = max(int(parameters["rows"] * len(y)), min(len(y), 1000))
    leaf = max(int(parameters["leaf_share"] * drawn), _FEWEST_IN_LEAF)
    forest = RandomForestClassifier(
        parameters["trees"],
        criterion=parameters["criterion"],
        min_samples_leaf=leaf,
        max_samples=drawn,
        random_state=seed,
    ).fit(X, y, sample_weight=weight)
    trees = [Tree.from_sklearn(estimator).to_dict() for estimator in forest.estimators_]
    # Leaves without a default do not prove that there is no risk.
    return {"trees": trees, "least": float(min(rate := np.average(y, weights=weight), 1 - rate) / 50)}


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    votes = sum_of_trees([Tree.from_dict(tree) for tree in model["trees"]], X) / len(model["trees"])
    return logit.log_odds(votes.clip(model["least"], 1 - model["least"]))

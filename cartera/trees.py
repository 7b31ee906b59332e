"""A fitted decision tree as plain arrays, so that it is stored as JSON and scored without scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

LEAF = -1
_CELLS_IN_CACHE = 12_000


@dataclass(frozen=True)
class Tree:
    """One entry a node, the root first. A row goes left where its feature is at most the threshold."""

    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    value: np.ndarray
    """The mean outcome of the training rows that reach the node."""

    @classmethod
    def from_sklearn(cls, estimator: Any) -> Self:
        """From a regression tree, or a tree that classifies 0 and 1, fitted on values without gaps."""
        tree = estimator.tree_
        classes = getattr(estimator, "classes_", None)
        value = tree.value[:, 0, 0] if classes is None else tree.value[:, 0, :] @ classes.astype(float)
        feature = np.where(tree.children_left == LEAF, LEAF, tree.feature)
        return cls(feature, tree.threshold.copy(), tree.children_left.copy(), tree.children_right.copy(), value.copy())

    def apply(self, X: np.ndarray) -> np.ndarray:
        """The node number of each row's leaf."""
        # scikit-learn splits in single precision; a value on a threshold must fall on the same side here.
        X = np.asarray(X, dtype=np.float32)
        node = np.zeros(len(X), dtype=np.int64)
        rows = np.flatnonzero(self.left[node] != LEAF)
        while len(rows):
            at = node[rows]
            node[rows] = np.where(X[rows, self.feature[at]] <= self.threshold[at], self.left[at], self.right[at])
            rows = rows[self.left[node[rows]] != LEAF]
        return node

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.value[self.apply(X)]

    def rules(self, names: Sequence[str]) -> dict[int, str]:
        """Each leaf's node number and its rule in words, from left to right.

        A name such as `product = crop` is taken as the indicator of a label. Thresholds are in the units
        the tree was fitted on, so fit it on values that are not standardised.
        """
        rules = {}
        pending: list[tuple[int, dict[int, tuple[float, float]]]] = [(0, {})]
        while pending:
            node, bounds = pending.pop()
            if self.left[node] == LEAF:
                rules[node] = " and ".join(_condition(names[i], *span) for i, span in bounds.items()) or "all"
                continue
            feature, cut = int(self.feature[node]), float(self.threshold[node])
            low, high = bounds.get(feature, (-np.inf, np.inf))
            pending.append((int(self.right[node]), bounds | {feature: (cut, high)}))
            pending.append((int(self.left[node]), bounds | {feature: (low, cut)}))
        return rules

    def to_dict(self) -> dict[str, list]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}

    @classmethod
    def from_dict(cls, stored: dict[str, list]) -> Self:
        return cls(**{name: np.array(values) for name, values in stored.items()})


def sum_of_trees(trees: Sequence[Tree], X: np.ndarray) -> np.ndarray:
    """The sum of the trees' predictions for each row, several times faster than asking each tree."""
    roots = np.cumsum([0, *(len(tree.value) for tree in trees[:-1])])
    feature, threshold, value = (
        np.concatenate([getattr(tree, name) for tree in trees]) for name in ("feature", "threshold", "value")
    )
    sides = np.concatenate([np.c_[tree.left, tree.right] + root for tree, root in zip(trees, roots, strict=True)])
    # A leaf leads to itself, so that all rows can take the same number of steps through all trees.
    leaves = np.flatnonzero(feature == LEAF)
    sides[leaves], feature[leaves] = leaves[:, None], 0
    depth, level = 0, roots
    while len(level := np.setdiff1d(sides[level], level)):
        depth += 1
    sums = np.empty(len(X))
    step = max(_CELLS_IN_CACHE // len(trees), 1)
    for start in range(0, len(X), step):
        rows = np.ascontiguousarray(X[start : start + step], dtype=np.float32)
        first_cell = np.arange(len(rows))[:, None] * rows.shape[1]
        node = np.tile(roots, (len(rows), 1))
        for _ in range(depth):
            node = sides.take(2 * node + (rows.take(first_cell + feature.take(node)) > threshold.take(node)))
        sums[start : start + step] = value.take(node).sum(axis=1)
    return sums


def _condition(name: str, low: float, high: float) -> str:
    if " = " in name:
        return name.replace(" = ", " is " if high == np.inf else " is not ", 1)
    if low == -np.inf:
        return f"{name} <= {_number(high)}"
    if high == np.inf:
        return f"{name} > {_number(low)}"
    return f"{_number(low)} < {name} <= {_number(high)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

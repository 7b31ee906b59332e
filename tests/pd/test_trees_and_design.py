import json

import numpy as np
import polars as pl
import pytest
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from cartera.design import Design
from cartera.trees import Tree


def test_a_stored_tree_scores_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    X, fresh = rng.normal(size=(2, 500, 4)).round(1)
    y = X[:, 0] + rng.normal(size=500) > 1
    regressor = DecisionTreeRegressor(max_depth=5).fit(X, y)
    classifier = DecisionTreeClassifier(max_depth=5).fit(X, y)
    fresh += 0.05  # onto the thresholds
    stored = Tree.from_dict(json.loads(json.dumps(Tree.from_sklearn(regressor).to_dict())))
    assert (stored.apply(fresh) == regressor.apply(fresh)).all()
    assert (stored.predict(fresh) == regressor.predict(fresh)).all()
    assert Tree.from_sklearn(classifier).predict(fresh) == pytest.approx(classifier.predict_proba(fresh)[:, 1])


def test_rules_merge_bounds_and_name_labels():
    X = np.array([[1, 0], [2, 0], [3, 0], [1, 1], [2, 1], [3, 1]])
    tree = Tree.from_sklearn(DecisionTreeRegressor().fit(X, [0, 1, 3, 50, 50, 50]))
    assert list(tree.rules(["age", "product = crop"]).values()) == [
        "product is not crop and age <= 1.5",
        "product is not crop and 1.5 < age <= 2.5",
        "product is not crop and age > 2.5",
        "product is crop",
    ]


def test_gaps_take_the_training_mean_and_odd_labels_are_pooled():
    train = pl.DataFrame({"x": [1.0, 3.0, None, 2.0, 2.0], "kind": list("aabbc"), "same": 1, "empty": None})
    design = Design.from_dict(json.loads(json.dumps(Design.fit(train, train.columns, standardise=False).to_dict())))
    assert design.names == ["x", "kind = a", "kind = b"]
    fresh = pl.DataFrame({"x": ["7", "n/a", None], "kind": ["b", "c", "new"]})
    assert design.matrix(fresh).tolist() == [[7, 0, 1], [2, 0, 0], [2, 0, 0]]
    assert design.matrix(fresh.drop("x"))[:, 0].tolist() == [2, 2, 2]
    assert Design.fit(train, []).matrix(fresh).shape == (3, 0)


def test_standardised_columns_have_mean_zero_and_unit_spread():
    train = pl.DataFrame({"x": [1.0, 5.0, 2.0, 8.0], "code": ["7", "7", "x", "x"]})
    design = Design.fit(train, train.columns)
    assert design.matrix(train).mean(axis=0) == pytest.approx(0)
    assert design.matrix(train).std(axis=0) == pytest.approx(1)
    assert design.matrix(pl.DataFrame({"x": [4.0], "code": [7.0]})).tolist() == [[0, 1, -1]]

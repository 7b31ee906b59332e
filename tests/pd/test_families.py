import json

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.neighbors import NearestNeighbors
from sklearn.neural_network import MLPClassifier

from cartera.pd.families import FAMILIES, boosting, forest, neighbours, network
from cartera.settings.pd import PdSettings
from cartera.stats.logit import expit

RNG = np.random.default_rng(0)
X, FRESH = RNG.normal(size=(2, 3000, 4))
Y = (RNG.random(3000) < expit(-1 + X[:, 0] - 0.7 * X[:, 1])).astype(int)
ONES = np.ones(3000)


def stored(family, parameters, weight=ONES):
    return json.loads(json.dumps(family.fit(X, Y, weight, 0, parameters), allow_nan=False))


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_finds_the_planted_odds_and_heeds_the_weights(name):
    family = FAMILIES[name]
    parameters = (family.QUICK or family.FULL)[0]
    odds = family.log_odds(stored(family, parameters), FRESH)
    assert np.corrcoef(odds, FRESH[:, 0] - 0.7 * FRESH[:, 1])[0, 1] > 0.9
    rarer = family.log_odds(stored(family, parameters, np.where(Y, 1, 3.0)), FRESH)
    assert np.median(rarer - odds) == pytest.approx(-np.log(3), abs=0.3)


@pytest.mark.parametrize(
    ("family", "estimator", "parameters"),
    [
        (forest, RandomForestClassifier, forest.FULL[0] | {"trees": 5, "leaf_share": 0.03}),
        (boosting, GradientBoostingClassifier, boosting.QUICK[0] | {"trees": 10}),
        (network, MLPClassifier, network.QUICK[0]),
        (network, MLPClassifier, network.QUICK[0] | {"layers": [5, 3], "activation": "relu"}),
    ],
)
def test_a_stored_model_scores_as_scikit_learn_does(family, estimator, parameters, monkeypatch):
    fitted, fit = [], estimator.fit
    monkeypatch.setattr(estimator, "fit", lambda self, *a, **k: fitted.append(self) or fit(self, *a, **k))
    chances = expit(family.log_odds(stored(family, parameters), FRESH))
    assert chances == pytest.approx(fitted[0].predict_proba(FRESH)[:, 1], abs=1e-9)


def test_the_neighbours_are_those_that_scikit_learn_finds():
    model = stored(neighbours, {"k": 20, "by_distance": False, "kept": 3000})
    nearest = NearestNeighbors(n_neighbors=20).fit(model["rows"]).kneighbors(FRESH[:300], return_distance=False)
    bads = np.array(model["defaulted"])[nearest].sum(axis=1)
    assert expit(neighbours.log_odds(model, FRESH[:300])) == pytest.approx((bads + 2 * Y.mean()) / 22)


def test_the_full_grid_is_as_broad_as_the_papers():
    assert sum(len(FAMILIES[name].FULL) for name in ("knn", "random_forest", "logit", "neural_network")) >= 63


def test_an_unknown_family_is_refused_with_the_known_ones():
    assert PdSettings(model="random-forest").model == "random_forest"
    with pytest.raises(ValueError, match="choose auto, logit"):
        PdSettings(model="forest")

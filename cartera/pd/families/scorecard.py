"""Soriano's scorecard as a PD family: a logit on the weight of evidence of monotone bins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from cartera.errors import NotEnoughData, unheard
from cartera.scorecard.card import Card
from cartera.scorecard.fit import fit_card
from cartera.scoring.scale import USUAL_SCALE
from cartera.settings.scorecard import ScorecardSettings

QUICK: Sequence[dict[str, Any]] = []
# Clients in arrears are a per cent or two of a book and most of its defaults: bins must be small to hold them.
FULL: Sequence[dict[str, Any]] = [{"min_bin_share": 0.01}, {"min_bin_share": 0.05}]


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    settings = ScorecardSettings(**parameters)
    try:
        found = fit_card(
            pl.DataFrame(X, orient="row"), y.astype(float), "scorecard", settings, USUAL_SCALE, unheard, weight
        )
    except NotEnoughData:
        return {"constant": float(np.log((weight @ y) / (weight @ (1 - y))))}
    return {"card": found.model.model_dump(mode="json", exclude_defaults=True)}


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    if "constant" in model:
        return np.full(len(X), model["constant"])
    return Card.model_validate(model["card"]).log_odds(pl.DataFrame(X, orient="row"), unheard)

"""Fernández and Pérez's logit as a PD family: principal components, dummies and backward elimination."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from cartera.errors import NotEnoughData, unheard
from cartera.provisions.fit import fit_pca_logit
from cartera.provisions.model import PcaLogit
from cartera.scoring.scale import USUAL_SCALE
from cartera.settings.provisions import ProvisionSettings

QUICK: Sequence[dict[str, Any]] = []
FULL: Sequence[dict[str, Any]] = [{"variance": 0.95}, {"variance": 0.8}]


def fit(X: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int, parameters: dict[str, Any]) -> Any:
    # A column of two values is a dummy, and has no place among the components.
    distinct = (np.unique(column) for column in X.T)
    splits = [float(values.mean()) if len(values) == 2 else None for values in distinct]
    settings = ProvisionSettings(**parameters)
    try:
        found = fit_pca_logit(_frame(X, splits), y.astype(float), settings, USUAL_SCALE, unheard, weight)
    except NotEnoughData:
        return {"constant": float(np.log((weight @ y) / (weight @ (1 - y))))}
    return {"splits": splits, "logit": found.model.model_dump(mode="json", exclude_defaults=True)}


def log_odds(model: Any, X: np.ndarray) -> np.ndarray:
    if "constant" in model:
        return np.full(len(X), model["constant"])
    return PcaLogit.model_validate(model["logit"]).log_odds(_frame(X, model["splits"]), unheard)


def _frame(X: np.ndarray, splits: list[float | None]) -> pl.DataFrame:
    columns = (column if split is None else column > split for column, split in zip(X.T, splits, strict=True))
    return pl.DataFrame({str(index): column for index, column in enumerate(columns)})

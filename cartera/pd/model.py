"""A fitted classifier, and a segment's calibrated model. Both are stored as JSON and score with NumPy alone."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from cartera.pd.calibration import shift_to_mean
from cartera.pd.encoding import Encoder
from cartera.pd.families import FAMILIES
from cartera.pd.sample import defaulters
from cartera.stats.sample import quantile_bins, quantile_edges
from cartera.stats.stability import psi_from_counts

_SHUFFLED_ROWS = 1000


@dataclass(frozen=True)
class Lesson:
    """Training rows as a family takes them."""

    encoder: Encoder
    X: np.ndarray
    y: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, rows: pl.DataFrame, inputs: Sequence[str]) -> Self:
        encoder, y, weight = Encoder.fit(rows, inputs), rows["defaulted"].to_numpy(), independent_weights(rows)
        if 0 < y.sum() < len(y):
            # The goods keep the share that they have of the sample, so that no row has to stand for hundreds.
            # That moves only the intercept, which is set afterwards.
            weight = np.where(y, weight, weight * (weight[y].sum() / y.sum()) / weight[~y].mean())
        return cls(encoder, encoder.matrix(rows), y.astype(int), weight)

    def teach(self, family: str, parameters: dict[str, Any], seed: int) -> "Classifier":
        learnable = self.X.shape[1] and 0 < self.y.sum() < len(self.y)
        fitted = FAMILIES[family].fit(self.X, self.y, self.weight, seed, parameters) if learnable else None
        return Classifier(self.encoder, family, fitted)


def independent_weights(rows: pl.DataFrame) -> np.ndarray:
    """The weights, scaled so that each defaulter counts once however many cohorts it was in."""
    weight, defaulted = rows["weight"].to_numpy(), rows["defaulted"].to_numpy()
    return weight * defaulters(rows) / weight[defaulted].sum() if defaulted.any() else weight


@dataclass(frozen=True)
class Classifier:
    encoder: Encoder
    family: str
    fitted: Any
    """None where there was nothing to learn from."""

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        return np.zeros(len(X)) if self.fitted is None else FAMILIES[self.family].log_odds(self.fitted, X)


@dataclass(frozen=True)
class SegmentModel:
    classifier: Classifier
    slope: float
    intercept: float
    typical: list[float]
    """The mean of each column of the matrix over the segment's training rows."""
    edges: list[float]
    """The deciles of the log-odds over those rows."""
    counts: list[float]
    """The clients between those edges."""

    @classmethod
    def of(cls, classifier: Classifier, slope: float, rows: pl.DataFrame) -> Self:
        """Sets the level so that the segment's training `rows` have their observed default rate."""
        X, weight = classifier.encoder.matrix(rows), rows["weight"].to_numpy()
        rate = (weight @ rows["defaulted"].to_numpy() + 0.5) / (weight.sum() + 1)
        odds = slope * classifier.log_odds(X)
        intercept = shift_to_mean(odds, rate, weight)
        model = cls(classifier, slope, intercept, np.average(X, axis=0, weights=weight).tolist(), [], [])
        model = replace(model, edges=quantile_edges(_rounded(odds + intercept), 10, weight).tolist())
        return replace(model, counts=model._counts(odds + intercept, weight).tolist())

    @property
    def inputs(self) -> list[str]:
        return list(self.classifier.encoder.columns_of)

    def log_odds(self, clients: pl.DataFrame) -> np.ndarray:
        """At the segment's long-run default rate."""
        return self._log_odds(self.classifier.encoder.matrix(clients))

    def stability(self, log_odds: np.ndarray) -> float:
        """The PSI of some clients' log-odds against those of the training rows."""
        return psi_from_counts(self.counts, self._counts(log_odds))

    def importance(self, rows: pl.DataFrame, seed: int) -> dict[str, float]:
        """Each input's share of how far the log-odds move when the inputs are shuffled, one at a time."""
        rng, weight = np.random.default_rng(seed), rows["weight"].to_numpy()
        X = self.classifier.encoder.matrix(rows[rng.choice(rows.height, _SHUFFLED_ROWS, p=weight / weight.sum())])
        moves = np.abs(self._effects(X, np.roll(X, 1, axis=0))).mean(axis=1)
        return dict(zip(self.inputs, (moves / (moves.sum() or 1)).tolist(), strict=True))

    def drivers(self, client: pl.DataFrame) -> dict[str, float]:
        """How much higher one client's log-odds are than they would be with each input at its typical value."""
        effects = self._effects(self.classifier.encoder.matrix(client), np.array([self.typical]))
        return dict(zip(self.inputs, effects[:, 0].tolist(), strict=True))

    def to_json(self) -> str:
        classifier = vars(self.classifier) | {"encoder": self.classifier.encoder.to_dict()}
        return json.dumps(vars(self) | {"classifier": classifier}, allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        classifier = stored["classifier"] | {"encoder": Encoder.from_dict(stored["classifier"]["encoder"])}
        return cls(**stored | {"classifier": Classifier(**classifier)})

    def _log_odds(self, X: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * self.classifier.log_odds(X)

    def _effects(self, X: np.ndarray, others: np.ndarray) -> np.ndarray:
        """For each input and row: the log-odds, less those with that input taken from `others`."""
        groups = self.classifier.encoder.columns_of.values()
        versions = np.tile(X, (len(groups) + 1, 1, 1))
        for version, columns in zip(versions[1:], groups, strict=True):
            version[:, columns] = others[:, columns]
        odds = self._log_odds(np.concatenate(versions)).reshape(len(versions), len(X))
        return odds[0] - odds[1:]

    def _counts(self, log_odds: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(quantile_bins(_rounded(log_odds), np.array(self.edges)), weight, len(self.edges) + 1)


def _rounded(log_odds: np.ndarray) -> np.ndarray:
    """Equal clients must fall on the same side of an edge, whatever the last bit of a sum."""
    return log_odds.round(8)

"""The design matrix of a model: a frame's columns as numbers without gaps, by rules learnt in training."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from cartera.labels import as_numbers, as_text

_RARE_SHARE = 0.005
_MOST_LABELS = 40


@dataclass(frozen=True)
class Term:
    """One column of the matrix: a number, or the indicator of one label of a text."""

    column: str
    label: str | None
    mean: float
    sd: float

    @property
    def name(self) -> str:
        return self.column if self.label is None else f"{self.column} = {self.label}"


@dataclass(frozen=True)
class Design:
    """A gap in a number takes the training mean. A text gives one indicator for each common label, so that
    rare, unseen and missing labels are pooled, with every indicator at zero. What did not vary is left out.
    """

    terms: tuple[Term, ...]
    standardise: bool

    @classmethod
    def fit(cls, frame: pl.DataFrame, columns: Sequence[str], standardise: bool = True) -> Self:
        terms = []
        for column in columns:
            values = frame[column]
            if values.dtype.is_numeric() or values.dtype == pl.Boolean:
                # Sorted, so that the mean does not depend on the order of the rows.
                known = np.sort(as_numbers(values))
                known = known[np.isfinite(known)]
                if len(known) and known[0] < known[-1]:
                    terms.append(Term(column, None, float(known.mean()), float(known.std())))
            else:
                for label, share in _common_labels(values):
                    terms.append(Term(column, label, share, (share * (1 - share)) ** 0.5))
        return cls(tuple(terms), standardise)

    @property
    def names(self) -> list[str]:
        """The name of each column of the matrix: `balance`, or `product = crop`."""
        return [term.name for term in self.terms]

    @property
    def columns(self) -> list[str]:
        """The frame's columns that the matrix draws on."""
        return list(dict.fromkeys(term.column for term in self.terms))

    def matrix(self, frame: pl.DataFrame) -> np.ndarray:
        """One row for each of the frame's. A column that the frame lacks takes its training mean."""
        matrix = np.empty((frame.height, len(self.terms)), order="F")
        for index, term in enumerate(self.terms):
            if term.column not in frame.columns:
                values = np.full(frame.height, term.mean)
            elif term.label is None:
                values = as_numbers(frame[term.column])
                values = np.where(np.isfinite(values), values, term.mean)
            else:
                values = as_text(frame[term.column]).eq_missing(term.label).to_numpy()
            matrix[:, index] = (values - term.mean) / term.sd if self.standardise else values
        return matrix

    def to_dict(self) -> dict[str, Any]:
        return {"terms": [asdict(term) for term in self.terms], "standardise": self.standardise}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(tuple(Term(**term) for term in stored["terms"]), stored["standardise"])


def _common_labels(values: pl.Series) -> list[tuple[str, float]]:
    counts = as_text(values).drop_nulls().rename("label").value_counts()
    common = counts.filter(pl.col("count") >= max(2, _RARE_SHARE * len(values)), pl.col("count") < len(values))
    kept = common.sort("count", "label", descending=[True, False]).head(_MOST_LABELS).sort("label")
    return [(label, count / len(values)) for label, count in kept.iter_rows()]

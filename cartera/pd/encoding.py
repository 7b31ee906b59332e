"""From a client's inputs to the numbers that a classifier takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from cartera.design import Design

_GAP = "?"
_GAP_SHARE = 0.01
# A normal variable has 3 and an exponential one 9; incomes and balances have far more.
_HEAVY_KURTOSIS = 6


@dataclass(frozen=True)
class Encoder:
    """Numbers are held to their training range, put on a logarithmic scale if heavy-tailed, and standardised.

    So one absurd income moves neither the fit nor that client's PD far. Labels, and gaps where they are common,
    become columns of 0 and 1.
    """

    design: Design
    numbers: dict[str, list[float]]
    """For each numeric input: its lowest and highest value, and the unit of its logarithmic scale, or 0."""

    @classmethod
    def fit(cls, frame: pl.DataFrame, inputs: Sequence[str]) -> Self:
        numbers, gaps = {}, []
        for name in inputs:
            if frame.schema[name].is_numeric():
                values = frame[name].cast(pl.Float64).to_numpy()
                known = values[np.isfinite(values)]
                if len(known):
                    numbers[name] = [float(known.min()), float(known.max()), _logarithmic_unit(known)]
                if _GAP_SHARE <= 1 - len(known) / len(values) <= 1 - _GAP_SHARE:
                    gaps.append(_GAP + name)
        return cls(Design.fit(_prepared(frame, numbers), [*inputs, *gaps], standardise=False), numbers)

    @property
    def columns_of(self) -> dict[str, list[int]]:
        """Each input, and the columns of the matrix that come from it."""
        found: dict[str, list[int]] = {}
        for index, term in enumerate(self.design.terms):
            found.setdefault(term.column.removeprefix(_GAP), []).append(index)
        return found

    def matrix(self, frame: pl.DataFrame) -> np.ndarray:
        matrix = self.design.matrix(_prepared(frame, self.numbers))
        for index, term in enumerate(self.design.terms):
            if term.column in self.numbers:
                matrix[:, index] = (matrix[:, index] - term.mean) / term.sd
        return matrix

    def to_dict(self) -> dict[str, Any]:
        return {"design": self.design.to_dict(), "numbers": self.numbers}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(Design.from_dict(stored["design"]), stored["numbers"])


def _logarithmic_unit(known: np.ndarray) -> float:
    if not np.ptp(known):
        return 0.0
    scaled = known / np.abs(known).max()
    squares = (scaled - scaled.mean()) ** 2
    heavy = (squares**2).mean() > _HEAVY_KURTOSIS * squares.mean() ** 2
    return float(np.median(np.abs(known[known != 0])) / 2) if heavy else 0.0


def _prepared(frame: pl.DataFrame, numbers: dict[str, list[float]]) -> pl.DataFrame:
    columns = []
    for name, (low, high, unit) in numbers.items():
        if name in frame.columns:
            values = frame[name].cast(pl.Float64, strict=False).to_numpy()
            gap = ~np.isfinite(values)
            values = np.where(gap, np.nan, values.clip(low, high))
            columns += [pl.Series(name, np.arcsinh(values / unit) if unit else values), pl.Series(_GAP + name, gap)]
    return frame.with_columns(columns)

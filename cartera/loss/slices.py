"""Ways of cutting a portfolio. Each dimension puts every client in exactly one slice."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.labels import MISSING, as_text

OTHER = "(other)"
MOST_LABELS = 1000


@dataclass(frozen=True)
class Slices:
    names: list[tuple[str, str]]
    """The dimension and value of each slice. The first is the whole portfolio."""
    codes: np.ndarray
    """Dimensions by clients: the slice that each client is in."""

    @classmethod
    def whole(cls, clients: int) -> Self:
        return cls([("portfolio", "all")], np.zeros((1, clients), dtype=np.intp))

    @classmethod
    def by(cls, dimensions: Mapping[str, pl.Series], ead: np.ndarray, note: Note) -> Self:
        whole = cls.whole(len(ead))
        names, codes = whole.names, list(whole.codes)
        for dimension, values in dimensions.items():
            labels = _largest_labels(dimension, as_text(values).fill_null(MISSING), ead, note)
            distinct = labels.unique().sort()
            codes.append(len(names) + labels.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.intp))
            names += [(dimension, label) for label in distinct]
        return cls(names, np.array(codes))

    def __len__(self) -> int:
        return len(self.names)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each slice of a value per client."""
        return np.sum([np.bincount(codes, values, len(self)) for codes in self.codes], axis=0, dtype=float)

    def members(self) -> Iterator[np.ndarray]:
        """The positions of each slice's clients, slice by slice."""
        for codes in self.codes:
            order = np.argsort(codes, kind="stable")
            yield from np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)

    def describe(self, chosen: np.ndarray) -> str:
        """The slices flagged in `chosen`, in words for a note."""
        parts = ["the portfolio"] if chosen[0] else []
        others = np.flatnonzero(chosen[1:]) + 1
        if others.size:
            first = " ".join(self.names[others[0]])
            parts.append(first if others.size == 1 else f"{others.size} slices, such as {first}")
        return " and ".join(parts)


def _largest_labels(dimension: str, labels: pl.Series, ead: np.ndarray, note: Note) -> pl.Series:
    distinct = labels.unique().sort()
    if len(distinct) <= MOST_LABELS:
        return labels
    exposure = np.bincount(labels.cast(pl.Enum(distinct)).to_physical().to_numpy(), ead)
    kept = distinct.gather(np.argsort(-exposure, kind="stable")[:MOST_LABELS])
    note(
        f"{dimension} has {len(distinct):,} values. The {MOST_LABELS:,} with the most exposure are sliced, "
        f"and the rest are pooled as {OTHER}."
    )
    return pl.select(pl.when(labels.is_in(kept.implode())).then(labels).otherwise(pl.lit(OTHER))).to_series()

"""A fitted segmentation: the rule that gives any combination of labels its segment."""

import json
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from cartera.labels import MISSING
from cartera.segments.labels import decode


@dataclass(frozen=True)
class Grouping:
    """The groups of one attribute's labels, numbered from 0, the safest."""

    attribute: str
    edges: list[float] | None
    """Where a numeric attribute is cut into bands, which are then its labels."""
    groups: dict[str, int]
    home: int
    """The group of a label that was not seen."""
    log_risk: list[float]
    """Of each group: the logarithm of its default rate over the book's."""

    def group(self, labels: pl.Series) -> np.ndarray:
        groups = banded(labels, self.edges).replace_strict(self.groups, default=self.home, return_dtype=pl.Int64)
        return groups.to_numpy()


def banded(labels: pl.Series, edges: list[float] | None) -> pl.Series:
    if edges is None:
        return labels
    names = [f"under {edges[0]:g}", *(f"{low:g} to under {high:g}" for low, high in pairwise(edges))]
    names += [f"{edges[-1]:g} or more", MISSING]
    numbers = labels.cast(pl.Float64, strict=False).round_sig_figs(2).to_numpy()
    return pl.Series(names).gather(np.where(np.isnan(numbers), len(names) - 1, np.digitize(numbers, edges)))


def cell_name(groups: np.ndarray) -> str:
    """A cell is one group of each attribute. Its name counts them from 1, as `label_groups` does."""
    return "-".join(str(group + 1) for group in groups)


@dataclass(frozen=True)
class Segmentation:
    groupings: list[Grouping]
    cells: dict[str, int]
    """The segment, from 0, of each cell that had a series of its own."""
    log_risk: list[float]
    """Of each segment. Any other cell joins the segment nearest to the sum of its groups' `log_risk`."""

    @property
    def attributes(self) -> list[str]:
        return [grouping.attribute for grouping in self.groupings]

    @property
    def names(self) -> list[str]:
        return [str(number + 1) for number in range(len(self.log_risk))]

    def assign(self, labels: pl.Series) -> pl.Series:
        """The segment of each text made by `client_labels`."""
        if len(self.names) == 1 or labels.is_empty():
            return pl.repeat("1", len(labels), eager=True).alias("segment")
        distinct = labels.unique()
        cells, position = np.unique(crossed(self.groupings, distinct), axis=0, return_inverse=True)
        segments = pl.Series([str(self.segment_of(cell) + 1) for cell in cells]).gather(position)
        return labels.replace_strict(distinct, segments).alias("segment")

    def segment_of(self, cell: np.ndarray) -> int:
        if (name := cell_name(cell)) in self.cells:
            return self.cells[name]
        risk = sum(grouping.log_risk[group] for grouping, group in zip(self.groupings, cell, strict=True))
        return int(np.abs(np.array(self.log_risk) - risk).argmin())

    def unseen(self, labels: pl.Series) -> dict[str, list[str]]:
        """By attribute, the labels that are new since the fit."""
        columns = decode(labels.unique(), self.attributes)
        new = {
            grouping.attribute: sorted(set(banded(column, grouping.edges).unique()) - set(grouping.groups))
            for grouping, column in zip(self.groupings, columns, strict=True)
        }
        return {attribute: found for attribute, found in new.items() if found}

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls([Grouping(**grouping) for grouping in fields["groupings"]], fields["cells"], fields["log_risk"])


def crossed(groupings: list[Grouping], labels: pl.Series) -> np.ndarray:
    """One row per text of labels, holding the group of each attribute."""
    columns = decode(labels, [grouping.attribute for grouping in groupings])
    return np.column_stack([grouping.group(column) for grouping, column in zip(groupings, columns, strict=True)])

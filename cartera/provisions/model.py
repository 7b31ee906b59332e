"""A logit on principal components of ratios and on dummies."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from cartera.errors import Note
from cartera.labels import MISSING, as_numbers, as_text
from cartera.scoring.scale import Scale, Stored
from cartera.scoring.values import label_positions
from cartera.stats.sample import Floats


class Ratio(Stored):
    name: str
    knots: tuple[float, ...] = ()
    """Rising values of the ratio, between which `normal_scores` are interpolated. None: it is used as it is."""
    normal_scores: tuple[float, ...] = ()
    median: float
    """Stands in for a missing value."""
    mean: float
    deviation: float = Field(gt=0)
    if_missing: float = 0.0
    """Added to the log-odds where the ratio is missing."""

    @model_validator(mode="after")
    def _knots_rise(self) -> Self:
        if len(self.knots) != len(self.normal_scores) or any(low >= high for low, high in pairwise(self.knots)):
            raise ValueError("its knots must rise, and each must have a normal score")
        return self

    def standardised(self, numbers: Floats) -> Floats:
        if self.knots:
            numbers = np.interp(np.where(np.isnan(numbers), self.median, numbers), self.knots, self.normal_scores)
        return (np.where(np.isfinite(numbers), numbers, self.median) - self.mean) / self.deviation


class Component(Stored):
    number: int
    coefficient: float
    weights: tuple[float, ...]
    """On the standardised ratios, in their order. The component has a variance of 1."""


class Category(Stored):
    name: str
    labels: dict[str, float]
    """What each label adds to the log-odds."""
    any_other: float
    missing: float


class PcaLogit(Stored):
    method: Literal["pca-logit"]
    scale: Scale
    constant: float
    ratios: tuple[Ratio, ...]
    components: tuple[Component, ...]
    categories: tuple[Category, ...]

    @model_validator(mode="after")
    def _a_weight_for_each_ratio(self) -> Self:
        if any(len(component.weights) != len(self.ratios) for component in self.components):
            raise ValueError("each component needs one weight for each ratio")
        return self

    @property
    def numbers(self) -> list[str]:
        return [ratio.name for ratio in self.ratios]

    @property
    def labels(self) -> list[str]:
        return [category.name for category in self.categories]

    def log_odds(self, frame: pl.DataFrame, note: Note) -> Floats:
        """Of default. A column that the frame lacks is missing in every row."""
        blank = pl.repeat(None, frame.height, eager=True)
        log_odds, gaps = np.full(frame.height, self.constant), np.zeros(frame.height, dtype=bool)
        for index, ratio in enumerate(self.ratios):
            numbers = as_numbers(frame.get_column(ratio.name, default=blank))
            slope = sum(component.coefficient * component.weights[index] for component in self.components)
            log_odds += slope * ratio.standardised(numbers) + ratio.if_missing * np.isnan(numbers)
            gaps |= np.isnan(numbers)
        if gaps.any():
            note(f"{gaps.sum():,} row(s) lack a ratio, which takes its median in training.")
        for category in self.categories:
            values, count = frame.get_column(category.name, default=blank), len(category.labels)
            placed = label_positions(values, category.labels, unseen=count, missing=count + 1)
            log_odds += np.array([*category.labels.values(), category.any_other, category.missing])[placed]
            if (others := placed >= count).any():
                example = as_text(values.filter(others)).min() or MISSING
                note(
                    f"{category.name} is rare, unseen or missing in {others.sum():,} row(s), such as {example!r}. They "
                    "count as such rows did in training or, if those were too few, as its commonest label."
                )
        return log_odds

"""A card: points for each bin, which add up to a score."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from cartera.errors import Note
from cartera.labels import as_text
from cartera.scorecard.binning import Feature
from cartera.scoring.scale import Scale, Stored
from cartera.stats.logit import log_odds
from cartera.stats.sample import Floats

LINEAR_FLOOR = 0.0003
"""The linear model's PD is held this far inside 0 and 1. It is Basel II's floor."""


class Card(Stored):
    method: Literal["scorecard", "linear"]
    """The points of `scorecard` add up to the score; those of `linear`, to the PD in per cent."""
    scale: Scale
    features: tuple[Feature, ...] = Field(min_length=1)

    @property
    def numbers(self) -> list[str]:
        return [feature.name for feature in self.features if feature.is_number]

    @property
    def labels(self) -> list[str]:
        return [feature.name for feature in self.features if not feature.is_number]

    def log_odds(self, frame: pl.DataFrame, note: Note) -> Floats:
        """Of being bad. A column that the frame lacks is missing in every row."""
        points = np.zeros(frame.height)
        for feature in self.features:
            values = frame.get_column(feature.name, default=pl.repeat(None, frame.height, eager=True))
            placed = feature.place(values)
            points += feature.each("points")[placed]
            _note_assumptions(feature, values, placed, note)
        if self.method == "scorecard":
            return self.scale.log_odds(points)
        pd = (points / 100).clip(LINEAR_FLOOR, 1 - LINEAR_FLOOR)
        if held := int((pd != points / 100).sum()):
            note(f"The linear model's PD is held {LINEAR_FLOOR:.2%} inside 0 and 1 in {held:,} row(s).")
        return log_odds(pd)

    def points(self) -> pl.DataFrame:
        """One row per feature and bin."""
        return pl.DataFrame(
            {"feature": feature.name, "position": position, "bin": one.name}
            | one.model_dump(exclude={"name", "up_to", "labels", "code"})
            for feature in self.features
            for position, one in enumerate(feature.bins)
        )


def _note_assumptions(feature: Feature, values: pl.Series, placed: np.ndarray, note: Note) -> None:
    for position, one in enumerate(feature.bins):
        if (one.assumed or one.kind == "unseen") and (rows := placed == position).any():
            example = as_text(values.filter(rows)).min()
            what = (
                "is missing" if example is None else f"has a value that training saw too seldom, such as {example!r},"
            )
            given = "the rare labels" if not one.assumed else "the average" if one.woe == 0 else "its riskiest bin"
            note(f"{feature.name} {what} in {rows.sum():,} row(s). They get the points of {given}.")

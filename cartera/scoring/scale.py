"""From a PD to a score and a grade."""

import math
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from cartera.settings.provisions import ProvisionSettings, RatingBounds
from cartera.settings.scorecard import ScorecardSettings
from cartera.stats.logit import expit
from cartera.stats.sample import Floats

GRADES = ("AAA", "AA", "A", "BBB", "BB", "C", "D", "E")


class Stored(BaseModel):
    """A part of a model's file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Scale(Stored):
    """Score = offset + factor × ln(goods for each bad) (Soriano, equations 10 to 13)."""

    offset: float
    factor: float = Field(gt=0)
    highest_pd_of_grades: RatingBounds

    @classmethod
    def of(cls, settings: ScorecardSettings, ratings: tuple[float, ...]) -> Self:
        factor = settings.points_to_double / math.log(2)
        offset = settings.base_score - factor * math.log(settings.base_odds)
        return cls(offset=offset, factor=factor, highest_pd_of_grades=ratings)

    def score(self, log_odds_of_bad: Floats) -> Floats:
        return self.offset - self.factor * log_odds_of_bad

    def log_odds(self, score: ArrayLike) -> Floats:
        return (self.offset - np.asarray(score, dtype=float)) / self.factor

    def results(self, log_odds_of_bad: Floats) -> pl.DataFrame:
        """`pd`, `score` and `grade`."""
        pd = expit(log_odds_of_bad)
        grade = pl.Series(GRADES).gather(np.searchsorted(self.highest_pd_of_grades, pd))
        return pl.DataFrame({"pd": pd, "score": self.score(log_odds_of_bad), "grade": grade})


USUAL_SCALE = Scale.of(ScorecardSettings(), ProvisionSettings().ratings)

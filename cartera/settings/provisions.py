"""`[provisions]`."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cartera.settings import Section


def _seven_rising(bounds: tuple[float, ...]) -> tuple[float, ...]:
    if len(bounds) != 7 or not all(low < high for low, high in pairwise((0, *bounds, 1))):
        raise ValueError("give seven rising PDs between 0 and 1: the highest of AAA, AA, A, BBB, BB, C and D")
    return bounds


RatingBounds = Annotated[tuple[float, ...], AfterValidator(_seven_rising)]


class ProvisionSettings(Section):
    """Commercial provisions. `cartera fit` reads this section from a `cartera.toml` beside its file."""

    ratios: tuple[str, ...] | None = None
    """The attributes that are financial ratios. Unset: those whose names start with `ratio_`."""
    categories: tuple[str, ...] | None = None
    """Attributes to screen as categories. Unset: the text ones of `[segments] by` and `[pd] features`."""
    transform: Literal["normal_scores", "none"] = "normal_scores"
    """`normal_scores` maps each ratio to a normal variable by its rank, which tames outliers. `none` is the paper."""
    variance: float = Field(default=0.9, gt=0, le=1)
    """Components are retained until they hold this share of the ratios' variance."""
    significance: float = Field(default=0.05, gt=0, le=1)
    """The p-value above which a category is screened out and a term is eliminated."""
    cut_off: float | None = Field(default=None, gt=0, lt=1)
    """The PD from which the classification table calls a firm bad. Unset: where KS is reached."""
    ratings: RatingBounds = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
    """The highest PD of AAA, AA, A, BBB, BB, C and D. Above the last is E."""
    macro: tuple[str, ...] = ()
    """Macro series by which to correct the through-the-cycle PD for the part of the cycle that the book has seen.
    Name series that return to a mean, such as unemployment, and no price levels."""

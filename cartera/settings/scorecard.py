"""`[scorecard]`."""

from typing import Literal

from pydantic import Field

from cartera.settings import Section


class ScorecardSettings(Section):
    """The origination scorecard. `cartera fit` reads this section from a `cartera.toml` beside its file."""

    features: tuple[str, ...] | None = None
    """Loan terms and attributes to offer it. Unset: amount, term, payment frequency, limit and cover, and the
    attributes of `[pd] features` and `[segments] by`. `[]` turns the scorecard off."""
    window_months: int | None = Field(default=None, ge=1, le=120)
    """A loan is bad if it defaults within this many months of being granted. Unset: `[default] horizon_months`."""
    recovery_months: int = Field(default=3, ge=0, le=24)
    """A default made good within this many months is indeterminate, and is left out of training."""
    inputs: Literal["woe", "dummies"] = "woe"
    """What the regression sees: each feature's weight of evidence, or a dummy for each bin."""
    trend: Literal["monotone", "one_turn"] = "monotone"
    """How risk may run across a number's bins. `one_turn` also allows a peak or a valley."""
    min_bin_share: float = Field(default=0.05, gt=0, le=0.5)
    """The smallest share of the rows that a range or a group of labels may have."""
    special: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """Numbers that are codes and get a bin each, such as `{ bureau_score = [-1, 0] }`."""
    unknown: Literal["riskiest", "average"] = "riskiest"
    """How to score a missing, special or unseen value of which training saw too few: as the feature's riskiest
    bin, or as the average loan."""
    base_score: float = 600
    """The score at `base_odds`."""
    base_odds: float = Field(default=50, gt=0)
    """Goods for each bad at `base_score`."""
    points_to_double: float = Field(default=20, gt=0)
    """The points that double the odds."""

"""`[pd]`."""

from typing import Literal

from pydantic import Field, field_validator

from cartera.settings import Section


class PdSettings(Section):
    """Client PD."""

    features: tuple[str, ...] = ()
    """Attributes to use beside the behavioural and macro variables. No other attribute enters a model."""
    model: str = "auto"
    """Pins the family: `logit`, `random_forest`, `gradient_boosting`, `neural_network`, `knn`, `scorecard` or
    `pca-logit`. With `auto` they compete at each refit."""
    grid: Literal["quick", "full"] = "quick"
    """`quick` tries one or two forms of each main family. `full` tries over 63, as the paper does, at some fifty
    times the cost."""
    pooling: bool = True
    """Whether classifiers trained on all segments compete with a segment's own. Thin segments are pooled anyway."""
    open_cohorts: bool = True
    """Whether classifiers also learn from cohorts at least half-way through their horizon, which hold newer loans."""
    max_rows: int = Field(default=60_000, ge=1000)
    """The most client-months that a classifier is trained on. More are sampled down, and weighted."""

    @field_validator("model")
    @classmethod
    def _known_family(cls, name: str) -> str:
        if name == "auto":
            return name
        from cartera.pd.families import FAMILIES

        for known in FAMILIES:
            if known.replace("-", "_") == name.replace("-", "_"):
                return known
        raise ValueError(f"not a family of classifiers; choose auto, {', '.join(FAMILIES)}")

"""`[lgd]`."""

from pydantic import Field

from cartera.settings import Section


class LgdSettings(Section):
    """Loss given default."""

    stated: float = Field(0.75, ge=0, le=1)
    """The LGD used until the book has 30 defaults old enough to measure."""
    workout_months: int = Field(12, ge=0)
    """A default's loss is measured once it is more than this many months old."""
    features: tuple[str, ...] = ()
    """Attributes that the tree may use beside those of `[segments] by` and `[pd] features`."""
    max_balance: float | None = Field(None, gt=0)
    """Defaults larger than this are left out of training."""

"""`[pricing]`."""

from pydantic import Field

from cartera.settings import Section


class PricingSettings(Section):
    """Guarantee premiums. The three rates are annual fractions; the defaults are placeholders for your own."""

    funding_rate: float = Field(default=0.0, ge=0, le=1)
    """Cost of funds. A guarantee without funding has none."""
    required_return: float = Field(default=0.12, ge=0, le=1)
    """The return required on economic capital."""
    operating_rate: float = Field(default=0.005, ge=0, le=1)
    """Operating cost, over the guaranteed balance."""
    cover: float | None = Field(default=None, ge=0, le=1)
    """The cover of loans that have no `guarantee_cover`. Unset: none in a book with guarantees, and the whole
    balance in a book without."""

"""`[macro]`."""

from typing import Self

from pydantic import Field, model_validator

from cartera.settings import Section


class MacroSettings(Section):
    """Which macro series may predict defaults, and when their values become known."""

    publication_lag_months: int = Field(1, ge=0, le=24)
    """Months from the one that a value describes until it is known."""
    exclude: tuple[str, ...] = ()
    """Series to leave out."""
    deflate: dict[str, str] = Field(default_factory=dict)
    """Series to put in real terms, each with its price index: `{ oil_price = "consumer_prices" }`."""
    region_attribute: str = "region"
    """The loan attribute whose labels `regional` refers to."""
    regional: dict[str, dict[str, str]] = Field(default_factory=dict)
    """Series that differ by region: `{ drought = { north = "drought_north", south = "drought_south" } }`.
    Each segment gets the mean of the regions' series, weighted by its clients."""

    @model_validator(mode="after")
    def _no_series_deflates_itself(self) -> Self:
        for series, index in self.deflate.items():
            if series == index:
                raise ValueError(f"deflate divides {series!r} by itself; name a price index instead")
        return self

"""`[ead]`."""

from typing import Literal

from pydantic import Field

from cartera.settings import Section


class EadSettings(Section):
    """Exposure at default."""

    method: Literal["learned", "scheduled"] = "learned"
    """`learned` from what past defaulters owed, or the paper's mean `scheduled` balance."""
    stated_ccf: float = Field(0.75, ge=0, le=1)
    """The share of an undrawn limit taken as drawn at default, until 30 revolving defaults measure it."""

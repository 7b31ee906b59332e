"""`[factors]`."""

from cartera.settings import Section


class FactorSettings(Section):
    """The systematic factors that make defaults move together."""

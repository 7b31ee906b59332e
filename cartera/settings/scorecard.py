"""`[scorecard]`."""

from cartera.settings import Section


class ScorecardSettings(Section):
    """The origination scorecard."""

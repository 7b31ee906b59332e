"""`[stress]`."""

from cartera.settings import Section


class StressSettings(Section):
    """Stress scenarios."""

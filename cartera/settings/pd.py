"""`[pd]`."""

from cartera.settings import Section


class PdSettings(Section):
    """Client PD."""

    features: tuple[str, ...] = ()
    """Attributes to use beside the behavioural and macro variables. No other attribute enters a model."""

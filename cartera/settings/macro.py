"""`[macro]`."""

from cartera.settings import Section


class MacroSettings(Section):
    """Which macro series may predict defaults, and when their values become known."""

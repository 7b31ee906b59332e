"""`[input]`."""

from cartera.settings import Section


class InputSettings(Section):
    """How to read files that are ambiguous."""

"""`[loss]`."""

from cartera.settings import Section


class LossSettings(Section):
    """The loss distribution and its risk measures."""

"""`[validation]`."""

from cartera.settings import Section


class ValidationSettings(Section):
    """Approval thresholds of the PD models."""

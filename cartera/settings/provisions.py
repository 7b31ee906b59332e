"""`[provisions]`."""

from cartera.settings import Section


class ProvisionSettings(Section):
    """Commercial provisions."""

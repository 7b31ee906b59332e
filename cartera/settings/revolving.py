"""`[revolving]`."""

from cartera.settings import Section


class RevolvingSettings(Section):
    """Reserves of revolving lines."""

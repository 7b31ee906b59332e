"""`[pricing]`."""

from cartera.settings import Section


class PricingSettings(Section):
    """Guarantee premiums."""

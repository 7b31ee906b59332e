"""`[forecast]`."""

from cartera.settings import Section


class ForecastSettings(Section):
    """Forecasts of the group PD."""

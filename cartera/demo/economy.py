"""The synthetic economy: a business cycle and droughts that drive defaults, among series that do not."""

import numpy as np
import polars as pl

from cartera.demo import planted
from cartera.months import add_months

LEAD_MONTHS = 48
"""The series start this long before the first loan file."""

# A drought peaks every 28 months, with these strengths in turn. The worst is in the book's third year.
_FIRST_PEAK, _DROUGHT_INTERVAL, _STRENGTHS = 4, 28, np.array([2.2, 4.2, 1.2])


def macro_series(months: int, seed: int) -> pl.DataFrame:
    """One row a month and one column a series, up to the last of the book's `months`."""
    step = np.arange(-LEAD_MONTHS, months)

    def noise(stream: int, sd: float, memory: float) -> np.ndarray:
        # A stream for each series, so that a longer book only appends to it.
        values = np.random.default_rng([seed, 0, stream]).normal(0, sd, len(step))
        for index in range(1, len(values)):
            values[index] += memory * values[index - 1]
        return values

    episode = np.round((step - _FIRST_PEAK) / _DROUGHT_INTERVAL).astype(int)
    from_peak = step - _FIRST_PEAK - episode * _DROUGHT_INTERVAL
    drought = _STRENGTHS[episode % len(_STRENGTHS)] * np.exp(-0.5 * (from_peak / 4) ** 2)
    north = np.clip(0.4 + drought + noise(1, 0.12, 0.6), 0, 5)
    south = np.clip(0.4 + 0.4 * drought + noise(2, 0.12, 0.6), 0, 5)
    elapsed = step + LEAD_MONTHS
    series = {
        "unemployment": 5 + 1.2 * np.sin(2 * np.pi * (step - 22) / 54) + noise(3, 0.08, 0.7),
        "drought": (north + south) / 2,
        "drought_north": north,
        "drought_south": south,
        "policy_rate": 6.5 + noise(4, 0.2, 0.9),
        "coffee_price": 140 * np.exp(noise(5, 0.05, 0.8)),
        "exchange_rate": 18 * np.exp(noise(6, 0.015, 1.0)),
        "consumer_prices": 100 * np.exp(0.0035 * elapsed + noise(7, 0.002, 1.0)),
        "mobile_lines": 80 + 0.4 * elapsed + noise(8, 0.3, 0.5),
    }
    dates = [add_months(planted.FIRST_MONTH, int(count)) for count in step]
    return pl.DataFrame({"month": dates, **{name: values.round(3) for name, values in series.items()}})


def macro_effect(macro: pl.DataFrame, step: int) -> np.ndarray:
    """By region, what the economy adds to the log-odds of a missed payment in month `step`."""
    row = LEAD_MONTHS + step
    drought = np.array([macro[f"drought_{region}"][row - planted.DROUGHT_LAG] for region in planted.REGIONS])
    unemployment = macro["unemployment"][row - planted.UNEMPLOYMENT_LAG]
    return planted.DROUGHT_EFFECT * (drought - 1) + planted.UNEMPLOYMENT_EFFECT * (unemployment - 5)

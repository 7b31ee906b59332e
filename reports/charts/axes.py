"""Axes: round ticks, their labels, and the unit in the title."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

from reports.words import Words


@dataclass(frozen=True)
class Axis:
    title: str
    kind: str
    """month, rank, money, percent or number. The last three start at zero."""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]
    title: str

    def share(self, value: Any) -> float:
        """How far along the axis a value lies."""
        return (position(value) - self.low) / (self.high - self.low)


def position(value: Any) -> float:
    return value.year * 12 + value.month - 1 if isinstance(value, date) else float(value)


def scale(axis: Axis, values: list[Any], most_ticks: int, say: Words) -> Scale:
    low, high = min(map(position, values)), max(map(position, values))
    if axis.kind == "month":
        return _months(axis, int(low), int(high), most_ticks, say)
    if axis.kind == "rank":
        return Scale(0.5, high + 0.5, [(rank, str(rank)) for rank in range(1, int(high) + 1)], axis.title)
    low, high = min(low, 0), max(high, 0)
    if low == high:
        high = low + (0.01 if axis.kind == "percent" else 1)
    unit, suffix = _unit(axis.kind, max(-low, high), say)
    rough = (high - low) / most_ticks
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
    mark = "%" if axis.kind == "percent" else ""
    ticks = [(k * step, say.number(k * step / unit, decimals) + mark) for k in range(first, last + 1)]
    return Scale(first * step, last * step, ticks, f"{axis.title} ({suffix})" if suffix else axis.title)


def _unit(kind: str, largest: float, say: Words) -> tuple[float, str]:
    if kind != "money":
        return (0.01 if kind == "percent" else 1), ""
    for size, name in ((1e10, "thousand_millions"), (2e6, "millions"), (1e4, "thousands")):
        if largest >= size:
            unit = 10.0 ** (3 * (int(math.log10(size)) // 3))
            return unit, say("units_of", units=say(name), currency=say.currency) if say.currency else say(name)
    return 1, say.currency or say("currency_units")


def _months(axis: Axis, first: int, last: int, most_ticks: int, say: Words) -> Scale:
    count = last - first + 1
    step = next((size for size in (1, 2, 3, 6) if count / size <= most_ticks), 12 * math.ceil(count / 12 / most_ticks))
    ticks = [
        (float(index), say.month(date(index // 12, index % 12 + 1, 1), short=True))
        for index in range(first, last + 1)
        if index % step == 0
    ]
    return Scale(first - 0.5, last + 0.5, ticks, axis.title)

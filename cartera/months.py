"""Months. A month is always the date of its last day."""

import calendar
import re
import zlib
from datetime import date

import polars as pl

from cartera.errors import InputError


def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return month_end(date(year, index + 1, 1))


def months_between(start: date, end: date) -> int:
    return (end.year - start.year) * 12 + end.month - start.month


def month_range(first: date, last: date) -> list[date]:
    return [add_months(first, step) for step in range(months_between(first, last) + 1)]


def parse_month(text: str) -> date:
    match = re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])(-\d\d)?", text.strip())
    if not match:
        raise InputError(f"{text!r} is not a month. Write it as YYYY-MM, such as 2024-12.")
    return month_end(date(int(match[1]), int(match[2]), 1))


def month_number(day: pl.Expr) -> pl.Expr:
    """A running count of months, so that two dates can be subtracted."""
    return day.dt.year() * 12 + day.dt.month().cast(pl.Int32)


def seed_for(month: date, *labels: object) -> int:
    """A seed that depends on the month and the labels alone, so that a rerun draws the same numbers."""
    return zlib.crc32("|".join(map(str, (month, *labels))).encode())

"""The sections of `cartera.toml` that say how a book is run, not how its numbers are made."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from cartera.months import parse_month
from cartera.settings import Section


class RefitSettings(Section):
    """When models are refitted, after the first month that allows it."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = (12,)
    """Calendar months with a refit: `[6, 12]` is each June and December."""


class CheckSettings(Section):
    """The checks that can stop publication."""

    max_vanished_share: float = Field(0.5, gt=0, le=1)
    """A month is taken as truncated when more of the live loans than this vanish without a closing status."""
    accept_truncated: tuple[str, ...] = ()
    """Months, as `"YYYY-MM"`, in which that really happened, as in a portfolio sale."""

    @field_validator("accept_truncated")
    @classmethod
    def _months(cls, months: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{parse_month(month):%Y-%m}" for month in months)


class ScheduleSettings(Section):
    """The monthly schedule and the file sensor of `cartera ui`."""

    day: int = Field(5, ge=1, le=28)
    """Day of the month on which the schedule runs."""
    hour: int = Field(6, ge=0, le=23)
    """Its hour."""
    minute: int = Field(0, ge=0, le=59)
    """Its minute."""
    timezone: str = "UTC"
    """Its time zone, such as `"America/Mexico_City"`."""
    cron: str | None = Field(None, pattern=r"^\S+( \S+){4}$")
    """A five-field cron expression to use instead of day, hour and minute."""
    watch_files: bool = True
    """Whether the sensor refreshes as soon as an input file or the settings change."""
    settle_seconds: int = Field(30, ge=1)
    """How long the files must have stayed unchanged before the sensor starts a refresh."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone; write it like America/Mexico_City") from None
        return name


class ReportSettings(Section):
    """The committee's report."""

    language: Literal["en", "es"] = "en"
    """English or Spanish."""
    title: str | None = None
    """The portfolio's name on the report. Unset: the name of the book's folder."""
    currency: str | None = None
    """The unit shown beside amounts, such as `"MXN"`."""
    decimal_mark: Literal[".", ","] = "."
    """`"."` writes 1,234.5 and `","` writes 1.234,5. The workbook follows the reader's Excel."""
    max_client_rows: int = Field(5_000, ge=0)
    """The longest client-level table that the workbook holds. For a longer one it gives the query instead."""

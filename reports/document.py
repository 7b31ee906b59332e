"""What a report is made of, whichever file it is written to."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, Protocol

from markupsafe import Markup

from reports.words import Words

Row = dict[str, Any]


class Chart(Protocol):
    def draw(self, say: Words, title: str, wide: bool) -> Markup: ...


@dataclass
class Panel:
    """A titled table. The workbook has all its rows; the page has its chart if there is one, else the first rows."""

    key: str
    title: str
    caption: str
    rows: list[Row]
    """By the names in words/columns.toml."""
    charts: list[tuple[str, Chart]] = field(default_factory=list)
    """Each with a title of its own if there are several."""
    wide: bool = False
    shown: int | None = 15
    """The most rows on the page. With 0 the panel is for the workbook alone."""
    bar: str | None = None
    """A column that the page draws as bars too."""
    total: bool = False
    """The last row is a total."""
    warning: str = ""


@dataclass
class Section:
    key: str
    panels: list[Panel]


@dataclass
class Check:
    state: str
    """pass, fail or unknown."""
    name: str
    finding: str


@dataclass
class Overview:
    """The first screen: the four answers."""

    summary: Row
    """The month's row of `portfolio_summary`."""
    measures: list[Row]
    """The headline model's rows for the portfolio, by level; none in a month without a VaR."""
    headline: Row | None
    """Of those, the level that the report leads with."""
    sentences: dict[str, list[str]]
    """By question: expect, worst and change."""
    bridge: list[Row]
    verdict: str
    checks: list[Check]
    missing: list[str]
    """The notes that say why there is no VaR."""


@dataclass
class Report:
    title: str
    month: date
    release: str
    warnings: list[str]
    overview: Overview
    sections: list[Section]
    """The first holds the overview's tables, for the workbook."""

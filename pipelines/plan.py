"""What a refresh has to do. The command line, the schedule and the sensor all ask here first, without Dagster."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cartera.errors import InputError
from pipelines.report import report_is_current
from pipelines.terminal import spans
from warehouse.publish import is_published
from warehouse.staleness import Ledger
from warehouse.steps import Step


@dataclass(frozen=True)
class Plan:
    stale: dict[Step, dict[date, str]]
    """The stale months of each step within the range asked for, with the reason."""
    published: bool
    reported: bool

    @property
    def months(self) -> list[date]:
        return sorted({month for months in self.stale.values() for month in months})

    @property
    def is_empty(self) -> bool:
        return not self.stale and self.published and self.reported


def make_plan(book: Path, ledger: Ledger, first: date | None = None, last: date | None = None) -> Plan:
    wanted = {month for month in ledger.months if (first or date.min) <= month <= (last or date.max)}
    if not wanted:
        raise InputError(f"No month of the book lies in that range: it runs from {spans(ledger.months)}.")
    within = {step: {m: why for m, why in months.items() if m in wanted} for step, months in ledger.stale().items()}
    stale = {step: months for step, months in within.items() if months}
    published = not stale and is_published(ledger)
    return Plan(stale, published, published and report_is_current(book, ledger.settings))

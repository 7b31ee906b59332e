"""What the readers hand to the mechanism: users' files, parsed and cut into months."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path


@dataclass(frozen=True)
class Delivery:
    """The rows of one kind of input that belong to one month."""

    path: Path
    """A Parquet file in the staging folder: typed, merged and sorted."""
    digest: str
    """Depends on those rows alone, not on the files they came in."""
    rows: int
    files: tuple[str, ...]
    """The user's files behind it, relative to the book."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sources:
    deliveries: dict[str, dict[date, Delivery]]
    """By kind (`loans`, `macro`, `recoveries`, `schedules`), then month. The loan months have no gap."""
    notes: tuple[str, ...] = ()
    """About the book as a whole, not any one month."""
    staged: frozenset[Path] = frozenset()
    """Every file in the staging folder that is still in use. Pruning removes the rest."""

    @property
    def months(self) -> list[date]:
        return sorted(self.deliveries["loans"])

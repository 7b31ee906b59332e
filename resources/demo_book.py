"""Writes the synthetic lender's book to a folder."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from cartera.demo.economy import macro_series
from cartera.demo.lender import simulate_book
from cartera.errors import InputError

# Lists the digest of every file written, so that a later demo replaces those and nothing of the user's.
_RECORD = ".demo-files"
_UNFINISHED = ".demo-unfinished"
_ROWS_AT_ONCE = 50_000
_OUTPUT_FOLDERS = ("warehouse", "reports")
_MAX_MONTHS = 1200

_SETTINGS = """\
# The settings of a synthetic book. Every key is optional.

# Marks the results as made from synthetic data.
synthetic = true

[pd]
# Attributes that the models may use, beside the behavioural and macro variables.
features = ["bureau_score", "debt_to_income", "years_farming", "land_tenure", "collateral"]

[loss]
# Attributes to slice risk by, beside the segment.
by = ["product", "activity", "branch"]

[stress.scenarios.northern_drought]
# Defaults double in the north, and collateral there sells for less.
where = {{ region = "north" }}
pd_factor = 2
lgd_add = 0.1

[revolving.financials]
# The lender's accounts, for the effect of revolving reserves on ROA.
"2020-01" = {{ net_income = {net_income:_}, total_assets = {total_assets:_} }}
"""

_README = """\
# A synthetic book

Every client, loan and macro series here is synthetic: no real lender, person or economy is described.
It was written by `cartera demo --clients {clients} --months {months} --seed {seed}`.

| folder | holds |
|---|---|
| `loans/` | one snapshot a month of a rural lender's loans |
| `macro/` | unemployment and drought, which drive defaults, and five series that do not |
| `recoveries/` | cash collected after write-off, and its cost |
| `schedules/` | the repayment plans of orchard loans, which are irregular |
"""


def write_demo_book(book: Path, clients: int = 3000, months: int = 48, seed: int = 0) -> None:
    """Writes `months` snapshots of `clients` live clients to a new folder, or over an earlier demo."""
    if clients < 1:
        raise InputError(f"A demo book cannot have {clients} clients. Ask for 1 or more.")
    if not 1 <= months <= _MAX_MONTHS:
        raise InputError(f"A demo book cannot have {months} months. Ask for 1 to {_MAX_MONTHS}.")
    if seed < 0:
        raise InputError(f"The seed cannot be {seed}. Give 0 or more.")
    try:
        for path in _earlier_demo(book):
            path.unlink()
        book.mkdir(parents=True, exist_ok=True)
        with (book / _RECORD).open("w", encoding="utf-8") as record:
            for name, parts in _files(clients, months, seed):
                # A file gets its name only once it is whole and recorded, so an interrupted demo can be run again.
                with (book / _UNFINISHED).open("wb") as file:
                    file.writelines(part.encode() for part in parts)
                print(_digest(book / _UNFINISHED), file=record, flush=True)
                (book / name).parent.mkdir(exist_ok=True)
                (book / _UNFINISHED).replace(book / name)
    except OSError as error:
        raise InputError(f"Cannot write the demo to {book}: {error.strerror}. Choose another folder.") from error


def _files(clients: int, months: int, seed: int) -> Iterator[tuple[str, Iterable[str]]]:
    yield "README.md", [_README.format(clients=clients, months=months, seed=seed)]
    yield "cartera.toml", [_SETTINGS.format(net_income=3_600 * clients, total_assets=180_000 * clients)]
    yield "macro/economy.csv", _csv(macro_series(months, seed))
    for snapshot in simulate_book(clients, months, seed):
        for folder in ("loans", "recoveries", "schedules"):
            if len(getattr(snapshot, folder)):
                yield f"{folder}/{snapshot.month:%Y-%m}.csv", _csv(getattr(snapshot, folder))
        del snapshot  # Or two months would be in memory at once.


def _csv(rows: pl.DataFrame) -> Iterator[str]:
    for index, part in enumerate(rows.iter_slices(_ROWS_AT_ONCE)):
        yield part.write_csv(include_header=index == 0)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _earlier_demo(book: Path) -> list[Path]:
    """The files to replace. Refuses a folder with any that a demo did not write, or that was edited since."""
    if not book.exists():
        return []
    if not book.is_dir():
        raise InputError(f"{book} is a file. Give the demo a new or empty folder.")
    record = book / _RECORD
    digests = set(record.read_text(encoding="utf-8", errors="replace").split()) if record.exists() else set()
    found = []
    for entry in sorted(book.iterdir()):
        if entry.name.startswith(".") or (record.exists() and entry.name in _OUTPUT_FOLDERS):
            continue
        for path in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
            if path.is_dir() or path.name.startswith("."):
                continue
            if not digests or _digest(path) not in digests:
                raise InputError(
                    f"{book} holds {path.relative_to(book)}, which is not as a demo wrote it, so nothing "
                    "was changed. Give the demo a new or empty folder, or move that file away."
                )
            found.append(path)
    return found

"""Writes the synthetic lender's book to a folder."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from cartera.demo.economy import macro_series
from cartera.demo.lender import simulate_book
from cartera.errors import InputError

# Lists the digest of every file written, so that a later demo replaces those and nothing of the user's.
_RECORD = ".demo-files"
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


def write_demo_book(book: Path, clients: int = 3000, months: int = 60, seed: int = 0) -> None:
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
            for name, content in _files(clients, months, seed):
                path = book / name
                path.parent.mkdir(exist_ok=True)
                data = content.encode()
                print(hashlib.sha256(data).hexdigest(), file=record, flush=True)
                path.write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write the demo to {book}: {error.strerror}. Choose another folder.") from error


def _files(clients: int, months: int, seed: int) -> Iterator[tuple[str, str]]:
    yield "README.md", _README.format(clients=clients, months=months, seed=seed)
    yield "cartera.toml", _SETTINGS
    yield "macro/economy.csv", macro_series(months, seed).write_csv()
    for snapshot in simulate_book(clients, months, seed):
        tables = {
            "loans": snapshot.loans,
            "recoveries": snapshot.recoveries,
            "schedules": snapshot.schedules,
        }
        for folder, rows in tables.items():
            if len(rows):
                yield f"{folder}/{snapshot.month:%Y-%m}.csv", rows.write_csv()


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
            if not digests or hashlib.sha256(path.read_bytes()).hexdigest() not in digests:
                raise InputError(
                    f"{book} holds {path.relative_to(book)}, which is not as a demo wrote it, so nothing "
                    "was changed. Give the demo a new or empty folder, or move that file away."
                )
            found.append(path)
    return found

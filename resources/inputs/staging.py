"""A book's files, parsed once, checked against each other and cut into months.

Three things are remembered in the staging folder, each under a digest of what it was made from: every file's
pieces, every month merged from them, and the whole. So an unchanged book costs a `stat` a file, and a new
month parses one file and merges one month.
"""

import os
from collections import defaultdict
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TypedDict

from cartera.errors import InputError
from cartera.months import add_months, months_between
from resources.inputs.cache import Cache
from resources.inputs.columns import Reading
from resources.inputs.companions import deal
from resources.inputs.formats import is_clutter, why_left_out
from resources.inputs.limits import FILE_BYTES
from resources.inputs.names import exact_key, loose_keys, plain_name, vocabulary
from resources.inputs.pieces import READERS, Parsed, Piece, Understood, parse_file
from resources.inputs.sheet import counted
from resources.inputs.snapshots import Memory, Part, lost_zeros, merge_month
from resources.settings import Settings
from warehouse.code import code_version
from warehouse.files import Files
from warehouse.sources import Delivery, Sources

_SHOWN_PROBLEMS = 20
_FOLDER_NAMES = {
    "loans": ("loans", "loan", "creditos", "prestamos", "cartera"),
    "macro": ("macro", "macros"),
    "recoveries": ("recoveries", "recovery", "recuperaciones"),
    "schedules": ("schedules", "schedule", "amortizaciones"),
}


class Survey(TypedDict):
    """All that reading a book found."""

    parts: dict[str, dict[str, Part]]
    sheets: dict[str, Understood]
    notes: list[str]
    problems: list[str]


def stage_inputs(book: Path, settings: Settings, store: Files) -> Sources:
    cache = open_cache(store)
    found = survey(book, settings, cache)
    if problems := found["problems"]:
        more = len(problems) - _SHOWN_PROBLEMS
        rest = [f"There are {more:,} more; `cartera check` lists them all."] if more > 0 else []
        raise InputError("\n".join([*problems[:_SHOWN_PROBLEMS], *rest]))
    deliveries = {
        kind: {
            date.fromisoformat(month): Delivery(
                cache.path(part["digest"]), part["digest"], part["rows"], tuple(part["files"]), tuple(part["notes"])
            )
            for month, part in parts.items()
        }
        for kind, parts in found["parts"].items()
    }
    return Sources(deliveries, tuple(found["notes"]), frozenset(store.staging / name for name in cache.touched))


def open_cache(store: Files) -> Cache:
    return Cache(store, "".join(code_version(part.__module__) for part in (parse_file, deal)) + _own_version(store))


def _own_version(store: Files) -> str:
    # Not `code_version`, which would follow the import of the settings into every method's parameters.
    return store.digest(Path(__file__)) or ""


def survey(book: Path, settings: Settings, cache: Cache) -> Survey:
    if not book.is_dir():
        raise InputError(f"There is no folder {book}. Make a book there with `cartera init`.")
    used = used_attributes(settings)
    reading = Reading(settings.input, settings.columns, settings.status, [name for name in used if _respelt(name)])
    how = [settings.input.model_dump(), list(settings.columns.items()), settings.status, reading.spellings]
    files, notes, problems = _list_files(book, reading, cache.store)

    def read_all() -> Survey:
        parsed = {
            file: cache.remember([file, digest, how], partial(_parse, book, file, digest, reading, cache))
            for file, digest in files.items()
        }
        return _merge(parsed, reading, used, cache)

    found: Survey = cache.remember([files, how, used], read_all)
    if not any(file.startswith("loans/") for file in files) and not problems:
        problems.append(f"loans/: there are no loan files in {book / 'loans'}. Put the month-end files there.")
    return Survey(
        parts=found["parts"],
        sheets=found["sheets"],
        notes=notes + found["notes"],
        problems=problems + found["problems"],
    )


def used_attributes(settings: Settings) -> list[str]:
    return sorted({*(settings.segments.by or ()), *settings.pd.features, *settings.lgd.features, *settings.loss.by})


def _respelt(name: str) -> bool:
    """Whether the settings call a column by the user's header, where the reader would give it another name."""
    ours = vocabulary("loans")
    known = any(loose_keys(name) & keys for ranks in ours.values() for keys in ranks)
    return name not in ours and ":" not in name and (known or name != plain_name(name))


def _parse(book: Path, file: str, digest: str, reading: Reading, cache: Cache) -> Parsed:
    parsed = parse_file(book / file, file, file.partition("/")[0], reading, cache)
    if cache.store.digest(book / file) != digest:
        raise InputError(f"{file}: it changed while it was being read. Run again once it has been copied.")
    return parsed


def _list_files(book: Path, reading: Reading, store: Files) -> tuple[dict[str, str], list[str], list[str]]:
    """The input files with their digests, notes on those left out, and problems."""
    files: dict[str, str] = {}
    notes: list[str] = []
    problems: list[str] = []

    def unreadable(error: OSError) -> None:
        name = os.path.relpath(error.filename, book)
        problems.append(f"{name}: it cannot be read ({error.strerror}). Mend its permissions, or remove it.")

    for entry in sorted(book.iterdir()):
        for kind, names in _FOLDER_NAMES.items():
            if entry.is_dir() and exact_key(entry.name) in names and not (book / kind).exists():
                notes.append(f"{entry.name}/: left out. If it holds the {kind}, rename it to {kind}/.")
    for kind in filter(lambda kind: (book / kind).exists(), READERS):
        for folder, _, names in os.walk(book / kind, onerror=unreadable, followlinks=True):
            for path in (Path(folder, name) for name in names):
                file = path.relative_to(book).as_posix()
                if is_clutter(file):
                    continue
                if file != file.encode(errors="replace").decode():
                    problems.append(f"{file.encode(errors='replace').decode()}: its name is not valid text. Rename it.")
                elif reason := why_left_out(file, reading.input):
                    notes.append(f"{file}: {reason}")
                elif not path.is_file():
                    problems.append(f"{file}: it is a broken link, or not a file. Mend or remove it.")
                elif path.stat().st_size > FILE_BYTES:
                    problems.append(f"{file}: it is over the limit of {FILE_BYTES >> 20:,} MB. Split it by month.")
                else:
                    try:
                        files[file] = store.digest(path) or ""
                    except OSError as error:
                        unreadable(error)
    return dict(sorted(files.items())), sorted(notes), sorted(problems)


def _merge(parsed: dict[str, Parsed], reading: Reading, used: list[str], cache: Cache) -> Survey:
    found = Survey(parts={kind: {} for kind in READERS}, sheets={}, notes=[], problems=[])
    pieces: dict[str, list[Piece]] = defaultdict(list)
    for file, each in parsed.items():
        pieces[file.partition("/")[0]] += each["pieces"]
        found["sheets"] |= each["sheets"]
        found["notes"] += each["notes"]
        found["problems"] += each["problems"]
    loans, problems = found["parts"]["loans"], found["problems"]
    # The month of a file that could not be read is unknown, so a gap may be no more than that.
    all_read = not any(problem.startswith("loans/") for problem in problems)
    if not problems and pieces["loans"]:
        problems += _unmatched_columns(reading, found["sheets"])

    memory, previous = Memory(numeric={}, spellings={}, columns=[]), None
    for month, group in groupby(sorted(pieces["loans"], key=lambda p: p["month"]), key=lambda p: p["month"]):
        own = list(group)
        snapshot = cache.remember([own, memory, used], partial(merge_month, own, memory, used, cache))
        if previous:
            problems += lost_zeros(previous, snapshot, cache)
            problems += _gap(max(loans), month, loans[max(loans)], snapshot["part"], all_read)
        problems += snapshot["problems"]
        loans[month], memory, previous = snapshot["part"], snapshot["memory"], snapshot
    if parsed and not loans and not problems and any(file.startswith("loans/") for file in parsed):
        problems.append("loans/: [input] ignore leaves no loans to read.")

    digests = {month: part["digest"] for month, part in loans.items()}
    for kind in ("macro", "recoveries", "schedules") if loans else ():
        if pieces[kind]:
            dealt = cache.remember([kind, pieces[kind], digests], partial(deal, kind, pieces[kind], loans, cache))
            found["parts"][kind] = dealt["parts"]
            found["notes"] += dealt["notes"]
            problems += dealt["problems"]
    return found


def _gap(earlier: str, later: str, before: Part, after: Part, all_read: bool) -> list[str]:
    start, end = date.fromisoformat(earlier), date.fromisoformat(later)
    if (missing := months_between(start, end) - 1) == 0:
        return []
    span = f"{add_months(start, 1):%Y-%m}" + (f" to {add_months(end, -1):%Y-%m}" if missing > 1 else "")
    mend = "Add the missing loans, or correct a mistyped month" if all_read else "A faulty file above may hold them"
    sides = (
        f"{month:%Y-%m} is in {part['files'][0]} ({counted(part['rows'], 'row')})"
        for month, part in ((start, before), (end, after))
    )
    return [f"loans/: there is a gap in the months, with no rows for {span}: {' and '.join(sides)}. {mend}."]


def _unmatched_columns(reading: Reading, sheets: dict[str, Understood]) -> list[str]:
    """A mistyped header in `[columns]` would otherwise leave an optional column out, or to a guess."""
    seen = {(name, exact_key(header)) for sheet in sheets.values() for name, header in sheet["columns"].items()}
    folders = {place.partition("/")[0] for place in sheets}
    absent = {name for kind in READERS.keys() - folders for name in vocabulary(kind)} - set(vocabulary("loans"))
    return [
        f"cartera.toml: [columns] {name} = {given!r}, but no file has that header. Correct it, or remove the line."
        for name, given in reading.columns.items()
        if given and name not in absent and not any((name, exact_key(h)) in seen for h in reading.headers_of(name))
    ]

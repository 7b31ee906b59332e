"""One user's file, parsed once into pieces of typed rows: for loans, one a sheet and month."""

from pathlib import Path
from typing import TypedDict

import polars as pl

from cartera.errors import InputError
from resources.inputs.cache import Cache
from resources.inputs.cash import read_recoveries, read_schedules
from resources.inputs.columns import Reading
from resources.inputs.fields import Fields, MissingColumns
from resources.inputs.formats import Opener
from resources.inputs.loans import attribute_names, read_loans
from resources.inputs.macro import read_macro
from resources.inputs.sheet import Sheet, counted

READERS = {"loans": read_loans, "macro": read_macro, "recoveries": read_recoveries, "schedules": read_schedules}


class Piece(TypedDict):
    file: str
    place: str
    month: str
    """For loans. Other kinds are cut into months later, when the book's months are known."""
    digest: str
    headers: dict[str, str]
    notes: list[str]


class Understood(TypedDict):
    """How a sheet was read, for `cartera check` and `cartera init`."""

    form: str
    header_row: int
    rows: int
    conventions: list[str]
    columns: dict[str, str]
    attributes: dict[str, str]
    statuses: dict[str, str]
    series: list[str]


class Parsed(TypedDict):
    pieces: list[Piece]
    sheets: dict[str, Understood]
    notes: list[str]
    """Those that belong to no piece."""
    problems: list[str]


def parse_file(path: Path, file: str, kind: str, reading: Reading, cache: Cache) -> Parsed:
    parsed = Parsed(pieces=[], sheets={}, notes=[], problems=[])
    strangers: dict[str, tuple[int, MissingColumns]] = {}
    widths = set()
    try:
        for sheet in Opener(reading.known(kind), reading.input, parsed["notes"].append).sheets(path, file):
            try:
                frame, fields = READERS[kind](sheet, reading)
            except MissingColumns as missing:
                strangers[sheet.place] = (len(sheet.headers), missing)
                continue
            widths.add(len(sheet.headers))
            parsed["problems"] += sheet.problems
            _describe(parsed, frame, fields)
            pieces = _cut(frame, fields, file, cache)
            # In the first month, so that adding a month to the file changes nothing about the older ones.
            (pieces[0]["notes"] if pieces else parsed["notes"]).extend(dict.fromkeys(sheet.notes))
            parsed["pieces"] += pieces
    except InputError as error:
        parsed["problems"].append(str(error))
    for place, (width, lack) in strangers.items():
        # A sheet as wide as the table may be its continuation, without the header.
        if parsed["pieces"] and lack.unrelated and _is_page(place, file) and (width not in widths or kind == "macro"):
            parsed["notes"].append(f"{place}: left out, as it is not a table of {kind}.")
        else:
            parsed["problems"] += lack.messages
    if not parsed["pieces"] and not parsed["problems"]:
        if parsed["sheets"] and kind != "loans":
            parsed["notes"].append(f"{file}: it has a header and no values.")
        elif not any("[input] ignore" in note for note in parsed["notes"]):
            parsed["problems"].append(f"{file}: it has no rows. Export it again, or remove it.")
    parsed["problems"] = list(dict.fromkeys(parsed["problems"]))
    return parsed


def _is_page(place: str, file: str) -> bool:
    return any(part in place.removeprefix(file) for part in (", sheet ", ", table "))


def _describe(parsed: Parsed, frame: pl.DataFrame, fields: Fields) -> None:
    sheet: Sheet = fields.sheet
    attributes = attribute_names(fields) if fields.kind == "loans" else {}
    earlier = parsed["sheets"].get(sheet.place)
    parsed["sheets"][sheet.place] = Understood(
        form=sheet.form,
        header_row=sheet.header_row,
        rows=len(sheet.rows) + (earlier["rows"] if earlier else 0),
        conventions=fields.conventions(),
        columns=fields.understood(),
        attributes={name: sheet.headers[at] for name, at in attributes.items() if name not in fields.found},
        statuses=fields.statuses,
        series=frame["series"].unique(maintain_order=True).to_list() if fields.kind == "macro" else [],
    )


def _cut(frame: pl.DataFrame, fields: Fields, file: str, cache: Cache) -> list[Piece]:
    sheet, by_month = fields.sheet, fields.kind == "loans"
    understood = fields.understood()
    if by_month:
        understood |= {name: sheet.headers[at] for name, at in attribute_names(fields).items()}
    if "row" not in frame.columns:
        frame = frame.with_columns(row=sheet.rows)
    flags = {f"remark {index}": rows for index, (rows, _) in enumerate(fields.remarks)}
    keys = [name for name in ("loan_id", "due_date", "day", *["month"] * by_month) if name in frame.columns]
    frame = frame.with_columns(**flags).drop_nulls(keys)
    parts = frame.partition_by("month", as_dict=True) if by_month else {("",): frame} if frame.height else {}
    pieces = []
    for (month,), rows in sorted(parts.items()):
        notes = [
            f"{sheet.place}: {counted(count, 'row') if by_month else 'some rows'} had {what}."
            for flag, (_, what) in zip(flags, fields.remarks, strict=True)
            if (count := int(rows[flag].sum()))
        ]
        digest = cache.put(rows.drop(flags))
        pieces.append(
            Piece(file=file, place=sheet.place, month=str(month), digest=digest, headers=understood, notes=notes)
        )
    return pieces

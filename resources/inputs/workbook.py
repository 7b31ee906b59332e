"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from cartera.errors import InputError, Note
from resources.inputs import limits
from resources.inputs.layout import HEAD_ROWS, find_header, titles_above
from resources.inputs.numbers import EITHER_MARK
from resources.inputs.sheet import Sheet, trimmed

_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^>/]*>')


def read_workbook(
    path: Path, place: str, known: frozenset[str], ignored: Callable[[str], bool], note: Note
) -> Iterator[Sheet]:
    import fastexcel

    limits.refuse_large(path.stat().st_size, limits.WHOLE_BYTES)
    if zipfile.is_zipfile(path):
        _check_size(path)
    try:
        # From bytes, so that the content decides the format and not the extension.
        book = fastexcel.read_excel(path.read_bytes())
        for name in book.sheet_names:
            within = f"{place}, sheet {name!r}"
            if ignored(name):
                note(f"{within}: left out, as [input] ignore says.")
                continue
            page = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if page.height and page.visible != "visible":
                note(f"{within}: left out, because it is hidden.")
            elif page.height and page.width:
                limits.refuse_wide(page.width)
                text = _text(page)
                yield from_grid(text, within, "workbook", known, _stored_numbers(book, name, text))
    except (fastexcel.FastExcelError, pl.exceptions.PanicException):
        raise InputError(
            "it cannot be opened as a workbook. If it has a password, save a copy without one; "
            "otherwise it is damaged, so export it again."
        ) from None


def from_grid(
    text: list[pl.Series], place: str, form: str, known: frozenset[str], stored: list[pl.Series] | None = None
) -> Sheet:
    """The sheet in a whole page of cells."""
    head = list(zip(*(column.head(HEAD_ROWS) for column in text), strict=True))
    header = find_header(head, known)
    return Sheet(
        place,
        form,
        [" ".join((cell or "").split()) for cell in head[header]],
        [column[header + 1 :] for column in text],
        pl.int_range(header + 2, len(text[0]) + 1, dtype=pl.UInt32, eager=True),
        header_row=header + 1,
        titles=titles_above(head, header),
        stored=stored and [column[header + 1 :] for column in stored],
    )


def _text(page: Any) -> list[pl.Series]:
    batch, errors = page.to_arrow_with_errors()
    columns = [trimmed(column).str.strip_suffix(" 00:00:00") for column in pl.DataFrame(batch)]
    # A failed formula arrives as an empty cell, which would pass unseen in an optional column.
    failed: dict[tuple[int, str], list[int]] = {}
    for error in errors.errors if errors else ():
        row, column = error.offset_position
        failed.setdefault((column, "#N/A" if "Error(NA)" in error.detail else "#ERROR!"), []).append(row)
    for (column, word), rows in failed.items():
        columns[column] = columns[column].scatter(rows, word)
    return columns


def _stored_numbers(book: Any, name: str, text: list[pl.Series]) -> list[pl.Series]:
    """Read again as numbers, because the text has only nine decimals."""

    def load(dtype: str) -> pl.DataFrame:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    values = load("float")
    keep = [column.is_finite() & ~cells.is_in(["true", "false"]) for column, cells in zip(values, text, strict=True)]
    if any(cells.str.contains(EITHER_MARK).any() for cells in text):
        # The text "1.234" has been read as a number too. Only a true number can be read as a flag.
        keep = [kept & flags.is_not_null() for kept, flags in zip(keep, load("boolean"), strict=True)]
    return [column.set(~kept.fill_null(False), None) for column, kept in zip(values, keep, strict=True)]


def _check_size(path: Path) -> None:
    """A sheet is held as a full rectangle, so one cell in a far corner would take all the memory."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        limits.refuse_unpacked(sum(m.file_size for m in members), path.stat().st_size, limits.WHOLE_BYTES)
        for member in members:
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            rows, columns = 0, 26
            with archive.open(member) as file:
                while chunk := file.read(limits.MEGABYTE):
                    for letters in set(_FAR_COLUMN.findall(chunk)):
                        columns = max(columns, sum((c - 64) * 26**at for at, c in enumerate(letters[::-1])))
                    rows = max([rows, *map(int, _ROW.findall(chunk[-20_000:]) or _ROW.findall(chunk))])
            limits.refuse_over(
                rows * columns,
                limits.SHEET_CELLS,
                "cells in one sheet's used range",
                "Delete stray cells far from the table, or save it as CSV.",
            )

"""Opens any input file as sheets. The content decides the format, never the extension."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import IO

import polars as pl

from cartera.errors import InputError, Note
from resources.inputs import limits
from resources.inputs.decoding import decode, wide_encoding
from resources.inputs.delimited import read_delimited
from resources.inputs.layout import tidy
from resources.inputs.markup import read_banxico_reply, read_markup
from resources.inputs.settings import InputSettings
from resources.inputs.sheet import Sheet, blank, trimmed
from resources.inputs.workbook import read_workbook

BLOCK_BYTES = 32 * limits.MEGABYTE
_BYTES_A_CELL = 4
_CLUTTER = re.compile(
    r"(?i)(^|/)(__MACOSX/.*|~\$[^/]*|\.~lock[^/]*|\._[^/]*|\.DS_Store|\.git[^/]*|\.keep|Thumbs\.db|desktop\.ini)$"
)
_NOT_DATA = re.compile(
    r"(?i)(^|/)(readme|l[eé]eme|notas|notes)(\.txt)?$|\.(md|pdf|docx?|pptx?|png|jpe?g|sql|py|r|ipynb|log|toml)$"
)
_UNFINISHED = re.compile(r"(?i)(^|/)\.|\.(tmp|bak|part|partial|crdownload)$|~$")
_OTHER_FORMATS = (b"%PDF", b"Rar!", b"7z\xbc\xaf", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def is_clutter(name: str) -> bool:
    """Lock files and the like, which programs leave in folders."""
    return bool(_CLUTTER.search(name))


def is_ignored(name: str, settings: InputSettings) -> bool:
    names = (name.lower(), name.lower().rpartition("/")[2])
    return any(fnmatch(each, pattern.lower()) for each in names for pattern in settings.ignore)


def why_left_out(name: str, settings: InputSettings) -> str | None:
    if is_ignored(name, settings):
        return "left out, as [input] ignore says."
    if _NOT_DATA.search(name):
        return "left out, because it is a document and not a table."
    if _UNFINISHED.search(name):
        return "left out, because its name marks it as hidden, a backup or an unfinished download."
    return None


@dataclass(frozen=True)
class Opener:
    known: frozenset[str]
    """The keys of the headers to look for."""
    settings: InputSettings
    note: Note
    block_bytes: int | None = BLOCK_BYTES
    """How much of a long file makes one sheet. None reads each table whole, under the limits for that."""

    def sheets(self, path: Path, place: str) -> Iterator[Sheet]:
        try:
            yield from map(tidy, self._open(path, place, depth=0))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeError):
            raise InputError(f"{place}: it is damaged or cut off. Export or copy it again.") from None
        except NotImplementedError:
            raise InputError(f"{place}: it is packed in a way that cannot be read. Unpack it.") from None
        except OSError as error:
            raise InputError(f"{place}: it cannot be read ({error.strerror or error}).") from None

    def _open(self, path: Path, place: str, depth: int) -> Iterator[Sheet]:
        size = path.stat().st_size
        limits.refuse_large(size, limits.FILE_BYTES)
        with path.open("rb") as file:
            start = file.read(4096)
        opening = start.decode(wide_encoding(start) or "utf-8-sig", "ignore").lstrip()
        if start.startswith(b"PAR1"):
            yield from _read_parquet(path, place, self.block_bytes)
        elif start.startswith(b"\xd0\xcf\x11\xe0") or (start.startswith(b"PK\3\4") and _is_workbook(path)):
            yield from read_workbook(path, place, self.known, lambda name: is_ignored(name, self.settings), self.note)
        elif start.startswith((b"\x1f\x8b", b"PK\3\4", b"PK\5\6")):
            limits.refuse_over(depth + 1, 2, "archives one inside another", "Unpack it.")
            yield from self._unpack(path, place, depth, is_zip=start.startswith(b"PK"))
        elif start.startswith(_OTHER_FORMATS):
            raise InputError("its format cannot be read. Deliver CSV, Excel or Parquet, plain, in zip or gzip.")
        elif re.match(r'<[?!a-zA-Z]|\{\s*"|\[\s*\{', opening):
            limits.refuse_large(size, limits.TABLE_BYTES)
            text, _ = decode(path.read_bytes(), self.settings.encoding)
            if opening.startswith("<"):
                yield from read_markup(text, place, self.known)
            else:
                yield read_banxico_reply(text, place)
        else:
            limits.refuse_large(size, limits.FILE_BYTES if self.block_bytes else limits.TABLE_BYTES)
            yield from read_delimited(path, place, self.known, self.settings.encoding, self.block_bytes or size)

    def _unpack(self, path: Path, place: str, depth: int, is_zip: bool) -> Iterator[Sheet]:
        packed = path.stat().st_size
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder, "member")
            if not is_zip:
                with gzip.open(path) as stream:
                    _copy(stream, scratch, packed)
                yield from self._open(scratch, place, depth + 1)
                return
            with zipfile.ZipFile(path) as archive:
                members = [m for m in archive.infolist() if not m.is_dir() and not is_clutter(m.filename)]
                limits.refuse_over(len(members), limits.MEMBERS, "files inside")
                limits.refuse_unpacked(sum(m.file_size for m in members), packed, limits.FILE_BYTES)
                for member in sorted(members, key=lambda member: member.filename):
                    name = str(PurePosixPath(member.filename))
                    if reason := why_left_out(name, self.settings):
                        self.note(f"{place}/{name}: {reason}")
                        continue
                    if member.flag_bits & 1:
                        raise InputError("it has a password. Unpack it, or pack it again without one.")
                    with archive.open(member) as inner:
                        _copy(inner, scratch, packed)
                    try:
                        yield from self._open(scratch, f"{place}/{name}", depth + 1)
                    except InputError as error:
                        raise InputError(f"{name}: {error}") from None


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(archive.namelist()))


def _copy(stream: IO[bytes] | gzip.GzipFile, target: Path, packed: int) -> None:
    with target.open("wb") as file:
        while chunk := stream.read(limits.MEGABYTE):
            file.write(chunk)
            limits.refuse_unpacked(file.tell(), packed, limits.FILE_BYTES)


def _read_parquet(path: Path, place: str, block_bytes: int | None) -> Iterator[Sheet]:
    # On a damaged file pyarrow raises, where polars panics and prints a backtrace.
    import pyarrow as pa
    from pyarrow import parquet

    settled: dict[str, str] = {}
    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False, buffer_size=1 << 20)
            names, height = file.schema_arrow.names, file.metadata.num_rows
            limits.refuse_wide(len(names))
            limits.refuse_over(height, limits.PARQUET_ROWS, "rows")
            if not block_bytes:
                limits.refuse_over(height * len(names), limits.SHEET_CELLS, "cells")
            if block_bytes and height:
                batches = file.iter_batches(block_bytes // _BYTES_A_CELL // max(1, len(names)) + 1, use_threads=False)
            else:
                batches = [file.read(use_threads=False)]
            kept = [at for at, name in enumerate(names) if not name.startswith("__index_level_")]
            headers, done = [" ".join(names[at].split()) for at in kept], 0
            for batch in batches:
                batch.validate(full=True)
                rows = pl.int_range(done + 1, done + 1 + len(batch), dtype=pl.UInt32, eager=True)
                sheet = Sheet(place, "Parquet", headers, [], rows, header_row=0, settled=settled)
                sheet.cells = [_plain(pl.Series(names[at], batch.column(at)), sheet) for at in kept]
                done += len(batch)
                yield sheet
        if done != height:
            raise pa.ArrowInvalid("rows are missing")
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError("it is a damaged or cut-off Parquet file. Export or copy it again.") from None


def _plain(column: pl.Series, sheet: Sheet) -> pl.Series:
    """The column as text, dates or numbers."""
    dtype = column.dtype
    if dtype.is_nested():
        sheet.note(f"column {column.name!r} holds lists or records, so it was left empty.")
        return blank(column, pl.String)
    if dtype in (pl.Datetime, pl.Date):
        # PostgreSQL's `infinity` becomes 9999-12-31, the usual way to say that there is no date.
        return column.dt.date().clip(date.min, date.max)
    if dtype == pl.Float32:
        # By way of its digits, so that 0.1 does not become 0.10000000149.
        column = column.cast(pl.String).cast(pl.Float64)
    if dtype.is_float():
        return column.fill_nan(None)
    if dtype.is_numeric():
        return column
    return trimmed((column.to_physical() if dtype == pl.Duration else column).cast(pl.String).to_frame("text"))[0]

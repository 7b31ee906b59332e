"""The files of `cartera fit` and `cartera score`."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from cartera.errors import InputError, Note
from cartera.labels import as_text, label_key
from resources.inputs.names import exact_key
from resources.inputs.table import UserTable
from warehouse.files import write_bytes

_BAD_WORDS = {"1", "true", "yes", "y", "bad", "default", "verdadero", "sí", "si", "malo"}
_GOOD_WORDS = {"0", "false", "no", "n", "good", "falso", "bueno"}
_NEITHER = {"", "indeterminate", "indeterminado"}
_ID = re.compile(r"(?i:(^|[\W_])(id|folio)($|[\W_]))|[a-z]I[Dd]$")
_LARGEST_MODEL = 64 << 20


def header_of(table: UserTable, name: str) -> str | None:
    """The column of this name, in whatever case or spacing."""
    if name in table.frame.columns:
        return name
    alike = [header for header in table.frame.columns if exact_key(header) == exact_key(name)]
    return alike[0] if len(alike) == 1 else None


def required(table: UserTable, path: Path, names: Sequence[str], wanted_by: str) -> list[str]:
    headers = [header_of(table, name) for name in names]
    if lacking := [name for name, header in zip(names, headers, strict=True) if header is None]:
        others = [header for header in table.frame.columns if header not in headers]
        close = difflib.get_close_matches(lacking[0], others, n=1)
        hint = f"Is it {close[0]}?" if close else f"It has: {', '.join(table.frame.columns[:30])}."
        raise InputError(
            f"{path} has no column {', '.join(lacking)}, which {wanted_by}. {hint} Add the column, or mend the name."
        )
    return [header for header in headers if header is not None]


def read_outcomes(table: UserTable, path: Path, target: str, bad_value: str | None, note: Note) -> pl.Series:
    """True for a bad, False for a good, and null for a row to leave out."""
    text = as_text(table.frame[target]).fill_null("")
    keys = text.replace({label: label_key(label) for label in text.unique()})
    keys = keys.set(keys.is_in(_NEITHER), None)
    if bad_value is None:
        if (odd := ~keys.is_in(_BAD_WORDS | _GOOD_WORDS)).any():
            why = "is neither good (0) nor bad (1). Correct it, or name the value that means bad with --bad."
            raise table.error(odd.arg_true()[0], target, why)
        bad = keys.is_in(_BAD_WORDS)
    else:
        bad = keys == label_key(bad_value)
        if len(goods := keys.filter(~bad).unique().sort()) > 1 and bad.any():
            note(f"Every value of {target} but {bad_value} counts as good: {', '.join(goods.head(10))}.")
    if bad.has_nulls():
        note(f"{bad.null_count():,} row(s) are left out, since their {target} is empty or indeterminate.")
    if bad.drop_nulls().n_unique() < 2:
        values = ", ".join(as_text(table.frame[target]).drop_nulls().unique().sort().head(10)) or "nothing"
        raise InputError(
            f"{path}: the target {target} has only one class, with no {'goods' if bad.any() else 'bads'}: it holds "
            f"{values}. A model needs both goods and bads. Add rows of the other class, or check --target and --bad."
        )
    return bad


def is_id(values: pl.Series) -> bool:
    """A row number or a key. In a file sorted by outcome it would predict perfectly, and mean nothing."""
    if not values.dtype.is_numeric() or values.has_nulls() or values.n_unique() < len(values):
        return False
    steps = np.diff(np.sort(values.to_numpy()))
    return bool((steps % 1 == 0).all() and ((steps == 1).all() or _ID.search(values.name)))


def read_predictors(table: UserTable, path: Path, numbers: Sequence[str], labels: Sequence[str]) -> pl.DataFrame:
    """The model's columns under the model's names, typed as it was trained."""
    headers = required(table, path, [*numbers, *labels], "the model needs")
    columns = [*map(table.numbers, headers[: len(numbers)]), *(table.cells[name] for name in headers[len(numbers) :])]
    return pl.DataFrame(dict(zip([*numbers, *labels], columns, strict=True)))


def read_model(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. cartera fit writes a model.")
    if path.stat().st_size > _LARGEST_MODEL:
        raise InputError(f"{path} is too large to be a cartera model. Give the model first, then the table.")
    return path.read_bytes()


def check_output(out: Path, *inputs: Path) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give the name of a file.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input, and would be overwritten. Give another name.")


def write_output(out: Path, content: bytes) -> None:
    try:
        if out.exists() and not out.is_file():
            # A pipe or a device, such as /dev/stdout, is to be written to and not replaced.
            out.write_bytes(content)
        else:
            write_bytes(out.resolve(), content)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}. Give another place.") from None


def scored_csv(table: UserTable, results: pl.DataFrame, note: Note) -> bytes:
    """The user's rows as they were written, then `pd`, `score` and `grade`."""
    columns: dict[str, pl.Series] = {}
    for cells, typed in zip(table.cells, table.frame, strict=True):
        name = cells.name
        # Tools that read headers without regard to case would confuse Score with score.
        while name.lower() in results.columns or (name != cells.name and name in table.cells.columns):
            name += "_input"
        if name != cells.name:
            note(f"The file's own column {cells.name} is written as {name}.")
        columns[_inert(pl.Series([name]))[0]] = cells if typed.dtype.is_numeric() else _inert(cells)
    return pl.DataFrame(columns).hstack(results).write_csv().encode()


def _inert(text: pl.Series) -> pl.Series:
    """A spreadsheet would run text that starts like a formula."""
    return text.str.replace(r"^([=@\t\r]|[+-].*[^\d.,\s])", "'$1")

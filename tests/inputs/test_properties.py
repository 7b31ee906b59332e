"""Seeded properties of the readers. The slow runs try many more seeds."""

import gzip
import random
import re

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cartera.errors import InputError
from resources.inputs.table import read_table
from tests.inputs.dialects import clean_files, dialect_files, in_dialect, random_book
from tests.inputs.reading import parquet, read, workbook, write, zipped


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


@pytest.mark.parametrize("seed", seeds(10, 150))
def test_a_book_in_any_dialect_reads_as_the_values_written(tmp_path, seed):
    rng = random.Random(seed)
    book = random_book(rng)
    found = read(tmp_path, dialect_files(book, rng))
    for kind, rows in book.items():
        written = pl.DataFrame(rows)
        assert_frame_equal(found.tables[kind].select(written.columns), written, check_row_order=False, check_exact=True)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_a_single_table_in_any_dialect_reads_as_the_values_written(tmp_path, seed):
    rng = random.Random(seed)
    rows = [
        {"id": f"{n:03}", "pd": rng.randint(1, 99) / 100, "income": rng.randint(1, 10**8) / 100, "zone": "Bajío"}
        for n in range(8)
    ]
    files = in_dialect("table", rows, rng)
    found = read_table(write(tmp_path, files) / next(iter(files))).frame
    assert found.select(*rows[0]).sort("id").to_dicts() == rows


def damaged(content, rng):
    at, size = rng.randrange(len(content)), rng.choice([1, 1, 4, 60])
    return rng.choice(
        [
            content[:at],
            content[at:],
            content[:at] + content[at + size :],
            content[:at] + rng.randbytes(size) + content[at + size :],
            content[:at] + bytes(size) + content[at + size :],
            content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :],
            content[:at] + rng.choice([b'"', b",", b";", b"\n", b"\r", b"-", b"e999", b"%", b"<"]) + content[at:],
            content + content[at:],
        ]
    )


@pytest.mark.parametrize("seed", seeds(4, 120))
def test_damage_to_any_file_is_refused_by_name_or_read_but_never_a_crash(tmp_path, seed):
    rng = random.Random(seed)
    files = dialect_files(random_book(rng), rng) | {"cartera.toml": b'[input]\ntext = ["zone"]\ndecimal = "."\n'}
    for name, content in files.items():
        try:
            found = read(tmp_path, files | {name: damaged(content, rng)})
        except InputError as error:
            assert re.match(r"loans/|macro/|recoveries/|schedules/|cartera\.toml", str(error))
        else:
            loans = found.tables["loans"]
            assert loans["balance"].is_finite().all()
            assert not loans.select("month", "loan_id").is_duplicated().any()


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_damage_to_a_file_with_a_checksum_never_changes_a_value(tmp_path, seed):
    rng = random.Random(seed)
    rows = random_book(rng)["loans"]
    text = clean_files({"loans": rows})["loans/loans.csv"].encode()
    grid = [list(rows[0]), *(list(row.values()) for row in rows)]
    for content in (gzip.compress(text, mtime=0), zipped({"a.csv": text}), workbook({"a": grid})) * 3:
        try:
            found = read(tmp_path, {"loans/file": damaged(content, rng)})
        except InputError as error:
            assert str(error).startswith("loans/file")
        else:
            assert found.tables["loans"].select(*rows[0]).to_dicts() == rows


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_damage_to_parquet_is_never_a_crash(tmp_path, seed, capfd):
    rng = random.Random(seed)
    content = parquet(pl.DataFrame(random_book(rng)["loans"]))
    for _ in range(8):
        try:
            assert read(tmp_path, {"loans/file": damaged(content, rng)}).tables["loans"].height
        except InputError as error:
            assert str(error).startswith("loans/")
    assert not capfd.readouterr().err


@pytest.mark.parametrize("seed", [278, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(30))])
def test_damage_to_xls_is_never_a_crash(tmp_path, shared, seed):
    """Seed 278 moves a cell so far out that the parser would run out of memory."""
    rng = random.Random(seed)
    content = bytearray((shared / "macro_exports" / "inegi_gdp_quarterly.xls").read_bytes())
    for _ in range(rng.choice([1, 3])):
        content[rng.randrange(8, len(content))] = rng.randrange(256)
    try:
        assert read_table(write(tmp_path, {"a.xls": bytes(content)}) / "a.xls").frame.height
    except InputError as error:
        assert "a.xls" in str(error)


@pytest.mark.parametrize("seed", seeds(6, 100))
def test_a_row_that_gains_or_loses_a_field_is_refused(tmp_path, seed):
    rng = random.Random(seed)
    lines = pl.DataFrame(random_book(rng)["loans"]).drop("product", "branch").write_csv().splitlines()
    row = rng.randrange(1, len(lines))
    cells = lines[row].split(",")
    at = rng.randrange(len(cells))
    lines[row] = ",".join([*cells[:at], *rng.choice([[], [cells[at], "250"]]), *cells[at + 1 :]])
    with pytest.raises(InputError, match=f"loans/a.csv, row {row + 1}"):
        read(tmp_path, {"loans/a.csv": "\n".join(lines)})

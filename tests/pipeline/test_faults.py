"""Bad input and damage: a clear refusal or a repair, and the published warehouse whole."""

import json
import random

import polars as pl
import pytest

from cartera.errors import InputError
from tests.books import (
    add_month,
    add_settings,
    cli,
    connect,
    edit_loans,
    edit_settings,
    loan_file,
    refresh,
    sql,
    tables,
)


def first_row(column, value):
    return lambda rows: rows.with_columns(
        pl.when(pl.int_range(pl.len()) == 0).then(pl.lit(value)).otherwise(column).alias(column)
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.drop("balance"), ["2020-06", "balance"]),
        (first_row("balance", "twelve"), ["2020-06", "balance", "twelve", "row 2"]),
        (lambda rows: pl.concat([rows, first_row("balance", "1.5")(rows.head(1))]), ["2020-06", "different"]),
        (None, ["2020-06"]),
    ],
    ids=["missing column", "no number", "conflicting rows", "gap"],
)
def test_bad_input_exits_2_and_leaves_the_warehouse(book, change, words):
    before = tables(book)
    edit_loans(book, "2020-06", change) if change else loan_file(book, "2020-06").unlink()
    done = cli("refresh", book)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert all(word in done.stderr for word in words), done.stderr
    assert tables(book) == before


def test_a_truncated_month_is_not_published_until_accepted(book):
    before = tables(book)
    edit_loans(book, "2021-02", lambda rows: rows.head(100))
    with pytest.raises(InputError, match=r"(?s)2021-02.*truncated.*accept_truncated"):
        refresh(book)
    with pytest.raises(InputError, match="truncated"):
        refresh(book)
    assert tables(book) == before
    add_settings(book, '[checks]\naccept_truncated = ["2021-02"]')
    refresh(book)
    assert sql(book, "SELECT count(*) FROM loans WHERE month = '2021-02-28'") == [(100,)]


def test_a_file_that_disappears_does_not_erase_its_month(book):
    before = tables(book)
    loan_file(book, "2021-02").unlink()
    with pytest.raises(InputError, match=r"2021-02.*--drop-missing"):
        refresh(book)
    assert tables(book) == before
    assert refresh(book, drop_missing=True)["restated"] == ["2021-02"]
    assert str(sql(book, "SELECT max(month) FROM loans")[0][0]) == "2021-01-31"


def test_one_of_a_months_two_files_disappearing_is_refused(book):
    rows = pl.read_csv(loan_file(book, "2021-02"), infer_schema=False)
    rows.tail(-20).write_csv(loan_file(book, "2021-02"))
    rows.head(20).write_csv(book / "loans" / "branch.csv")
    assert refresh(book)["recomputed"] == {}
    (book / "loans" / "branch.csv").unlink()
    with pytest.raises(InputError, match=r"branch\.csv"):
        refresh(book)


def test_damaged_and_deleted_files_in_the_store_are_rebuilt(book):
    before = tables(book)
    store = book / "warehouse" / "store"
    draw = random.Random(0)
    partitions = draw.sample(sorted((store / "partitions").rglob("*.parquet")), 6)
    contents = [path.read_bytes() for path in partitions]
    for path in partitions[:3]:
        path.unlink()
    for path in [
        *partitions[3:],
        *draw.sample(sorted((store / "manifests").rglob("*.json")), 3),
        store / "published.json",
    ]:
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 0xFF
        path.write_bytes(content)
    assert "missing or damaged" in cli("status", book).stdout
    refresh(book)
    assert [path.read_bytes() for path in partitions] == contents
    assert tables(book) == before


@pytest.mark.parametrize("damage", ["link deleted", "release overwritten", "log left behind"])
def test_the_release_is_rebuilt_from_the_partitions(book, damage):
    before = tables(book)
    link = book / "warehouse" / "cartera.duckdb"
    if damage == "link deleted":
        link.unlink()
    elif damage == "release overwritten":
        link.chmod(0o644)
        link.write_bytes(b"junk")
    else:
        link.resolve().with_suffix(".duckdb.wal").write_bytes(b"junk")
    assert refresh(book)["recomputed"] == {}
    assert tables(book) == before


def test_a_newer_store_is_refused(book):
    (book / "warehouse" / "store" / "format.json").write_text(json.dumps({"version": 99}))
    done = cli("refresh", book)
    assert done.returncode == 2 and "newer cartera" in done.stderr


def test_old_releases_and_unused_partitions_are_pruned(book):
    def count(folder):
        return sum(path.is_file() for path in (book / "warehouse" / folder).rglob("*"))

    before = count("store/partitions"), count("store/staging")
    for rate in ("0.11", "0.12", "0.13", "0.14"):
        edit_loans(book, "2021-02", first_row("interest_rate", rate))
        refresh(book)
    assert count("releases") == 3
    assert (count("store/partitions"), count("store/staging")) == before


def test_an_open_connection_keeps_its_release_and_a_new_one_sees_the_next(book, tmp_path):
    latest = "SELECT strftime(max(month), '%Y-%m') FROM risk_measures"
    with connect(book) as analyst:
        assert analyst.sql(latest).fetchall() == [("2021-02",)]
        add_month(book, 15, tmp_path / "next")
        assert cli("refresh", book).returncode == 0
        assert analyst.sql(latest).fetchall() == [("2021-02",)]
        assert analyst.sql("SELECT count(DISTINCT month) FROM loans").fetchall() == [(14,)]
        assert "2021-03" in cli("query", book, latest).stdout
        assert sql(book, latest) == [("2021-03",)]


def test_an_unknown_setting_suggests_the_nearest(book):
    edit_settings(book, "[loss]", "[loss]\nscenarois = 5")
    done = cli("refresh", book)
    assert done.returncode == 2 and "scenarios" in done.stderr

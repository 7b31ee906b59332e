"""Refreshes that overlap, are killed or run out of disk. Each adds a month and corrects an old one."""

import random
import resource
import subprocess
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.books import COMMAND, ENVIRONMENT, add_month, cli, copy_book, edit_loans, loan_file, refresh, sql, tables
from tests.operation.processes import kill, running, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def change(small_book, tmp_path_factory):
    """A published book with work to do, and what a clean run makes of it."""
    folder = tmp_path_factory.mktemp("change")
    book = copy_book(small_book, folder / "before")
    add_month(book, 15, folder / "next")
    edit_loans(book, "2021-02", lambda rows: rows.tail(-3))
    clean = copy_book(book, folder / "clean")
    started = time.monotonic()
    assert cli("refresh", clean).returncode == 0
    return SimpleNamespace(
        book=book, seconds=time.monotonic() - started, old=tables(book), new=tables(clean), restated=restated(clean)
    )


def restated(book):
    return sql(book, "SELECT * EXCLUDE restated_at FROM restatements ORDER BY ALL")


def assert_whole_and_mendable(book, change):
    assert tables(book) in (change.old, change.new)
    refresh(book)
    assert tables(book) == change.new
    assert restated(book) == change.restated
    assert not list((book / "warehouse" / "releases").glob(".*"))


@pytest.mark.parametrize("seed", range(20))
def test_kill_9_at_any_moment(change, tmp_path, seed):
    book = copy_book(change.book, tmp_path / "book")
    releases, draw = book / "warehouse" / "releases", random.Random(seed)
    with running([*COMMAND, "refresh", book], tmp_path / "log") as process:
        if seed % 3:
            time.sleep(draw.uniform(0.05, 0.9) * change.seconds)
        else:
            # Publishing is too brief for chance to hit: wait for the new release to be begun, or to be complete.
            before, pattern = set(releases.iterdir()), "*.duckdb" if seed % 2 else "*"
            wait_for(lambda: set(releases.glob(pattern)) - before or process.poll() is not None, every=0.001)
            time.sleep(draw.uniform(0, 0.03 if seed % 2 else 0.5))
        kill(process)
    assert_whole_and_mendable(book, change)


@pytest.mark.parametrize("limit", [0, 20_000, 1_000_000, "release"])
def test_a_full_disk(change, tmp_path, limit):
    book = copy_book(change.book, tmp_path / "book")
    if limit == "release":
        limit = (book / "warehouse" / "cartera.duckdb").stat().st_size
    done = cli("refresh", book, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    assert tables(book) == change.old
    assert_whole_and_mendable(book, change)


def test_two_first_refreshes_at_once(small_book, tmp_path):
    book = copy_book(small_book, tmp_path / "book", with_warehouse=False)
    logs = [tmp_path / "first.log", tmp_path / "second.log"]
    with ExitStack() as stack:
        processes = [stack.enter_context(running([*COMMAND, "refresh", book], log)) for log in logs]
        assert [process.wait(600) for process in processes] == [0, 0], [log.read_text() for log in logs]
    assert tables(book) == tables(small_book)


def test_a_slow_refresh_does_not_undo_a_later_one(small_book, tmp_path):
    book = copy_book(small_book, tmp_path / "book")
    right = loan_file(book, "2020-09").read_bytes()
    edit_loans(book, "2020-09", lambda rows: rows.tail(-3))
    with subprocess.Popen([*COMMAND, "refresh", book], env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as slow:
        next(line for line in slow.stderr if "client_status" in line)
        loan_file(book, "2020-09").write_bytes(right)
        refresh(book)
        slow.communicate()
    assert tables(book) | {"notes": None} == tables(small_book) | {"notes": None}
    refresh(book)
    assert tables(book) == tables(small_book)

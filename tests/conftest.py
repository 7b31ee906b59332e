import fcntl
import os
import shutil
from pathlib import Path

import pytest

import pipelines  # noqa: F401  Pins the numerical libraries' threads before any test loads them.

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def need():
    """Passes on the path of something installed apart from the package. Without it, skips; in CI, fails."""

    def found(path, name):
        if not (path and Path(path).exists()):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return Path(path)

    return found


@pytest.fixture
def page(need):
    """A page in headless Chromium that can reach no host but 127.0.0.1."""
    from playwright.sync_api import sync_playwright

    chromium = need(shutil.which("chromium"), "Chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    flags += ["--no-first-run", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_page(viewport={"width": 1400, "height": 900})
        browser.close()


@pytest.fixture(scope="session")
def refreshed_once(tmp_path_factory):
    """Writes and refreshes a named book once for all the processes of a test run. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def book_named(name, write):
        from tests.books import refresh

        book, done = folder / name, folder / f"{name}.done"
        with (folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                if not book.exists():
                    write(book)
                refresh(book)
                done.touch()
        return book

    return book_named


@pytest.fixture(scope="session")
def demo_book(refreshed_once):
    """The book of `cartera demo`: 3,000 clients, 48 months, seed 0."""
    from resources.demo_book import write_demo_book

    return refreshed_once("demo-book", lambda book: write_demo_book(book, 3000, 48, 0))


@pytest.fixture(scope="session")
def small_book(refreshed_once):
    """700 clients from 2020-01 to 2021-02, with a horizon of three months."""
    from tests.books import write_small_book

    return refreshed_once("small-book", write_small_book)


@pytest.fixture(scope="session")
def next_book(refreshed_once):
    """The small book with one more month, 2021-03, refreshed from scratch."""
    from tests.books import write_small_book

    return refreshed_once("next-book", lambda book: write_small_book(book, months=15))


@pytest.fixture(scope="session")
def lending_club(refreshed_once, shared):
    """Takes minutes: for slow tests only."""
    from tests.books import copy_book

    return refreshed_once("lending-club", lambda book: copy_book(shared / "lending_club", book))


@pytest.fixture(scope="session")
def cards(refreshed_once, shared):
    from tests.books import copy_book

    return refreshed_once("cards", lambda book: copy_book(shared / "cards", book))


@pytest.fixture
def book(small_book, tmp_path):
    """A refreshed copy of the small book, to change at will."""
    from tests.books import copy_book

    return copy_book(small_book, tmp_path / "book")

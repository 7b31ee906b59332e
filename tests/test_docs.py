"""The manual's commands, queries and examples run, and its generated pages and links are current."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from resources.settings import Settings
from tests.books import ENVIRONMENT, ROOT, cli, copy_book, sql

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """The `cartera` lines of a page's sh blocks. What serves until it is stopped stands in text blocks."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith("cartera ")]


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert path.read_text() == text, "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_settings_are_valid(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target
    for block in blocks(page, "toml"):
        Settings.model_validate(tomllib.loads(block))


def test_the_ten_queries_give_rows(demo_book):
    queries = blocks(ROOT / "docs" / "warehouse.md", "sql")
    assert len(queries) == 10
    for query in queries:
        assert sql(demo_book, query), query


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, demo_book, tmp_path):
    copy_book(demo_book, tmp_path / "demo-book")
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    for line in commands(page):
        arguments = shlex.split(line, comments=True)[1:]
        if arguments[0] == "init":  # The reader brings files of their own.
            (tmp_path / arguments[1] / "loans").mkdir(parents=True)
            for path in sorted((demo_book / "loans").iterdir())[:14]:
                shutil.copy(path, tmp_path / arguments[1] / "loans")
        done = cli(*arguments, cwd=tmp_path)
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.slow
def test_the_worked_asset_is_computed_alone_and_published(book, tmp_path):
    source = tmp_path / "source"
    for package in ("pipelines", "assets", "reports", "resources", "warehouse", "cartera"):
        shutil.copytree(ROOT / package, source / package)
    (example,) = blocks(ROOT / "docs" / "architecture.md", "python")
    (source / "assets" / "watchlist.py").write_text(example)
    done = cli("refresh", book, "--json", cwd=source, environment={"PYTHONPATH": str(source)})
    assert list(json.loads(done.stdout)["recomputed"]) == ["watchlist"]
    expected = "SELECT month, segment, avg((pd > 0.5)::INT) FROM client_risk GROUP BY ALL ORDER BY ALL"
    assert sql(book, "FROM watchlist ORDER BY ALL") == [(*key, pytest.approx(x)) for *key, x in sql(book, expected)]


def test_the_python_examples_run(demo_book, tmp_path):
    (tmp_path / "demo-book").symlink_to(demo_book)
    for example in (block for page in PAGES for block in blocks(page, "python")):
        done = subprocess.run([sys.executable, "-c", example], cwd=tmp_path, env=ENVIRONMENT, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

"""cartera away from its checkout, and its warehouse away from cartera."""

import subprocess
import sys

import pytest

from tests.books import ENVIRONMENT, ROOT, sql

pytestmark = pytest.mark.slow


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel], check=True)
    options = {"cwd": tmp_path, "env": ENVIRONMENT | {"PYTHONPATH": str(site)}, "text": True}
    where = subprocess.check_output([sys.executable, "-c", "import pipelines; print(pipelines.__file__)"], **options)
    assert where.startswith(str(site))
    printed = subprocess.check_output(
        [site / "bin" / "cartera", "demo", "--clients", "900", "--months", "16"], **options
    )
    assert "VaR 99%" in printed
    assert (tmp_path / "demo-book" / "reports" / "2021-04.html").exists()


def test_duckdb_1_reads_every_table_and_view(small_book, need):
    old = need(ROOT / ".venv" / "duckdb-1", "DuckDB 1.x")
    names = [name for (name,) in sql(small_book, "SELECT table_name FROM information_schema.tables")]
    program = (
        "import duckdb, sys; warehouse = duckdb.connect(sys.argv[1], read_only=True)\n"
        "print(duckdb.__version__[0], *(len(warehouse.sql(f'FROM {name}').fetchall()) for name in sys.argv[2:]))"
    )
    command = [sys.executable, "-c", program, small_book / "warehouse" / "cartera.duckdb", *names]
    printed = subprocess.check_output(command, env=ENVIRONMENT | {"PYTHONPATH": str(old)}, text=True)
    expected = [sql(small_book, f"SELECT count(*) FROM {name}")[0][0] for name in names]
    assert list(map(int, printed.split())) == [1, *expected]

import json
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from cartera import simulate_losses
from cartera.errors import InputError
from cartera.loss.models import MODELS
from pipelines.cli import build_app
from tests.books import ENVIRONMENT, ROOT, cli

CLIENTS = "id,pd,lgd,ead,sector\n1,0.02,0.5,1000,farm\n2,0.1,0.4,250,trade\n3,0.3,1,40,farm\n"


def loss(path, *options):
    return CliRunner().invoke(build_app(), ["loss", str(path), *options], catch_exceptions=False).stdout


@pytest.fixture
def file(tmp_path):
    def written(text=CLIENTS):
        (tmp_path / "clients.csv").write_text(text)
        return tmp_path / "clients.csv"

    return written


def test_json_is_all_of_standard_output_and_equals_the_python_call(file):
    done = cli("loss", file(), "--rho", "0.2", "--seed", "3", "--scenarios", "500", "--levels", "0.9", "--json")
    answer = json.loads(done.stdout)
    result = simulate_losses([0.02, 0.1, 0.3], [0.5, 0.4, 1], [1000, 250, 40], 0.2, 500, 3)
    assert (answer["expected_loss"], answer["sd"]) == pytest.approx((32, result.sd))
    assert list(answer["levels"]) == ["0.9"]
    assert (answer["levels"]["0.9"]["var"], answer["levels"]["0.9"]["es"]) == (result.var(0.9), result.es(0.9))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_the_same_expected_loss_by_slice(file, model):
    answer = json.loads(loss(file(), "--model", model, "--by", "sector", "--json"))
    assert {part["value"]: part["expected_loss"] for part in answer["slices"]} == pytest.approx(
        {"farm": 22, "trade": 10}
    )
    assert "Expected loss 32.00" in loss(file(), "--model", model, "--by", "sector")


def test_spellings_of_one_label_are_one_slice(file):
    answer = json.loads(loss(file(CLIENTS.replace("40,farm", "40,FARM ")), "--by", "sector", "--json"))
    assert sorted(part["expected_loss"] for part in answer["slices"]) == pytest.approx([10, 22])


def test_exposure_without_lgd(file):
    answer = json.loads(loss(file("pd,exposure\n1,70\n0,500\n0.5,0\n"), "--json"))
    assert (answer["expected_loss"], answer["sd"], answer["levels"]["0.999"]["var"]) == (70, 0, 70)
    assert "no lgd column" in answer["notes"][0]


@pytest.mark.parametrize(("example", "var"), [("1A", 55_311_503), ("2", 49_931_502)])
def test_the_creditrisk_plus_manual(shared, example, var):
    path = shared / "reference" / f"creditriskplus_{example}_obligors.csv"
    answer = json.loads(loss(path, "--model", "creditrisk_plus", "--interpolate", "--json"))
    assert (answer["expected_loss"], answer["levels"]["0.99"]["var"]) == pytest.approx((14_221_863, var), abs=0.5)


@pytest.mark.parametrize(
    ("old", "new", "column"),
    [("0.1,", "1.2,", "pd"), ("0.1,", "-0.1,", "pd"), ("0.1,", "NaN,", "pd"), ("0.1,", ",", "pd"),
     ("0.4", "40", "lgd"), ("250", "-250", "ead"), ("250", "inf", "ead"), ("250", "much", "ead")],
)  # fmt: skip
def test_a_bad_cell_is_named(file, old, new, column):
    with pytest.raises(InputError, match=rf"clients.csv.*row 3.*{column}"):
        loss(file(CLIENTS.replace(old, new)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model vasicek", "is not a model"),
        ("--rho 1", "--rho is 1"),
        ("--levels 99", "Give fractions"),
        ("--interpolate", "does nothing to monte_carlo"),
        ("--model creditrisk_plus --loss-unit 1e-9", "too fine"),
        ("--by region", "no column region"),
    ],
)
def test_bad_options_say_the_mend(file, options, message):
    with pytest.raises(InputError, match=message):
        loss(file(), *options.split())


@pytest.mark.slow
def test_the_kernel_is_cached_from_a_read_only_install_and_runs_with_no_cache_at_all(tmp_path):
    shutil.copytree(ROOT / "cartera", tmp_path / "cartera", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root from writing there.
    for blocked in ("cartera/loss/__pycache__", "blocked"):
        (tmp_path / blocked).touch()
    program = (
        "import cartera, cartera.loss.kernel as kernel\n"
        "print(cartera.simulate_losses(1, 1, [2, 3]).var(0.99), len(kernel.play.stats.cache_hits))"
    )

    def run(home):
        places = {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / home), "NUMBA_CACHE_DIR": ""}
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=ENVIRONMENT | places).split()

    assert [run("home"), run("home"), run("blocked")] == [[b"5.0", b"0"], [b"5.0", b"1"], [b"5.0", b"0"]]

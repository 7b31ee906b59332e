"""The walk-forward on lending_club at the 17 quarter-ends from 2010-12 to 2014-12, beside the paper's recipe.

    python benchmarks/walk_forward.py FOLDER [--source LENDING_CLUB] [--caps 10000 200000]

FOLDER holds one book for each recipe. Only what the table needs is computed, and only if it is stale, so a second
run takes seconds. With a --source that is already refreshed, its work is reused; the source is never changed.
"""

import argparse
import shutil
import sys
from datetime import date
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import pipelines  # noqa: F401, I001  Pins the numerical libraries' threads before they load.

import polars as pl

from assets import graph
from assets.severity import realised_losses
from assets.validation import backtests
from cartera.months import add_months, month_range
from resources.book import open_book
from warehouse.schema import Table
from warehouse.staleness import Ledger
from warehouse.tables.history import BAD_LOANS
from warehouse.tables.inputs import RECOVERIES
from warehouse.tables.loss import RISK_MEASURES
from warehouse.tables.validation import COHORT_DEFAULTERS, MODEL_VALIDATION

QUARTERS = month_range(date(2010, 12, 31), date(2014, 12, 31))[::3]
RESOLVED = [add_months(month, 12) for month in QUARTERS]
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data" / "lending_club"
PAPER = {
    "pd": 'model = "random_forest"\npooling = false\nopen_cohorts = false',
    "forecast": 'model = "paper"',
    "ead": 'method = "scheduled"',
}


def variant(source: Path, book: Path, changes: dict[str, str]) -> Path:
    """A copy of a book with some more settings."""
    if not book.exists():
        ignored = shutil.ignore_patterns("releases", "reports", "*.duckdb")
        shutil.copytree(source, book, ignore=ignored, copy_function=shutil.copyfile)
        for folder in (book, *filter(Path.is_dir, book.rglob("*"))):
            folder.chmod(0o755)
    settings = (source / "cartera.toml").read_text()
    for section, lines in changes.items():
        header = f"[{section}]\n"
        settings = (settings if header in settings else f"{settings}\n{header}").replace(header, f"{header}{lines}\n")
    (book / "cartera.toml").write_text(settings)
    return book


def fresh(ledger: Ledger, table: Table, months: list[date]) -> pl.LazyFrame:
    ledger.refresh(graph().maker[table], months)
    return ledger.rows(table, months)


def aucs(ledger: Ledger) -> pl.DataFrame:
    whole = fresh(ledger, MODEL_VALIDATION, RESOLVED).filter(segment="all")
    return whole.select("auc", month="cohort").collect()


def walk_forward(book: Path, model: str) -> pl.DataFrame:
    """One row per quarter-end, from the same functions that make the `backtests` table."""
    with open_book(book, graph()) as ledger:
        ledger.stale()
        losses = realised_losses.function(
            *(fresh(ledger, table, list(ledger.months)) for table in (BAD_LOANS, RECOVERIES)),
            ledger.settings.lgd.workout_months,
            month=ledger.months[-1],
        )
        rows, _ = backtests.function(
            fresh(ledger, RISK_MEASURES, QUARTERS),
            *(fresh(ledger, table, RESOLVED) for table in (MODEL_VALIDATION, COHORT_DEFAULTERS)),
            losses.lazy(),
            12,
            note=lambda note: None,
        )
        found = aucs(ledger)
    rows = rows.filter(model=model)
    realised, expected = pl.col("realised_loss"), pl.col("expected_loss")
    return (
        rows.filter(level=0.95)
        .join(rows.filter(level=0.99).select("month", var_99="var"), on="month")
        .join(found, on="month")
        .select(
            *("month", "auc", "expected_loss", "realised_loss", pl.col("var").alias("var_95"), "var_99"),
            error=expected / realised - 1,
            severity_error=(expected + pl.col("pd_error")) / realised - 1,
        )
        .sort("month")
    )


def headline(rows: pl.DataFrame) -> list[str]:
    breaches = [(rows["realised_loss"] > rows[name]).sum() for name in ("var_95", "var_99")]
    return [
        f"{rows['auc'].mean():.4f}",
        f"{rows['error'].abs().mean():.1%}",
        f"{rows['severity_error'].abs().mean():.1%}",
        f"{breaches[0]} and {breaches[1]}",
        f"{(rows['var_99'] / rows['expected_loss']).median():.2f}",
    ]


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print(*(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)), "", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--source", type=Path, default=SHARED, help="the lending_club book, refreshed or not")
    parser.add_argument("--caps", type=int, nargs="*", default=[], help="values of [pd] max_rows to give the AUC of")
    arguments = parser.parse_args()
    if not (arguments.source / "cartera.toml").exists():
        sys.exit(f"{arguments.source} is not the lending_club book. Give its folder with --source.")
    folder = arguments.folder.resolve()

    default = variant(arguments.source, folder / "default", {})
    ours = walk_forward(default, "monte_carlo")
    print_table(
        ["quarter-end", "AUC", "expected loss", "realised loss", "VaR 95%", "VaR 99%", "error", "of EAD × LGD"],
        [
            [f"{month:%Y-%m}", f"{auc:.3f}", *(f"{amount:,.0f}" for amount in amounts), f"{error:+.1%}", f"{cost:+.1%}"]
            for month, auc, *amounts, error, cost in ours.rows()
        ],
    )
    paper = walk_forward(variant(default, folder / "paper", PAPER), "independent")
    targets = {
        "mean AUC": "0.655 or more",
        "mean absolute error of expected loss": "12% or less",
        "the same for EAD × LGD of those who did default": "5% or less",
        "breaches of VaR 95%, and of VaR 99%": "at most 2, and 0",
        "median VaR 99% over expected loss": "2.2 or less",
    }
    print_table(
        ["", "default settings", "the paper's recipe", "target"],
        [list(row) for row in zip(targets, headline(ours), headline(paper), targets.values(), strict=True)],
    )
    for cap in arguments.caps:
        with open_book(variant(default, folder / f"cap-{cap}", {"pd": f"max_rows = {cap}"}), graph()) as ledger:
            ledger.stale()
            print(f"[pd] max_rows = {cap:,}: mean AUC {aucs(ledger)['auc'].mean():.4f}", flush=True)


if __name__ == "__main__":
    main()

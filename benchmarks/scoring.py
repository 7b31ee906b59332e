"""Held-out AUC of the single-table models beside optbinning's scorecard, and their CPU time over optbinning's.

    python benchmarks/scoring.py FOLDER

FOLDER holds german.csv, cards.parquet and polish_companies.parquet. Rows 5, 10, 15 and so on are held out.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from cartera.errors import unheard
from cartera.provisions.fit import fit_pca_logit
from cartera.scorecard.fit import Method, fit_card
from cartera.scoring.scale import USUAL_SCALE
from cartera.settings.provisions import ProvisionSettings
from cartera.settings.scorecard import ScorecardSettings
from cartera.stats.discrimination import auc

Risk = Callable[[pl.DataFrame, np.ndarray, pl.DataFrame], np.ndarray]


def optbinning(train: pl.DataFrame, bad: np.ndarray, test: pl.DataFrame) -> np.ndarray:
    from optbinning import BinningProcess, Scorecard
    from sklearn.linear_model import LogisticRegression

    labels = {name: object for name, kind in train.schema.items() if not kind.is_numeric()}
    model = Scorecard(BinningProcess(train.columns, categorical_variables=[*labels]), LogisticRegression(max_iter=1000))
    return model.fit(train.to_pandas().astype(labels), bad).predict_proba(test.to_pandas().astype(labels))[:, 1]


def card(method: Method, **options: str) -> Risk:
    settings = ScorecardSettings.model_validate(options)
    return lambda train, bad, test: fit_card(train, bad, method, settings, USUAL_SCALE, unheard).model.log_odds(
        test, unheard
    )


def pca_logit(**options: str) -> Risk:
    settings = ProvisionSettings.model_validate(options)
    return lambda train, bad, test: fit_pca_logit(train, bad, settings, USUAL_SCALE, unheard).model.log_odds(
        test, unheard
    )


MODELS = {
    "optbinning's scorecard": optbinning,
    "`scorecard`": card("scorecard"),
    '`scorecard`, `inputs = "dummies"`': card("scorecard", inputs="dummies"),
    "`linear`": card("linear"),
    "`pca-logit`": pca_logit(),
    '`pca-logit`, `transform = "none"`': pca_logit(transform="none"),
}


def main(folder: Path) -> None:
    files = ("german.csv", "cards.parquet", "polish_companies.parquet")
    tables = [(pl.read_csv if name.endswith("csv") else pl.read_parquet)(folder / name) for name in files]
    print("| model |", " | ".join(files), "| CPU, imports included |\n" + "|---" * 5 + "|")
    reference = 0.0
    for name, risk in MODELS.items():
        started, areas = time.process_time(), []
        for table in tables:
            frame, bad = table.drop("bad", "ID", strict=False), table["bad"].to_numpy()
            test = np.arange(table.height) % 5 == 4
            areas.append(auc(bad[test], risk(frame.filter(~test), bad[~test], frame.filter(test))))
        seconds = time.process_time() - started
        reference = reference or seconds
        print(f"| {name} |", *(f"{area:.3f} |" for area in areas), f"{seconds / reference:.2f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]))

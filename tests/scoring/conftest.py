import numpy as np
import polars as pl
import pytest

from cartera.stats.logit import expit


@pytest.fixture(scope="session")
def applicants():
    """Synthetic applicants and their outcomes. `noise` means nothing, and a bureau score of -1 is a code."""
    random, rows = np.random.default_rng(7), 3000
    income, sector = random.normal(size=rows), random.choice(["farm", "Food trade", "mill"], rows)
    bureau = np.where(random.random(rows) < 0.05, -1, random.integers(400, 800, rows))
    undeclared = random.random(rows) < 0.06
    risk = -2 - 0.8 * income + (sector == "farm") - np.where(bureau < 0, 1.5, (bureau - 600) / 150) + undeclared
    frame = pl.DataFrame(
        {
            "income": np.where(undeclared, np.nan, (5000 * np.exp(income / 2)).round()),
            "bureau": bureau,
            "sector": sector,
            "noise": random.normal(size=rows).round(3),
        }
    )
    return frame.fill_nan(None), (random.random(rows) < expit(risk)).astype(float)

"""Training rows from cohorts that are not resolved yet.

By the time a cohort is resolved its clients' inputs are a horizon old, and a year older still before the next refit.
In a growing or changing book that leaves out the newest kinds of loan. A cohort that is half-way through its horizon
already shows which of them default.
"""

from collections.abc import Sequence
from datetime import date

import polars as pl

from cartera.months import add_months, seed_for
from cartera.pd.sample import FEATURE_COLUMNS, cohort_sample
from cartera.sums import total


def open_sample(
    features: pl.LazyFrame,
    attributes: pl.LazyFrame,
    labels: pl.LazyFrame,
    bad: pl.Series,
    names: Sequence[str],
    max_rows: int,
    horizon: int,
    month: date,
) -> list[pl.DataFrame]:
    """A sample of each cohort that is at least half-way; its defaulters are the clients who are `bad` now."""
    samples = []
    for age in range(horizon - 1, (horizon - 1) // 2, -1):
        cohort = add_months(month, -age)
        clients = features.filter(month=cohort).select(FEATURE_COLUMNS).collect()
        if clients["performing"].any():
            outcomes = clients.select("client_id", cohort=cohort, defaulted=pl.col("client_id").is_in(bad.implode()))
            theirs, labelled = (frame.filter(month=cohort).collect() for frame in (attributes, labels))
            seed = seed_for(month, cohort, "pd")
            samples.append(cohort_sample(outcomes, clients, theirs, labelled, names, max_rows, seed))
    return samples


def like_resolved(rows: pl.DataFrame, resolved: pl.DataFrame) -> pl.DataFrame:
    """Reweights the good clients of open cohorts, so that each stratum has the odds it has in resolved cohorts.

    A short window overstates arrears and understates new loans, which have had no time to fail. Once the strata of
    arrears, age and remaining term are evened out, the rows tell only who defaults within a stratum.
    """
    weight, defaulted = pl.col("weight"), pl.col("defaulted")
    odds = total(weight * defaulted) / total(weight * ~defaulted)
    usual = resolved.group_by("stratum").agg(usual=odds)
    return (
        rows.join(usual, on="stratum", how="left", maintain_order="left")
        .with_columns(factor=odds.over("cohort", "stratum") / pl.col("usual"))
        .filter(pl.col("factor") > 0, pl.col("factor").is_finite())
        .with_columns(weight=pl.when(defaulted).then(weight).otherwise(weight * pl.col("factor")))
        .drop("usual", "factor")
    )

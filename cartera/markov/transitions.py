"""Transition probabilities as observed, and the test of whether they change with age."""

import numpy as np
import polars as pl
import scipy

from cartera.markov.states import BALANCES, OPEN_ENDED
from cartera.months import month_number
from cartera.stats.significance import Z_95
from cartera.sums import total

_ROW = ["term_months", "age", "from_state"]


def estimate_matrices(counts: pl.DataFrame) -> pl.DataFrame:
    """The maximum-likelihood probability of each observed cell, with Wilson's 95% interval."""
    size, probability = pl.col("row_loans"), pl.col("loans") / pl.col("row_loans")
    centre = (pl.col("loans") + Z_95**2 / 2) / (size + Z_95**2)
    half = Z_95 * (size * probability * (1 - probability) + Z_95**2 / 4).sqrt() / (size + Z_95**2)
    return (
        counts.lazy()
        .group_by(*_ROW, "to_state")
        .agg(pl.col("loans").sum(), *(total(pl.col(name)) for name in BALANCES))
        .with_columns(row_loans=pl.col("loans").sum().over(_ROW))
        .with_columns(
            probability=probability,
            lower=(centre - half).clip(0, probability),
            upper=(centre + half).clip(probability, 1),
        )
        .sort(*_ROW, "to_state")
        .collect()
    )


def homogeneity(counts: pl.DataFrame) -> pl.DataFrame:
    """Anderson and Goodman's likelihood ratio, by term: for each state, and for `all` of them.

    It compares ages, or calendar months where there is no age. Only periods and destinations that were
    observed add degrees of freedom, and a state with none has no row.
    """
    period = pl.when(term_months=OPEN_ENDED).then(month_number(pl.col("month"))).otherwise("age")
    state, loans = ["term_months", "from_state"], pl.col("loans")
    cells = counts.lazy().group_by(*state, "to_state", period=period).agg(loans.sum().cast(pl.Float64))
    expected = loans.sum().over(*state, "period") * loans.sum().over(*state, "to_state") / loans.sum().over(state)
    by_state = (
        cells.with_columns(term=2 * loans * (loans / expected).log())
        .group_by("term_months", pl.col("from_state").cast(pl.String))
        .agg(
            statistic=total(pl.col("term")).clip(0),
            degrees_of_freedom=(pl.col("period").n_unique() - 1) * (pl.col("to_state").n_unique() - 1),
        )
        .filter(pl.col("degrees_of_freedom") > 0)
        .collect()
    )
    overall = by_state.group_by("term_months").agg(
        pl.lit("all").alias("from_state"), total(pl.col("statistic")), pl.col("degrees_of_freedom").sum()
    )
    tests = pl.concat([by_state, overall], how="vertical_relaxed").sort(state)
    freedom = tests["degrees_of_freedom"].to_numpy().astype(np.float64)
    return tests.with_columns(p_value=pl.Series(scipy.special.chdtrc(freedom, tests["statistic"].to_numpy())))

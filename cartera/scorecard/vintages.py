"""How the scores given at origination have fared: the scorecard's test out of time."""

import polars as pl

from cartera.stats.discrimination import auc, ks
from cartera.stats.stability import psi
from cartera.sums import total


def by_year(scored: pl.DataFrame) -> pl.DataFrame:
    """`scored` has each loan's `origination_date`, `original_amount`, `pd`, `linear_pd` and `outcome`."""
    years = (
        scored.sort("loan_id")
        .with_columns(year=pl.col("origination_date").dt.year())
        .partition_by("year", as_dict=True)
    )
    rows = []
    for (year,), loans in years.items():
        known = loans.filter(pl.col("outcome").is_in(["good", "bad"]))
        bad, before = known["outcome"] == "bad", years.get((year - 1,))
        for model, column in (("scorecard", "pd"), ("linear", "linear_pd")):
            amount = pl.col("original_amount")
            summed, expected, actual = known.select(
                total(pl.col(column)), expected=total(pl.col(column) * amount), actual=total(amount * bad)
            ).row(0)
            rows.append(
                {
                    "year": year,
                    "model": model,
                    "loans": loans.height,
                    "psi": None if before is None else psi(before[column], loans[column]),
                    "goods": known.height - bad.sum(),
                    "bads": bad.sum(),
                    "indeterminates": (loans["outcome"] == "indeterminate").sum(),
                    "mean_pd": summed / known.height if known.height else None,
                    "bad_rate": bad.mean(),
                    "expected_over_actual": expected / actual if actual else None,
                    "auc": auc(bad, known[column]),
                    "ks": ks(bad, known[column]),
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)

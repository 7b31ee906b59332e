"""Which lines turned bad, and how well the grades told them apart."""

from collections.abc import Iterable

import polars as pl

from cartera.revolving.reserves import BAD_FROM, Refit, reserves
from cartera.settings.revolving import ReserveRule
from cartera.sums import total


def outcomes(cohort: pl.DataFrame, since: pl.LazyFrame, status: pl.LazyFrame) -> pl.DataFrame:
    """The cohort's good lines, with `bad` for those that fell far behind `since`, or were written off."""
    late = since.filter(pl.col("missed_now") >= BAD_FROM).select("loan_id")
    bad = pl.concat([late, status.filter(state="written_off").select("loan_id")]).collect()["loan_id"]
    return cohort.filter(pl.col("missed_now") < BAD_FROM).with_columns(
        cohort="month", bad=pl.col("loan_id").is_in(bad.implode())
    )


def compare(cohort: pl.DataFrame, resolved: pl.DataFrame, rule: ReserveRule, refit: Refit | None) -> pl.DataFrame:
    """KS by grade for both models. A cohort graded before there was a logit is graded now by `refit`."""
    lines = cohort.join(resolved.select("loan_id", "bad"), on="loan_id")
    in_sample = lines["refitted_pd"].has_nulls()
    tables = [ks_by_grade(lines, rule.grades).with_columns(model=pl.lit("rule"), in_sample=False)]
    if refit or not in_sample:
        lines = reserves(lines, rule, refit) if in_sample else lines
        table = ks_by_grade(lines.select("bad", pd="refitted_pd", grade="refitted_grade"), rule.grades)
        tables.append(table.with_columns(model=pl.lit("refitted"), in_sample=in_sample))
    return pl.concat(tables).with_columns(cohort=cohort["month"][0], parameters=pl.lit(rule.label))


def ks_by_grade(graded: pl.DataFrame, grades: Iterable[str]) -> pl.DataFrame:
    """From `grade`, `pd` and `bad` per line, one row for each of `grades`, which run from best to worst."""
    counts = (
        graded.lazy()
        .group_by("grade")
        .agg(
            accounts=pl.len(),
            bad_accounts=pl.col("bad").sum(),
            mean_pd=total(pl.col("pd")) / pl.len(),
            bad_rate=pl.col("bad").sum() / pl.len(),
        )
    )
    bad, good = pl.col("bad_accounts"), pl.col("accounts") - pl.col("bad_accounts")
    # In whole numbers first, so that ties are exact and the last grade's is 0.
    gap = good.cum_sum() * bad.sum() - bad.cum_sum() * good.sum()
    ks = pl.col("ks")
    return (
        pl.DataFrame({"grade": list(grades)})
        .lazy()
        .with_row_index("rank", offset=1)
        .join(counts, on="grade", how="left", maintain_order="left")
        .with_columns(pl.col("accounts", "bad_accounts").fill_null(0).cast(pl.Int64))
        .with_columns(ks=(gap / (good.sum() * bad.sum())).fill_nan(None))
        .with_columns(cut_off=((ks > 0) & (ks == ks.max()) & ks.is_first_distinct()).fill_null(False))
        .collect()
    )

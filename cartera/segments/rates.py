"""Counts and default rates by segment."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from cartera.labels import MISSING
from cartera.segments.labels import COUNTS, decode
from cartera.segments.model import Segmentation

ALL = "all"


def segment_counts(label_counts: pl.DataFrame, model: Segmentation | None) -> pl.DataFrame:
    """Counts by cohort, segment and stratum. Without a model, the only segment is 'all'."""
    segment = model.assign(label_counts["labels"]) if model else pl.lit(ALL)
    return add_up(label_counts.with_columns(segment=segment))


def add_up(*counts: pl.DataFrame) -> pl.DataFrame:
    key = ["cohort", "segment", "stratum"]
    return pl.concat([part.select(*key, *COUNTS) for part in counts]).group_by(key).agg(pl.col(COUNTS).sum())


def group_pd(counts: pl.DataFrame, loan_cohorts: pl.DataFrame, last_resolved: date) -> pl.DataFrame:
    """The default rate of each resolved cohort, by segment and for all; for all, also counted by loans."""
    resolved = counts.filter(pl.col("cohort") <= last_resolved)
    loans = loan_cohorts.select("cohort", "loans", segment=pl.lit(ALL), loan_defaults="defaults")
    return (
        pl.concat([resolved.filter(pl.col("segment") != ALL), resolved.with_columns(segment=pl.lit(ALL))])
        .group_by("cohort", "segment")
        .agg(pl.col("clients", "defaults").sum())
        .join(loans, on=["cohort", "segment"], how="left")
        .with_columns(pd=pl.col("defaults") / pl.col("clients"), loan_pd=pl.col("loan_defaults") / pl.col("loans"))
    )


def combinations(labels: pl.Series, model: Segmentation, attributes: Sequence[str]) -> pl.DataFrame:
    """The segment of each combination of labels, with a column for each attribute that has any."""
    labels = labels.unique()
    table = {"segment": model.assign(labels)}
    taken = {"month", "segment"}
    for column in decode(labels, attributes):
        if (column == MISSING).all():
            continue
        name = column.name
        # DuckDB's names ignore case.
        while name.lower() in taken:
            name += "_label"
        taken.add(name.lower())
        table[name] = column
    return pl.DataFrame(table).unique()


def overlap(clients: pl.DataFrame, models: dict[date, Segmentation]) -> pl.DataFrame:
    """For each segment of the latest model, the share of its `clients` in each segment of every model."""
    clients = clients.with_columns(segment=models[max(models)].assign(clients["labels"]))
    crossed = pl.concat(
        clients.with_columns(fitted=fitted, earlier_segment=model.assign(clients["labels"]))
        for fitted, model in models.items()
    )
    return (
        crossed.group_by("segment", "fitted", "earlier_segment")
        .agg(pl.col("clients").sum())
        .with_columns(share=pl.col("clients") / pl.col("clients").sum().over("segment", "fitted"))
    )

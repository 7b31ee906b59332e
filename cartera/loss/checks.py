"""Identities that a month's stored loss tables must satisfy. Each yields a sentence a failure."""

from collections.abc import Iterator

import polars as pl

_CENT = 0.01


def slices_add_up(measures: pl.DataFrame, risk: pl.DataFrame) -> Iterator[str]:
    wanted = {"exposure": risk["ead"].sum(), "expected_loss": (risk["pd"] * risk["lgd"] * risk["ead"]).sum()}
    sums = measures.group_by("model", "dimension", "level", maintain_order=True).agg(
        pl.col(*wanted).sum(), slices=pl.len()
    )
    for row in sums.iter_rows(named=True):
        for column, total in wanted.items():
            if _differ(row[column], float(total), row["slices"]):
                yield (
                    f"{row['model']}: {column} by {row['dimension']} adds up to {row[column]:,.2f}, "
                    f"and the clients' to {total:,.2f}."
                )


def measures_are_ordered(measures: pl.DataFrame) -> Iterator[str]:
    var, es = pl.col("var"), pl.col("es")
    faults = {
        "ES is below VaR": es < var - 1.5 * _CENT,
        "ES is above the exposure": es > pl.col("exposure") * (1 + 1e-9) + 1.5 * _CENT,
        "VaR falls as the level rises": var.diff().over("model", "dimension", "value") < -1.5 * _CENT,
    }
    for fault, test in faults.items():
        for row in measures.sort("level", maintain_order=True).filter(test).iter_rows(named=True):
            yield f"{row['model']}: {fault} for {row['dimension']} {row['value']} at {row['level']:g}."


def contributions_add_up(contributions: pl.DataFrame, measures: pl.DataFrame) -> Iterator[str]:
    es = dict(measures.filter(model="monte_carlo", dimension="portfolio").select("level", "es").iter_rows())
    sums = contributions.group_by("dimension", "level", maintain_order=True).agg(
        pl.col("es_contribution").sum(), pl.len()
    )
    for dimension, level, total, rows in sums.iter_rows():
        if _differ(total, es[level], 1 if dimension == "client" else rows):
            yield f"Contributions by {dimension} at {level:g} add up to {total:,.2f}, and ES is {es[level]:,.2f}."


def weights_add_up(distribution: pl.DataFrame) -> Iterator[str]:
    total = float(distribution["weight"].sum())
    if distribution.height and abs(total - 1) > 1e-9:
        yield f"The scenarios' weights add up to {total:.9f}, not 1."


def _differ(found: float, wanted: float, rounded_terms: int) -> bool:
    return abs(found - wanted) > _CENT * (rounded_terms + 1) + 1e-7 * abs(wanted)

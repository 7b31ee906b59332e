"""Sums that do not depend on the order of their terms.

A parallel float sum differs in its last bits from run to run, and one changed bit would make
everything downstream stale. Integers add exactly.
"""

import polars as pl

_SCALE = 1e9


def total(values: pl.Expr) -> pl.Expr:
    """The sum of `values`, each rounded to nine decimals. Nulls count as zero."""
    units = (values * _SCALE).round().cast(pl.Int128).sum().cast(pl.Float64)
    # Not a division: polars divides one row exactly, but multiplies several by the reciprocal.
    return (units * (1 / _SCALE)).round(9)


def weighted_mean(values: pl.Expr, weights: pl.Expr) -> pl.Expr:
    """The mean over the rows where `values` is known; null where those weigh nothing."""
    weight = total(pl.when(values.is_not_null()).then(weights))
    return pl.when(weight > 0).then(total(values * weights) / weight)

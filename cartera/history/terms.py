"""A loan's dates, from whichever of its terms the lender gives."""

from datetime import date

import polars as pl

from cartera.months import month_number

MATURITY = pl.coalesce(
    month_number(pl.col("maturity_date")), month_number(pl.col("origination_date")) + pl.col("term_months")
)
ORIGINATION = pl.coalesce(
    month_number(pl.col("origination_date")), month_number(pl.col("maturity_date")) - pl.col("term_months")
)
REVOLVING = (pl.col("credit_limit") > 0).fill_null(False)


def remaining_months(month: date) -> pl.Expr:
    """Months to maturity: zero once it has passed, null where it is unknown."""
    return (MATURITY - month_number(pl.lit(month))).clip(lower_bound=0)

"""What each past default has cost so far."""

from datetime import date

import polars as pl

from cartera.history.status import BAD
from cartera.months import month_number
from cartera.sums import total

# A restructured loan goes on under its first id.
_LOAN = ["root_loan_id", "default_month"]


def realised_losses(workouts: pl.LazyFrame, recoveries: pl.LazyFrame, workout_months: int, month: date) -> pl.DataFrame:
    """One row per client and default: `ead`, `loss`, `lgd`, `open`, and `months_bad` where the default has ended.

    A loan that was repaid or cured, or that kept performing, lost nothing. Of the others, the loss is the balance
    at default less net recoveries, or, in a book with no recoveries, the balance that was left.
    """
    rows = workouts.filter(pl.col("default_month").is_not_null()).collect()
    cash = recoveries.collect()
    by_month = rows.group_by(*_LOAN, "month").agg(
        client_id=pl.col("client_id").min(),
        exposure=total(pl.col("exposure")),
        bad=BAD.any(),
        bad_exposure=total(pl.when(BAD).then("exposure")),
    )
    recovered = (
        rows.select(*_LOAN, "loan_id")
        .unique()
        .join(cash, on="loan_id")
        .filter(pl.col("month") >= pl.col("default_month"))
        .group_by(_LOAN)
        .agg(recovered=total(pl.col("amount") - pl.col("cost")))
    )
    loans = (
        by_month.sort("month")
        .group_by(_LOAN)
        .agg(
            pl.col("client_id").first(),
            first_month=pl.col("month").first(),
            last_month=pl.col("month").last(),
            ead=pl.col("exposure").first(),
            # What a loan paid while it was itself still performing is not among the recoveries.
            owed=pl.col("bad_exposure").filter("bad").first(),
            left=pl.col("bad_exposure").last(),
            bad=pl.col("bad").last(),
        )
        .filter(pl.col("first_month") == pl.col("default_month"))
        .join(recovered, on=_LOAN, how="left")
    )
    unpaid = pl.min_horizontal("ead", "owed") - pl.col("recovered").fill_null(0)
    if cash.is_empty():
        unpaid = pl.min_horizontal("ead", "left")
    started = month_number(pl.col("default_month"))
    return (
        loans.with_columns(loss=pl.when("bad").then(unpaid.clip(lower_bound=0)).otherwise(0.0))
        .group_by("client_id", "default_month")
        .agg(total(pl.col("ead")), total(pl.col("loss")), pl.col("bad").any(), pl.col("last_month").max())
        .with_columns(
            lgd=pl.when(pl.col("ead") > 0).then(pl.col("loss") / pl.col("ead")),
            open=month_number(pl.lit(month)) - started <= workout_months,
            months_bad=pl.when(~pl.col("bad")).then(month_number(pl.col("last_month")) - started),
        )
        .sort("default_month", "client_id")
    )

"""The regulator's five variables, from this month's snapshot and last month's variables."""

import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.months import month_number

HISTORY_MONTHS = 6
_NO_LINES = "Revolving reserves need live loans with a credit_limit, and there are none."
_CARRIED = ["balance", "missed_pattern", "age_months", "months_seen"]


def account_variables(loans: pl.DataFrame, previous: pl.DataFrame, forced: bool, note: Note) -> pl.DataFrame:
    """One row per live revolving line. `forced` goes on where no line has a payment."""
    limit = pl.col("credit_limit")
    lines = loans.filter(limit.is_not_null(), status="active")
    if lines.is_empty():
        raise NotEnoughData(_NO_LINES)
    lines = lines.join(
        previous.select("loan_id", pl.col(_CARRIED).name.prefix("last_")),
        on="loan_id",
        how="left",
        maintain_order="left",
    )
    new, last_balance = pl.col("last_balance").is_null(), pl.col("last_balance")
    # A limit of 0 is a blocked line if it had one before; otherwise it is how some systems mark a term loan.
    if never := len(lines.filter(new, limit <= 0)):
        note(f"{never:,} loans with a credit_limit of 0 since they first appeared get no revolving reserve.")
    lines = lines.filter(~new | (limit > 0))
    if lines.is_empty():
        raise NotEnoughData(_NO_LINES)
    if lines["payment"].is_null().all() and not forced:
        raise NotEnoughData(
            "Revolving reserves need a payment column. Add it, or set `[revolving] enabled = true` to "
            "reserve as if nothing were paid."
        )

    balance, payment = pl.col("balance").clip(0), pl.col("payment").fill_null(0).clip(0)
    missed = (pl.col("days_past_due") + 29) // 30
    # A bit for each of the last six months. Arrears of k months mean that the last k payments were missed,
    # even if the files jumped over them or had not begun.
    implied = pl.lit(2, pl.Int64).pow(missed.clip(0, HISTORY_MONTHS)) - 1
    pattern = (pl.col("last_missed_pattern").fill_null(0) * 2 % 2**HISTORY_MONTHS) | implied
    age = (month_number(pl.col("month")) - month_number(pl.col("origination_date"))).clip(0)
    due = pl.coalesce(last_balance, balance + payment)
    accounts = lines.select(
        "loan_id",
        "client_id",
        balance.alias("balance"),
        limit.clip(0),
        missed_now=missed,
        missed_pattern=pattern,
        missed_6_months=pattern.bitwise_count_ones(),
        age_months=pl.coalesce(age, pl.col("last_age_months") + 1, 0),
        age_known=age.is_not_null(),
        payment_ratio=pl.when(due > 0).then((payment / due).clip(0, 1)).otherwise(1.0),
        utilisation=pl.when(limit > 0).then(balance / limit).otherwise((balance > 0).cast(pl.Float64)),
        months_seen=pl.col("last_months_seen").fill_null(0) + 1,
    )
    unseen = pl.col("months_seen") < HISTORY_MONTHS
    unseen &= ~pl.col("age_known") | (pl.col("age_months") >= pl.col("months_seen"))
    fall_backs = {
        "have no payment, which is taken as 0": pl.col("payment").is_null(),
        "have no balance for last month, so the payment is set against this month's plus the payment": new
        & (payment > 0),
        "have no origination_date, so their age counts from their first month in the files": ~pl.col("age_known"),
        "have under six months in the files, so earlier missed payments may be uncounted": unseen,
        "have had their limit cut to 0, and count as fully drawn": limit <= 0,
    }
    counts = accounts.hstack(lines.select("payment", "last_balance")).select(**fall_backs).sum()
    for words, count in counts.row(0, named=True).items():
        if count:
            note(f"{count:,} revolving lines {words}.")
    return accounts

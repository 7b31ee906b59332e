"""Expected loss by client, and the reconciliation of a month's balances."""

import math
from collections.abc import Iterator

import polars as pl

from cartera.sums import total


def client_risk(pd: pl.DataFrame, lgd: pl.DataFrame, ead: pl.DataFrame, clients: pl.DataFrame) -> pl.DataFrame:
    # Left joins: a client that one model missed must fail the table's checks, not drop out of the reserve.
    risk = clients.filter("performing").select("client_id", "balance")
    for part in (
        pd.select("client_id", "segment", "pd"),
        lgd.select("client_id", "lgd"),
        ead.select("client_id", "ead"),
    ):
        risk = risk.join(part, on="client_id", how="left", maintain_order="left")
    return risk.with_columns(expected_loss=pl.col("pd") * pl.col("lgd") * pl.col("ead"))


def defaulted_risk(lgd: pl.DataFrame, clients: pl.DataFrame) -> pl.DataFrame:
    defaulted = clients.filter(~pl.col("performing")).join(lgd, on="client_id", how="left")
    return defaulted.with_columns(expected_loss=pl.col("balance") * pl.col("lgd"))


def summary(loans: pl.DataFrame, clients: pl.DataFrame, risk: pl.DataFrame, defaulted: pl.DataFrame) -> pl.DataFrame:
    balance, expected_loss = pl.col("balance"), total(pl.col("expected_loss"))
    performing = clients.filter("performing")
    return loans.select(
        input_balance=total(balance),
        performing_balance=performing.select(total(balance)).item(),
        defaulted_balance=defaulted.select(total(balance)).item(),
        closed_balance=total(balance.filter(balance > 0, pl.col("status") != "active")),
        credit_balance=total(balance.filter(balance < 0)),
        performing_clients=performing.height,
        defaulted_clients=defaulted.height,
        expected_loss=risk.select(expected_loss).item() if risk.height else None,
        defaulted_expected_loss=defaulted.select(expected_loss).item(),
    )


def unexplained_balance(summary: pl.DataFrame) -> Iterator[str]:
    parts = pl.sum_horizontal("performing_balance", "defaulted_balance", "closed_balance", "credit_balance")
    for given, placed in summary.select("input_balance", parts).iter_rows():
        # Past 10^13, a float no longer holds cents.
        if not math.isclose(given, placed, rel_tol=1e-14, abs_tol=0.005):
            yield f"The loan files hold a balance of {given:,.2f}, but its parts add up to {placed:,.2f}."

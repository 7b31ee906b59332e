"""Premium = funding cost + expected loss + required return × economic capital + operating cost."""

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.loss.slices import Slices
from cartera.settings.pricing import PricingSettings

COMPONENTS = ("funding_rate", "expected_loss_rate", "capital_rate", "operating_rate")
CONTRACT = {"contract_rate": "premium_rate", "contract_loss_rate": "expected_loss_rate"}
"""The rates that are fixed when a loan is first priced, and the rates that they start from."""
# A hundredth of a basis point. More digits would say nothing, and make the table larger.
_DECIMALS = 6


def guaranteed(loans: pl.DataFrame, has_guarantees: bool, settings: PricingSettings, note: Note) -> pl.DataFrame:
    """The live loans with a guaranteed balance, and their cover."""
    fallback = float(not has_guarantees) if settings.cover is None else settings.cover
    if not has_guarantees and fallback:
        note(f"No loan has a guarantee_cover, so each is priced as if {fallback:.0%} of it were guaranteed.")
    cover = pl.col("guarantee_cover").fill_null(fallback)
    return (
        loans.filter(status="active")
        .select("loan_id", "client_id", cover=cover, guaranteed_balance=(pl.col("balance") * cover).round(2))
        .filter(pl.col("guaranteed_balance") > 0)
    )


def client_rates(
    risk: pl.DataFrame, exposures: pl.DataFrame, contributions: pl.DataFrame, horizon: int, settings: PricingSettings
) -> pl.DataFrame:
    """Each performing client's annual rate, by component. Cover scales its losses and its premium base alike."""
    # A premium is collected only while there is a balance, so a loan that ends soon must earn its expected loss
    # sooner. This month's balance is charged in any case, and what a line will draw is charged once drawn.
    to_draw = (pl.col("ead") - pl.col("balance")).clip(0)
    base = pl.max_horizontal("scheduled_ead", pl.col("balance") / horizon) + to_draw
    in_tail = contributions.filter(dimension="client").select("es_contribution", client_id="value")
    expected_loss = pl.col("pd") * pl.col("lgd") * pl.col("ead")
    capital = (pl.col("es_contribution") - expected_loss).clip(0)
    return (
        risk.filter(pl.col("balance") > 0)
        .join(exposures.select("client_id", "scheduled_ead"), on="client_id", how="left")
        .join(in_tail, on="client_id", how="left")
        .select(
            "client_id",
            "segment",
            funding_rate=pl.lit(settings.funding_rate),
            expected_loss_rate=expected_loss / base * 12 / horizon,
            capital_rate=settings.required_return * capital / base,
            operating_rate=pl.lit(settings.operating_rate),
        )
        .with_columns(pl.col(COMPONENTS).round(_DECIMALS))
        .with_columns(premium_rate=sum(map(pl.col, COMPONENTS), pl.lit(0.0)).round(_DECIMALS))
    )


def by_loan(loans: pl.DataFrame, rates: pl.DataFrame, previous: pl.DataFrame) -> pl.DataFrame:
    """A loan takes its client's rate. Its contract rate stays as it was while it goes on being priced."""
    contracts = previous.select("loan_id", *CONTRACT)
    priced = loans.join(rates, on="client_id").join(contracts, on="loan_id", how="left")
    if priced.is_empty():
        raise NotEnoughData("No performing client has a guaranteed balance, so there are no premiums.")
    return priced.with_columns(pl.coalesce(name, today) for name, today in CONTRACT.items()).sort("loan_id")


def by_slice(premiums: pl.DataFrame, slices: Slices) -> pl.DataFrame:
    """`slices` cuts the rows of `premiums`."""
    balances = premiums["guaranteed_balance"].to_numpy()
    whole = slices.total(balances)
    return pl.DataFrame(slices.names, schema=["dimension", "value"], orient="row").with_columns(
        pl.Series("loans", slices.total(np.ones(len(balances)))),
        pl.Series("guaranteed_balance", whole),
        *(
            pl.Series(name, slices.total(balances * premiums[name].to_numpy()) / whole)
            for name in (*COMPONENTS, "premium_rate", *CONTRACT)
        ),
    )

"""Reserve = PI × SP × EI, by the regulator's rule and by a refitted logit, and what the difference is worth."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import polars as pl

from cartera.errors import Note
from cartera.settings.revolving import Financials, ReserveRule
from cartera.sums import total

BAD_FROM = 3
"""The paper's bad account has missed more than two payments."""


def logit_pd(coefficients: Mapping[str, float]) -> pl.Expr:
    terms = (value * pl.col(name) for name, value in sorted(coefficients.items()) if name != "constant")
    return 1 / (1 + (-sum(terms, pl.lit(coefficients["constant"]))).exp())


def grade(rate: pl.Expr, grades: Mapping[str, float]) -> pl.Expr:
    """The best grade whose limit the reserve rate does not pass."""
    # Rounded, so that 0.04 × 0.75 is not a hair over 3%.
    return pl.coalesce(pl.when(rate.round(12) <= limit).then(pl.lit(name)) for name, limit in grades.items())


class Refit(NamedTuple):
    """A logit for turning bad within `horizon_months`, as `bad_rate` of its sample did."""

    coefficients: Mapping[str, float]
    bad_rate: float
    horizon_months: int

    def yearly_pd(self) -> pl.Expr:
        """The rule's PI covers a year, so another horizon's is converted to match."""
        survival, periods = 1 - logit_pd(self.coefficients), 12 / self.horizon_months
        if periods <= 1:
            return 1 - survival**periods
        # Today's arrears say little about the months after a short horizon, so those run at the book's rate.
        # Compounding a line's own PI would leave current lines, which hold most of the balance, far too safe.
        return 1 - survival * (1 - self.bad_rate) ** (periods - 1)


def reserves(accounts: pl.DataFrame, rule: ReserveRule, refit: Refit | None) -> pl.DataFrame:
    """Adds the rule's reserve, and the refitted one; null if there is no `refit`."""
    missed, use = pl.col("missed_now"), pl.col("utilisation")
    own_pd = pl.when(missed >= BAD_FROM).then(1.0).otherwise(refit.yearly_pd()) if refit else pl.lit(None, pl.Float64)
    rate, own_rate = pl.col("pd") * pl.col("lgd"), pl.col("refitted_pd") * pl.col("lgd")
    parts = accounts.lazy().with_columns(
        pd=pl.when(missed >= rule.certain_default_from).then(1.0).otherwise(logit_pd(rule.coefficients.model_dump())),
        lgd=pl.when(missed >= rule.total_loss_from).then(1.0).otherwise(rule.severity),
        ead=pl.col("balance") * pl.when(use > 0).then((use**rule.exposure_exponent).clip(1)).otherwise(1.0),
        refitted_pd=own_pd,
    )
    return parts.with_columns(
        reserve=rate * pl.col("ead"),
        grade=grade(rate, rule.grades),
        refitted_reserve=own_rate * pl.col("ead"),
        refitted_grade=grade(own_rate, rule.grades),
        parameters=pl.lit(rule.label),
    ).collect()


def return_on_assets(financials: Financials, saving: float = 0.0) -> float:
    """A reserve released adds to both income and assets. Tax is ignored, as in the paper."""
    return (financials.net_income + saving) / (financials.total_assets + saving)


def savings(accounts: pl.DataFrame, financials: Mapping[str, Financials], month: date, note: Note) -> pl.DataFrame:
    """One row of totals, with the reserves that the refitted logit would save and the effect on ROA."""
    names = ["balance", "ead", "reserve", "refitted_reserve"]
    row = accounts.select(total(pl.col(name)) for name in names).row(0, named=True)
    row |= {"accounts": len(accounts), "parameters": accounts["parameters"][0]}
    row |= dict.fromkeys(["saving", "saving_share", "roa", "refitted_roa"])
    known = [financials[key] for key in sorted(financials) if key <= f"{month:%Y-%m}"]
    if known:
        row["roa"] = return_on_assets(known[-1])
    else:
        note("The effect on ROA needs net income and total assets for this month in `[revolving.financials]`.")
    if accounts["refitted_reserve"].has_nulls():
        row["refitted_reserve"] = None
        return pl.DataFrame([row])
    row["saving"] = saving = row["reserve"] - row["refitted_reserve"]
    if row["reserve"]:
        row["saving_share"] = saving / row["reserve"]
    if known and known[-1].total_assets + saving > 0:
        row["refitted_roa"] = return_on_assets(known[-1], saving)
    return pl.DataFrame([row])

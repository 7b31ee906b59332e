"""From each client's risk to the portfolio's: one simulation a month, and the other models beside it."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.loss import checks, tables
from cartera.loss.clients import task_of
from cartera.loss.models import MODELS
from cartera.settings.loss import LossSettings
from warehouse.reads import same_month
from warehouse.steps import check, monthly_asset
from warehouse.tables.forecasts import FACTOR_CORRELATIONS, SYSTEMATIC_FACTORS
from warehouse.tables.history import CLIENT_ATTRIBUTES
from warehouse.tables.loss import LOSS_DIAGNOSTICS, LOSS_DISTRIBUTION, RISK_CONTRIBUTIONS, RISK_MEASURES
from warehouse.tables.risk import CLIENT_LGD, CLIENT_RISK

INPUTS = (CLIENT_RISK, CLIENT_LGD, SYSTEMATIC_FACTORS, FACTOR_CORRELATIONS, CLIENT_ATTRIBUTES)


@monthly_asset(
    RISK_MEASURES,
    LOSS_DISTRIBUTION,
    RISK_CONTRIBUTIONS,
    LOSS_DIAGNOSTICS,
    reads=[same_month(table) for table in INPUTS],
    settings=["loss"],
)
def risk_measures(
    risk: pl.DataFrame,
    lgds: pl.DataFrame,
    factors: pl.DataFrame,
    correlations: pl.DataFrame,
    attributes: pl.DataFrame,
    settings: LossSettings,
    *,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, ...]:
    """Every model's VaR and ES for every slice, with the scenarios and contributions of the headline model."""
    task = task_of(risk, lgds, factors, correlations, attributes, settings, month, note)
    return (
        pl.concat(tables.risk_measures(task, model) for model in MODELS),
        tables.loss_distribution(task),
        tables.risk_contributions(task, risk["client_id"]),
        tables.loss_diagnostics(task),
    )


@check(RISK_MEASURES, reads=[same_month(RISK_MEASURES), same_month(CLIENT_RISK, ["ead", "pd", "lgd"])])
def slices_add_up(measures: pl.DataFrame, risk: pl.DataFrame) -> Iterator[str]:
    """Over each dimension, exposure and expected loss add up to those of the clients."""
    return checks.slices_add_up(measures, risk)


@check(RISK_MEASURES, reads=[same_month(RISK_MEASURES)])
def measures_are_ordered(measures: pl.DataFrame) -> Iterator[str]:
    """VaR rises with the level, ES is at least VaR, and neither exceeds the exposure."""
    return checks.measures_are_ordered(measures)


@check(RISK_CONTRIBUTIONS, reads=[same_month(RISK_CONTRIBUTIONS), same_month(RISK_MEASURES)])
def contributions_add_up(contributions: pl.DataFrame, measures: pl.DataFrame) -> Iterator[str]:
    """Over each dimension, and over the clients, contributions add up to the portfolio's ES."""
    return checks.contributions_add_up(contributions, measures)


@check(LOSS_DISTRIBUTION, reads=[same_month(LOSS_DISTRIBUTION)])
def weights_add_up(distribution: pl.DataFrame) -> Iterator[str]:
    """The scenarios' probabilities add up to 1."""
    return checks.weights_add_up(distribution)

"""The results of the loss models, as frames."""

import numpy as np
import polars as pl

from cartera.loss import cyrce
from cartera.loss.models import Task, measure
from cartera.loss.normal import var_multiple
from cartera.loss.slices import Slices


def risk_measures(task: Task, model: str) -> pl.DataFrame:
    """One row a slice and level."""
    measures = measure(model, task)
    unknown = np.full((*measures.var.shape, 2), np.nan)
    var_interval = unknown if measures.var_interval is None else measures.var_interval
    es_interval = unknown if measures.es_interval is None else measures.es_interval
    return by_slice_and_level(
        task,
        exposure=task.slices.total(task.portfolio.ead),
        expected_loss=task.expected_loss,
        sd=unknown[..., 0] if measures.sd is None else measures.sd,
        var=measures.var,
        es=measures.es,
        economic_capital=measures.var - task.expected_loss[:, None],
        var_lower=var_interval[..., 0],
        var_upper=var_interval[..., 1],
        es_lower=es_interval[..., 0],
        es_upper=es_interval[..., 1],
    ).with_columns(model=pl.lit(model))


def loss_distribution(task: Task) -> pl.DataFrame:
    whole = task.engine.losses()
    return pl.DataFrame({"loss": whole.losses, "weight": whole.weights}).with_row_index("scenario", 1)


def risk_contributions(task: Task, client_ids: pl.Series) -> pl.DataFrame:
    """Each slice's part of the portfolio's ES at every level, and each client's at the highest."""
    by_client = task.engine.contributions(task.settings.levels)
    slices = by_slice_and_level(
        task,
        expected_loss=task.expected_loss,
        es_contribution=np.column_stack([task.slices.total(column) for column in by_client.T]),
    )
    # Rounding the running total keeps a million clients' cents adding up.
    cents = np.diff(np.round(np.cumsum(by_client[:, -1]) * 100), prepend=0)
    clients = pl.select(
        dimension=pl.lit("client"),
        value=client_ids,
        level=task.settings.levels[-1],
        expected_loss=pl.Series(task.portfolio.expected_losses),
        es_contribution=pl.Series(cents / 100),
    )
    return pl.concat([clients, slices])


def loss_diagnostics(task: Task) -> pl.DataFrame:
    """Concentration, the fit of the normal law, and CyRCE's test of the capital, in both its forms."""
    portfolio, slices, levels = task.portfolio, task.slices, task.settings.levels
    exposure, at_risk = slices.total(portfolio.ead), slices.total(portfolio.cost)
    capital = task.settings.capital_ratio * exposure
    forms = []
    for model, sd in (
        ("cyrce", cyrce.plain_sd(portfolio, slices)),
        ("cyrce_correlated", np.sqrt(task.factor_variances[1])),
    ):
        var = task.expected_loss[:, None] + np.outer(sd, [var_multiple(level) for level in levels])
        limit = np.column_stack([cyrce.herfindahl_limit(portfolio, slices, sd, capital, a) for a in levels])
        name_limit = limit * at_risk[:, None]
        form = by_slice_and_level(
            task,
            clients=slices.total(np.ones(len(portfolio))),
            herfindahl=cyrce.herfindahl(portfolio, slices),
            liapounov_ratio=task.liapounov_ratio,
            capital_ratio=np.full(len(slices), task.settings.capital_ratio),
            required_ratio=var / np.where(exposure > 0, exposure, np.nan)[:, None],
            capital_adequate=var <= capital[:, None],
            herfindahl_limit=limit,
            single_name_limit=name_limit,
            names_over_limit=np.column_stack([_count_over(slices, portfolio.cost, at) for at in name_limit.T]),
        )
        forms.append(form.with_columns(pl.col("clients").cast(pl.Int64), model=pl.lit(model)))
    return pl.concat(forms)


def _count_over(slices: Slices, cost: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return np.bincount(slices.codes[cost > limits[slices.codes]], minlength=len(slices))


def by_slice_and_level(task: Task, **columns: np.ndarray) -> pl.DataFrame:
    """Each column has a value a slice, or a value a slice and level. NaN becomes null."""
    levels = task.settings.levels
    return pl.DataFrame(
        {
            "dimension": [dimension for dimension, _ in task.slices.names for _ in levels],
            "value": [value for _, value in task.slices.names for _ in levels],
            "level": levels * len(task.slices),
            **{name: v.repeat(len(levels)) if v.ndim == 1 else v.flatten() for name, v in columns.items()},
        },
        nan_to_null=True,
    )

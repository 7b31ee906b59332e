"""An autoregressive distributed-lag model of the portfolio's quality on macro series.

y(t) = a + φ y(t − 1) + Σ β(k) x(t − k), where y is the log-odds of the month's default rate. A lasting rise of one
unit in x moves y by Σβ / (1 − φ) in the end.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.months import add_months, month_number
from cartera.stats.collinearity import standardised
from cartera.stats.sample import Floats
from cartera.stats.significance import two_sided_normal

_LAGS = (0, 3, 6)
"""Beyond the publication lag. Neighbouring months of a macro series say nearly the same."""
_FEWEST_MONTHS = 24
_MOST_PERSISTENCE = 0.95
_NUMBER = month_number(pl.col("month"))


def default_rates(summaries: pl.LazyFrame, defaults: pl.LazyFrame) -> pl.DataFrame:
    """For each month but the first, the clients performing at its start and those of them who turned bad."""
    turned = defaults.group_by(number=_NUMBER).agg(defaults=pl.col("client_id").n_unique())
    months = summaries.sort("month").select(number=_NUMBER, clients=pl.col("performing_clients").shift())
    return (
        months.filter(pl.col("clients") > 0)
        .join(turned, on="number", how="left")
        .with_columns(defaults=pl.min_horizontal(pl.col("defaults").fill_null(0), "clients"))
        .sort("number")
        .collect()
    )


def long_run_effects(
    rates: pl.DataFrame, macro: pl.DataFrame, named: Sequence[str], lag: int, month: date, note: Note
) -> pl.DataFrame | None:
    """The `named` series in one regression, and each of the others in its own."""
    known = macro.filter(pl.col("month") <= add_months(month, -lag)).sort("month").with_columns(number=_NUMBER)
    series = {name: rows for (name,), rows in known.partition_by("series", as_dict=True).items()}
    chosen = [name for name in dict.fromkeys(named) if name in series]
    rows = _regress(rates, {name: series[name] for name in chosen}, lag, used=True) if chosen else []
    if unused := [name for name in named if name not in {row["series"] for row in rows}]:
        note(
            f"[provisions] macro names {', '.join(unused)}, which cannot correct the through-the-cycle PD. That takes "
            f"a series in macro/ that varies, {_FEWEST_MONTHS} months of the book beside it (12 more for each further "
            "series), and a default rate that returns to a mean."
        )
    for name in sorted(set(series) - set(chosen)):
        rows += _regress(rates, {name: series[name]}, lag, used=False)
    return pl.DataFrame(rows) if rows else None


def _regress(rates: pl.DataFrame, series: dict[str, pl.DataFrame], lag: int, used: bool) -> list[dict[str, Any]]:
    numbers, clients, defaults = (rates[name].to_numpy() for name in ("number", "clients", "defaults"))
    quality = np.log((defaults + 0.5) / (clients - defaults + 0.5))
    lagged = [_at(numbers - lag - back, rows["number"], rows["value"], 2) for rows in series.values() for back in _LAGS]
    x = np.column_stack([_at(numbers - 1, numbers, quality, 0), *lagged])
    whole = np.isfinite(x).all(axis=1)
    if whole.sum() < _FEWEST_MONTHS + 12 * (len(series) - 1):
        return []
    # A small book's rate is noisy, so its months weigh less.
    weights = clients[whole] / clients[whole].mean()
    scaled, _, deviations = standardised(x[whole], weights)
    scaled *= np.sqrt(weights)[:, None]
    y = (quality[whole] - np.average(quality[whole], weights=weights)) * np.sqrt(weights)
    if np.linalg.cond(scaled) > 1e6:
        return []
    inverse = np.linalg.inv(scaled.T @ scaled)
    estimates = inverse @ scaled.T @ y
    variance = ((y - scaled @ estimates) ** 2).sum() / (len(y) - len(estimates) - 1)
    estimates, covariance = estimates / deviations, variance * inverse / np.outer(deviations, deviations)
    if abs(estimates[0]) > _MOST_PERSISTENCE or variance < 1e-20:
        return []
    found = []
    for index, (name, rows) in enumerate(series.items()):
        own = slice(1 + index * len(_LAGS), 1 + (index + 1) * len(_LAGS))
        effect = estimates[own].sum() / (1 - estimates[0])
        gradient = np.zeros(len(estimates))
        gradient[0], gradient[own] = effect, 1
        error = np.sqrt(gradient @ covariance @ gradient) / (1 - estimates[0])
        book_mean, cycle_mean = x[whole, own].mean(), rows["value"].to_numpy().mean()
        found.append(
            {"series": name, "used": used, "months": len(y), "long_run_effect": effect, "standard_error": error}
            | {"p_value": two_sided_normal(effect / error), "book_mean": book_mean, "cycle_mean": cycle_mean}
            | {"shift": effect * (cycle_mean - book_mean)}
        )
    return found


def _at(wanted: np.ndarray, months: np.ndarray | pl.Series, values: Floats | pl.Series, stale: int) -> Floats:
    """The last value up to each wanted month, if it is no more than `stale` months old."""
    months, values = np.asarray(months), np.asarray(values)
    index = np.searchsorted(months, wanted, "right") - 1
    return np.where((index >= 0) & (wanted - months[index] <= stale), values[index], np.nan)

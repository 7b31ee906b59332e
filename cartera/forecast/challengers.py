"""The rival forecasts of each segment's default rate, for every cohort that is not resolved yet."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.forecast import var
from cartera.forecast.arima import Arima, fit_arima
from cartera.forecast.cohorts import Cohorts
from cartera.forecast.errors import sampling_variance
from cartera.stats.logit import expit, log_odds

_SMALLEST_PD = 1e-6
_MIN_COHORTS, _UNFAMILIAR_SHARE = 3, 0.05
# A year's level is taken to stray by about 0.3 in log-odds, and new arrears by 0.2 within half a year. Counts of
# 1 / 0.3^2 and 1 / 0.2^2 have as much noise as that.
_YEAR_DEFAULTS, _RECENT_SLIPS = 11, 25

Pressure = dict[str, np.ndarray]
"""By segment with a macro link: what the economy adds to each cohort's log-odds."""


def fit_arimas(cohorts: Cohorts, pressure: Pressure, paper: bool, note: Note) -> pl.DataFrame | None:
    """The ARIMA models of each segment whose series allows them."""
    rows = []
    for row, segment in enumerate(cohorts.segments):
        for model, series in _arima_series(cohorts, row, pressure).items():
            if model == "paper" and not paper:
                continue
            try:
                arima = fit_arima(series, plain=model == "paper")
            except NotEnoughData as lack:
                note(f"Segment {segment} gets no ARIMA until the next refit: {lack}.")
            else:
                rows.append((segment, model, arima.order, arima.to_json()))
    return pl.DataFrame(rows, ["segment", "model", "arima_order", "parameters"], orient="row") if rows else None


def challengers(cohorts: Cohorts, arimas: pl.DataFrame, pressure: Pressure, fitted: date, note: Note) -> pl.DataFrame:
    """One row per unresolved cohort, segment and model that can forecast it."""
    if cohorts.resolved < _MIN_COHORTS:
        note(f"Only {cohorts.resolved} cohort(s) are resolved, so the group PD is forecast by its last value.")
    if cohorts.unfamiliar > _UNFAMILIAR_SHARE:
        note(
            f"{cohorts.unfamiliar:.0%} of the clients have arrears, a loan age or a remaining term that resolved "
            "cohorts hardly had. The group PD takes them to be of about average risk."
        )
    unresolved = slice(cohorts.resolved, None)
    rows, models, levels = zip(*_levels(cohorts, arimas, pressure), strict=True)
    row = np.array(rows)
    pd = expit(cohorts.usual[row, unresolved] + np.array(levels)).clip(_SMALLEST_PD, 1 - _SMALLEST_PD)
    return pl.DataFrame(
        {
            "cohort": cohorts.months[unresolved] * len(row),
            "segment": np.repeat(np.array(cohorts.segments)[row], cohorts.horizon),
            "model": np.repeat(models, cohorts.horizon),
            "pd": pd.ravel(),
            "clients": cohorts.clients[row, unresolved].ravel().astype(int),
            "noise": np.repeat(sampling_variance(cohorts.last_rate, cohorts.last_sample)[row], cohorts.horizon),
            "fitted": fitted,
        }
    )


def _levels(cohorts: Cohorts, arimas: pl.DataFrame, pressure: Pressure) -> Iterator[tuple[int, str, np.ndarray]]:
    level, steps = cohorts.level, cohorts.horizon
    weights = cohorts.expected_defaults / (cohorts.expected_defaults + _YEAR_DEFAULTS) + 1e-9
    paths = {"last_value": level[:, -1:].repeat(steps, axis=1)}
    if cohorts.resolved >= _MIN_COHORTS:
        paths["average"] = np.average(level, axis=1, weights=weights, keepdims=True).repeat(steps, axis=1)
        if steps > 1 and cohorts.slips[:, -steps:].any():
            paths["recent_arrears"] = level[:, -1:] + _arrears_shift(cohorts)
    if len(level) > 1 and cohorts.resolved - cohorts.start >= var.MIN_COHORTS:
        paths["var"] = var.forecast_var(level[:, cohorts.start :], steps)
    for model, path in paths.items():
        for row in range(len(level)):
            yield row, model, path[row]
    for fit in arimas.rows(named=True):
        row, model = cohorts.segments.index(fit["segment"]), fit["model"]
        series = _arima_series(cohorts, row, pressure).get(model, np.zeros(0))
        arima = Arima.from_json(fit["parameters"])
        if len(series) <= arima.differences:
            continue
        ahead = arima.forecast(series, steps)
        if model == "arima_macro":
            ahead += pressure[fit["segment"]][cohorts.resolved :]
        elif model == "paper":
            ahead = log_odds(ahead.clip(_SMALLEST_PD, 1 - _SMALLEST_PD)) - cohorts.usual[row, cohorts.resolved :]
        yield row, model, ahead


def _arima_series(cohorts: Cohorts, row: int, pressure: Pressure) -> dict[str, np.ndarray]:
    used = slice(cohorts.start, cohorts.resolved)
    clients, defaults = cohorts.clients[row, used], cohorts.defaults[row, used]
    series = {"arima": cohorts.level[row, used], "paper": defaults[clients > 0] / clients[clients > 0]}
    if (shift := pressure.get(cohorts.segments[row])) is not None:
        series["arima_macro"] = series["arima"] - shift[used]
    return series


def _arrears_shift(cohorts: Cohorts) -> np.ndarray:
    """How each unresolved cohort's log-odds differ from the last resolved one's, going by new arrears.

    A cohort's defaults come from the arrears of its months. Those that have passed are known, and those to come
    are taken to be like the last half horizon.
    """
    steps = cohorts.horizon
    slips, usual = cohorts.slips[:, -steps:], cohorts.usual_slips[:, -steps:]
    expected = usual * slips.sum(axis=1, keepdims=True) / np.maximum(usual.sum(axis=1, keepdims=True), 1e-9)

    def ratio(months: int) -> np.ndarray:
        seen, due = (counts[:, steps - months :].sum(axis=1) for counts in (slips, expected))
        book = (seen.sum() + _RECENT_SLIPS) / (due.sum() + _RECENT_SLIPS)
        return book * (seen + _RECENT_SLIPS) / (due * book + _RECENT_SLIPS)

    recent = ratio(steps // 2)
    ratios = [(passed * ratio(passed) + (steps - passed) * recent) / steps for passed in reversed(range(steps))]
    return cohorts.pass_through[:, None] * np.log(np.column_stack(ratios))

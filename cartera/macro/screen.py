"""The paper's screening of macro series: lagged correlation with the PD, and information value.

These describe; they decide nothing, since trending series pass both by accident.
"""

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.macro.selection import MAX_LAG, Predictors, correlation
from cartera.macro.series import at
from cartera.segments.rates import ALL
from cartera.stats.evidence import information_value, strength

MIN_COHORTS = 6
_HIGH, _BINS = 0.7, 5


def screen(
    rates: pl.DataFrame, vintages: pl.DataFrame, predictors: Predictors, publication_lag: int, note: Note
) -> tuple[pl.DataFrame | None, pl.DataFrame | None]:
    """Each segment and series at its best lag, and the correlations at every lag.

    `rates` has `clients` and `defaults` by `cohort` and `segment`; `vintages`, by `cohort` and `vintage`.
    """
    panel = predictors.panel
    vintages = vintages.sort("cohort", "vintage")
    now, then = (panel.positions(vintages[name].to_list()) - publication_lag for name in ("cohort", "vintage"))
    best, every = [], []
    for (segment,), cohorts in rates.sort("segment", "cohort").partition_by("segment", as_dict=True).items():
        pd = (cohorts["defaults"] / cohorts["clients"]).to_numpy()
        positions = panel.positions(cohorts["cohort"].to_list())
        for name in predictors.usable:
            values = predictors.series(name, str(segment))
            by_lag = _correlations(pd, values, positions)
            every += [(segment, name, lag, value) for lag, value in by_lag.items()]
            if by_lag:
                lag = int(max(by_lag, key=lambda lag: abs(by_lag[lag])))
                iv = _information_value(cohorts, at(values, positions - lag))
                change = _information_value(vintages, _change(values, now, then)) if segment == ALL else None
                label = None if iv is None else strength(iv)
                best.append((segment, name, lag, by_lag[lag], abs(by_lag[lag]) >= _HIGH, iv, label, change))
    if not best:
        if predictors.usable:
            note(f"Screening macro series by correlation needs {MIN_COHORTS} resolved cohorts with their values.")
        return None, None
    key = ["segment", "series", "lag", "correlation"]
    columns = [*key, "high", "information_value", "strength", "change_information_value"]
    return pl.DataFrame(best, columns, orient="row", infer_schema_length=None), pl.DataFrame(every, key, orient="row")


def _correlations(pd: np.ndarray, values: np.ndarray, positions: np.ndarray) -> dict[int, float]:
    found = {}
    for lag in range(MAX_LAG + 1):
        lagged = at(values, positions - lag)
        known = ~np.isnan(lagged)
        # A long lag that leaves a handful of cohorts would win by chance.
        if known.sum() >= max(MIN_COHORTS, len(pd) / 2):
            found[lag] = correlation(pd[known], lagged[known])
    return found


def _change(values: np.ndarray, now: np.ndarray, then: np.ndarray) -> np.ndarray:
    """Relative, unless the series reaches zero."""
    new, old = at(values, now), at(values, then)
    return new / old - 1 if np.nanmin(values) > 0 else new - old


def _information_value(counts: pl.DataFrame, values: np.ndarray) -> float | None:
    if np.isnan(values).all():
        return None
    defaults, clients = counts["defaults"].to_numpy(), counts["clients"].to_numpy()
    bad = np.repeat([1, 0], len(values))
    iv = information_value(bad, np.tile(values, 2), np.r_[defaults, clients - defaults], _BINS)
    return None if np.isnan(iv) else iv

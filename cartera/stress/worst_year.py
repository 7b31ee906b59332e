"""The worst cohort on record, and the default rate that it gives each of today's segments."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from cartera.stress.group_pd import finite_log_odds, shifted

_COHORT_DEFAULTS, _SEGMENT_DEFAULTS = 30, 10
"""A group that expects fewer defaults than this at its long-run rate owes too much of its own rate to chance."""


@dataclass(frozen=True)
class WorstYear:
    cohort: date
    rate: float
    cohorts: int
    """How many were compared."""
    rates: dict[str, float]
    """By segment."""
    borrowed: list[str]
    """Segments too small in that cohort: they take their long-run rate, moved as the whole book's was."""


def worst_year(group_pd: pl.DataFrame, segments: list[str]) -> WorstYear:
    """`group_pd` holds the cohorts resolved by the month, so the record never reaches past it."""
    whole = group_pd.filter(segment="all")
    usual = _long_run(whole)
    # In a small book no cohort reaches the mark. Those of at least half the largest's size then count.
    enough = min(_COHORT_DEFAULTS / usual, max(whole["clients"]) / 2)
    eligible = whole.filter(pl.col("clients") >= enough).sort("pd", "cohort")
    worst = eligible.row(-1, named=True)
    lift = float(finite_log_odds(worst["pd"]) - finite_log_odds(usual))
    rates, borrowed = {}, []
    for segment in segments:
        record = group_pd.filter(segment=segment)
        then, own_usual = record.filter(cohort=worst["cohort"]), _long_run(record) if record.height else usual
        if then.height and (then["clients"][0] * own_usual >= _SEGMENT_DEFAULTS or len(segments) == 1):
            rates[segment] = then["pd"][0]
        else:
            rates[segment] = float(shifted(np.array(own_usual), lift))
            borrowed.append(segment)
    return WorstYear(worst["cohort"], worst["pd"], eligible.height, rates, borrowed)


def _long_run(record: pl.DataFrame) -> float:
    return (float(record["defaults"].sum()) + 0.5) / (float(record["clients"].sum()) + 1)

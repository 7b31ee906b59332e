"""Counts by cohort, segment and stratum, made to order."""

from datetime import date

import numpy as np
import polars as pl

from cartera.forecast.cohorts import Cohorts
from cartera.months import add_months
from cartera.segments.labels import STRATA

LATE = STRATA - 1


def month(number):
    return add_months(date(2010, 1, 31), number)


def cohorts_of(cells, horizon, adjust_for_mix=True):
    """`cells` maps (segment, stratum) to clients, defaults and slips by month. What is not known yet is blanked."""
    frames = []
    for (segment, stratum), counts in cells.items():
        clients, defaults, slipped = (np.round(array).astype(int) for array in np.broadcast_arrays(*counts))
        defaults[-horizon:], slipped[-1] = 0, 0
        columns = {"cohort": [month(n) for n in range(len(clients))], "segment": str(segment), "stratum": stratum}
        frames.append(pl.DataFrame(columns | {"clients": clients, "defaults": defaults, "slipped": slipped}))
    counts = pl.concat(frames)
    segments = max(segment for segment, _ in cells)
    return Cohorts.of(counts, segments, horizon, counts["cohort"].max(), adjust_for_mix)

"""The segments' monthly cohorts as arrays, with the part of their rates that their mix of clients explains.

A young or growing book, or one with many clients in arrears, has another default rate than the same lender in a
steady state. The mix of an unresolved cohort is already known, so only the level beside it needs forecasting.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from cartera.months import add_months, month_number, month_range
from cartera.segments.labels import COUNTS, FIRST_LATE_STRATUM, STRATA
from cartera.stats.logit import expit, log_odds

MAX_COHORTS = 120
# Credibility: the defaults at which a group's own record counts as much as that of the whole it belongs to.
_STRATUM_DEFAULTS, _SEGMENT_STRATUM_DEFAULTS, _SEGMENT_DEFAULTS, _BOOK_DEFAULTS = 3, 20, 10, 1
_THIN_DEFAULTS = 10
_SWEEPS = 20


@dataclass(frozen=True)
class Cohorts:
    """Arrays have a row for each segment and a column for each month, the oldest first."""

    months: list[date]
    segments: list[str]
    clients: np.ndarray
    defaults: np.ndarray
    """Of the resolved cohorts only."""
    usual: np.ndarray
    """The log-odds of default that each cohort's mix would give in an average year."""
    slips: np.ndarray
    """Clients who fell 30 days behind in the month after; so there is no column for the last month."""
    usual_slips: np.ndarray
    pass_through: np.ndarray
    """By segment, the share of defaults that came from clients not yet late: those that new arrears govern."""
    unfamiliar: float
    """The share of the newest cohort in strata that the resolved cohorts hardly had."""

    @classmethod
    def of(cls, counts: pl.DataFrame, segments: int, horizon: int, month: date, adjust_for_mix: bool = True) -> Self:
        """From `clients`, `defaults` and `slipped` by `cohort`, `segment` and `stratum`."""
        months = month_range(counts.select(pl.min("cohort")).item(), month)[-MAX_COHORTS - horizon :]
        cells = counts.filter(pl.col("cohort") >= months[0]).select(
            pl.col("segment").cast(pl.Int64) - 1,
            month_number(pl.col("cohort")) - month_number(pl.lit(months[0])),
            "stratum",
            *COUNTS,
        )
        segment, cohort, stratum, *values = cells.to_numpy().T
        cube = np.zeros((len(COUNTS), segments, len(months), STRATA))
        cube[:, segment, cohort, stratum] = values
        clients, defaults, slips = cube[0], cube[1, :, :-horizon], cube[2, :, :-1, :FIRST_LATE_STRATUM]
        current = clients[:, :-1, :FIRST_LATE_STRATUM]
        pass_through = (defaults[..., :FIRST_LATE_STRATUM].sum(axis=(1, 2)) + 1) / (defaults.sum(axis=(1, 2)) + 1)
        if not adjust_for_mix:
            clients, defaults, current, slips = (
                array.sum(axis=2, keepdims=True) for array in (clients, defaults, current, slips)
            )
        return cls(
            months,
            [str(number + 1) for number in range(segments)],
            clients.sum(axis=2),
            defaults.sum(axis=2),
            log_odds(_usual_rate(clients, defaults)),
            slips.sum(axis=2),
            _usual_rate(current, slips) * current.sum(axis=2),
            pass_through,
            _unfamiliar(clients, defaults),
        )

    @property
    def resolved(self) -> int:
        return self.defaults.shape[1]

    @property
    def horizon(self) -> int:
        return len(self.months) - self.resolved

    @property
    def slip_months(self) -> list[date]:
        return [add_months(month, 1) for month in self.months[:-1]]

    @cached_property
    def level(self) -> np.ndarray:
        """The resolved cohorts' log-odds less `usual`. A segment with few defaults leans on the whole book."""
        clients, usual = self.clients[:, : self.resolved], self.usual[:, : self.resolved]
        total = clients.sum(axis=0)
        book_usual = np.average(expit(usual), axis=0, weights=clients + 1e-9)
        book = _credible(self.defaults.sum(axis=0), total, book_usual, _BOOK_DEFAULTS) - log_odds(book_usual)
        return _credible(self.defaults, clients, expit(usual + book), _SEGMENT_DEFAULTS) - usual

    @cached_property
    def expected_defaults(self) -> np.ndarray:
        return (self.clients * expit(self.usual))[:, : self.resolved]

    @cached_property
    def start(self) -> int:
        """The first cohort large enough for a time-series model. A new book's first few are mostly noise."""
        return int(np.r_[self.expected_defaults.sum(axis=0) >= _THIN_DEFAULTS, True].argmax())

    @cached_property
    def last_rate(self) -> np.ndarray:
        return expit(self.usual[:, self.resolved - 1] + self.level[:, -1])

    @property
    def last_sample(self) -> np.ndarray:
        """How many clients' worth of evidence is behind each segment's last level."""
        clients = self.clients[:, self.resolved - 1]
        return np.minimum(clients + _SEGMENT_DEFAULTS / self.last_rate, clients.sum() + _BOOK_DEFAULTS / self.last_rate)


def _credible(defaults: np.ndarray, clients: np.ndarray, prior: np.ndarray, prior_defaults: float) -> np.ndarray:
    return log_odds((defaults + prior_defaults) / (clients + prior_defaults / prior))


def _unfamiliar(clients: np.ndarray, defaults: np.ndarray) -> float:
    seen, newest = clients[:, : defaults.shape[1]].sum(axis=(0, 1)), clients[:, -1].sum(axis=0)
    evidence = np.maximum(defaults.sum(axis=(0, 1)), seen * defaults.sum() / max(seen.sum(), 1))
    return float(newest[evidence < _STRATUM_DEFAULTS].sum() / max(newest.sum(), 1))


def _usual_rate(clients: np.ndarray, events: np.ndarray) -> np.ndarray:
    """By segment and cohort, the mean of its clients' stratum rates. `events` covers the first cohorts only.

    Strata are compared within a cohort, by proportional fitting, so that a bad year in which most loans
    happened to be young is not blamed on their age.
    """
    seen = clients[:, : events.shape[1]]
    by_cohort, by_stratum = events.sum(axis=2), events.sum(axis=1)

    def expected(risk: np.ndarray) -> np.ndarray:
        level = by_cohort / np.maximum((seen * risk[:, None]).sum(axis=2), 1e-9)
        return (seen * level[..., None]).sum(axis=1)

    risk = np.ones_like(by_stratum)
    for _ in range(_SWEEPS):
        base = expected(risk)
        common = (by_stratum.sum(axis=0) + _STRATUM_DEFAULTS) / (base.sum(axis=0) + _STRATUM_DEFAULTS)
        risk = common * (by_stratum + _SEGMENT_STRATUM_DEFAULTS) / (base * common + _SEGMENT_STRATUM_DEFAULTS)
    scale = (by_stratum.sum(axis=1) + 0.5) / ((seen * risk[:, None]).sum(axis=(1, 2)) + 1)
    rates = (risk * scale[:, None]).clip(max=0.999)
    # A cohort without clients is given the segment's usual mix.
    mix = seen.sum(axis=1) + 1e-9
    weights = clients + 1e-9 * (mix / mix.sum(axis=1, keepdims=True))[:, None]
    return (weights * rates[:, None]).sum(axis=2) / weights.sum(axis=2)

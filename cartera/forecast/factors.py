"""The systematic factors, sized by past forecast errors.

A loss model draws chance defaults by itself. Whatever else made past forecasts miss has to come from its factors:
the economy, the lender's own changes, and the error of the rate that the forecast started from.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import scipy

from cartera.errors import Note
from cartera.forecast.errors import PUBLISHED, independent_errors
from cartera.settings.factors import FactorSettings

_TAIL_LEVEL = 0.99
_MAX_CORRELATION = 0.99


@dataclass(frozen=True)
class Factors:
    segments: list[str]
    covariance: np.ndarray
    """Of the errors in the segments' probits."""
    observations: float
    floored: np.ndarray

    @property
    def variance(self) -> np.ndarray:
        return np.diag(self.covariance)

    @property
    def rho(self) -> np.ndarray:
        return self.variance / (1 + self.variance)

    @property
    def correlation(self) -> np.ndarray:
        return (self.covariance / np.sqrt(np.outer(self.variance, self.variance))).clip(-1, 1)


def estimate_factors(
    errors: pl.DataFrame, overlap: pl.DataFrame, candidates: pl.DataFrame, settings: FactorSettings, horizon: int
) -> Factors:
    """The factors of the segments in `candidates`. `overlap` ties them to the segments that `errors` were made in."""
    now = candidates.unique("segment").sort(pl.col("segment").cast(pl.Int64))
    segments = now["segment"].to_list()
    prior, prior_weight = _variance(settings.prior_rho), settings.prior_observations
    errors = errors.filter(model=PUBLISHED).sort("cohort", "segment")
    cohort = errors["cohort"].rank("dense").to_numpy().astype(int) - 1
    error, chance = errors["error"].to_numpy(), (errors["binomial_noise"] + errors["noise"]).to_numpy()
    # The signal's share of an error's variance. A squared error is informative in proportion to its square.
    signal = prior / (prior + chance)
    weight, excess = signal**2, error**2 - chance

    variance, correlation, observations = np.full(len(segments), prior), settings.prior_correlation, 0.0
    if errors.height:
        # Segments move together, so a cohort counts once however many it has.
        per_cohort = np.minimum(np.bincount(cohort, weight), 1)
        observations = independent_errors(errors["cohort"], horizon) * float(per_cohort.mean())
        weight *= (per_cohort / np.bincount(cohort, weight))[cohort]
        pooled = np.average(excess, weights=weight)
        own = _shares(errors, overlap, segments) * signal**2
        # A segment's own record counts for at most half; the book's makes up the rest.
        seen = (own @ excess + per_cohort.sum() * pooled) / (own.sum(axis=1) + per_cohort.sum())
        variance = (prior_weight * prior + observations * seen.clip(min=0)) / (prior_weight + observations)
        correlation = _common_correlation(errors, cohort, error, excess, signal, settings, horizon)

    floored = variance < _variance(settings.min_rho)
    sd = np.sqrt(np.maximum(variance, _variance(settings.min_rho)) * _widening(prior_weight + observations))
    covariance = np.outer(sd, sd) * np.where(np.eye(len(sd), dtype=bool), 1, correlation)
    return Factors(segments, covariance + np.diag(now["noise"].to_numpy()), observations, floored)


def factor_tables(factors: Factors, settings: FactorSettings, note: Note) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each segment's rho, and the correlation of each pair."""
    count = len(factors.segments)
    rho, source = factors.rho, np.where(factors.floored, "floor", "estimated" if factors.observations else "prior")
    if settings.rho is not None:
        rho, source = np.full(count, settings.rho), np.full(count, "pinned")
    elif not factors.observations:
        note(
            f"No forecast has been resolved yet, so the asset correlation rests on [factors] prior_rho = "
            f"{settings.prior_rho:g}, widened for its own uncertainty and for that of the default rate."
        )
    elif factors.observations < settings.prior_observations:
        note(
            f"Past forecast errors are worth {factors.observations:.1f} independent ones, so the asset correlation "
            f"rests mostly on [factors] prior_rho = {settings.prior_rho:g}."
        )
    if (source == "floor").any():
        note(f"Forecast errors were small, so the asset correlation rests on [factors] min_rho = {settings.min_rho:g}.")
    pairs = {"segment": np.repeat(factors.segments, count), "other_segment": factors.segments * count}
    return (
        pl.DataFrame({"segment": factors.segments, "rho": rho, "observations": factors.observations, "source": source}),
        pl.DataFrame(pairs | {"correlation": factors.correlation.ravel()}),
    )


def _variance(rho: float) -> float:
    return rho / (1 - rho)


def _widening(observations: float) -> float:
    """A variance learnt from few errors predicts a Student t. This gives the Gaussian factor that t's 99% point."""
    freedom = observations + 2
    ratio = scipy.special.stdtrit(freedom, _TAIL_LEVEL) / scipy.special.ndtri(_TAIL_LEVEL)
    return max(float(ratio**2 * observations / freedom), 1.0)


def _shares(errors: pl.DataFrame, overlap: pl.DataFrame, segments: list[str]) -> np.ndarray:
    """For each of today's segments and each error, the share of the one that was in the other's segment."""
    share = {
        tuple(key): value for *key, value in overlap.select("segment", "fitted", "earlier_segment", "share").rows()
    }
    made_in = errors.select("fitted", "segment").rows()
    return np.array([[share.get((segment, *key), 0.0) for key in made_in] for segment in segments])


def _common_correlation(
    errors: pl.DataFrame,
    cohort: np.ndarray,
    error: np.ndarray,
    excess: np.ndarray,
    signal: np.ndarray,
    settings: FactorSettings,
    horizon: int,
) -> float:
    """One correlation for all pairs: a few years cannot tell pairs apart, and segments change at each refit."""
    others, others_error = (np.bincount(cohort, values)[cohort] - values for values in (signal, signal * error))
    paired = np.bincount(cohort)[cohort] > 1
    if not paired.any():
        return settings.prior_correlation
    weight = signal * others
    observations = independent_errors(errors["cohort"].filter(paired), horizon) * (signal[paired] ** 2).mean()
    product = (signal * error) @ others_error / weight.sum()
    square = max(np.average(excess, weights=weight), abs(product))
    prior = settings.prior_observations * _variance(settings.prior_rho)
    shrunk = (prior * settings.prior_correlation + observations * product) / (prior + observations * square)
    return float(np.clip(shrunk, 0, _MAX_CORRELATION))

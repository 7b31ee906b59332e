"""The random side of a simulation: the factors of each scenario, and which clock is whose.

It is drawn once for a portfolio. A stressed copy of that portfolio is then played on the same numbers.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from cartera.loss.portfolio import Portfolio

_TAIL_SHARE, _TAIL_DEPTH = 0.2, 1e-4
_GIANT_SHARE = 0.05


@dataclass(frozen=True)
class Scenarios:
    key: np.uint64
    weights: np.ndarray
    """The probability of each scenario's stratum, the worst first. They add up to 1."""
    normals: np.ndarray
    """Scenarios by segments: the factors before they are correlated."""
    degrees_of_freedom: float | None
    mixing: np.ndarray
    """What scales every threshold in each scenario: √(χ²/ν) for Student t factors, else 1."""
    giants: np.ndarray
    """The clients so large that their own luck is sampled like a factor."""
    giant_luck: np.ndarray
    order: np.ndarray
    """The clients, band by band."""
    edges: np.ndarray
    band_group: np.ndarray
    """Each band's segment. The giants follow the segments, a group each."""

    def factors(self, correlation: np.ndarray) -> np.ndarray:
        """Scenarios by segments. Low is bad."""
        return np.einsum("sk,gk->sg", self.normals, _root(correlation))


def thresholds(pd: np.ndarray, degrees_of_freedom: float | None) -> np.ndarray:
    """The asset value below which each client defaults."""
    if degrees_of_freedom is None:
        return scipy.special.ndtri(pd)
    inner = scipy.special.stdtrit(degrees_of_freedom, np.clip(pd, 1e-30, 1 - 1e-16))
    return np.select([pd == 0, pd == 1], [-np.inf, np.inf], inner)


def draw_scenarios(portfolio: Portfolio, count: int, seed: int, degrees_of_freedom: float | None) -> Scenarios:
    generator = np.random.default_rng(seed)
    key = generator.integers(2**64, dtype=np.uint64)
    probit = np.clip(scipy.special.ndtri(portfolio.pd), -9, 9)
    order, edges, band_group, giants = _bands(portfolio, probit)
    segments = len(portfolio.rho)

    # How fast the expected loss grows along each independent normal: the direction to stratify.
    pull = portfolio.cost * np.exp(-(probit**2) / 2) * (portfolio.variances > 0)
    by_segment = np.bincount(portfolio.segment[order], pull[order], segments) * np.sqrt(portfolio.rho)
    by_giant = pull[giants] * np.sqrt(1 - portfolio.rho[portfolio.segment[giants]])
    by_mixing = [-(pull * probit)[order].sum() / np.sqrt(2 * degrees_of_freedom)] if degrees_of_freedom else []
    direction = np.r_[np.einsum("g,gk->k", by_segment, _root(portfolio.correlation)), by_giant, by_mixing]
    normals, weights = _stratified_normals(direction, count, generator)

    mixing = np.ones(count)
    if degrees_of_freedom:
        half = degrees_of_freedom / 2
        upper_tail = np.clip(scipy.special.ndtr(-normals[:, -1]), 1e-16, 1 - 1e-16)
        mixing = np.sqrt(scipy.special.gammainccinv(half, upper_tail) / half)
    common, luck = normals[:, :segments], normals[:, segments : segments + len(giants)]
    return Scenarios(key, weights, common, degrees_of_freedom, mixing, giants, luck, order, edges, band_group)


def _root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric square root. Unlike Cholesky's, it exists for a singular matrix and favours no segment."""
    values, vectors = np.linalg.eigh(correlation)
    root = np.einsum("ik,k,jk->ij", vectors, np.sqrt(np.where(values > 1e-12, values, 0)), vectors)
    return root / np.sqrt((root**2).sum(axis=1, keepdims=True))


def _stratified_normals(
    direction: np.ndarray, count: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal vectors, one in each stratum along `direction`, and the strata's probabilities.

    A fifth of the strata are spaced evenly in the log of the tail probability, which puts about one
    scenario in twenty beyond the 99.9% point. No weight exceeds 1.25 / count.
    """
    normals = generator.standard_normal((count, len(direction)))
    if not direction.any():
        return normals, np.full(count, 1 / count)
    direction = direction / np.abs(direction).max()
    direction /= np.sqrt((direction**2).sum())
    logs = np.linspace(0, 1, 4097)
    probability = _TAIL_DEPTH * np.expm1(logs * np.log1p(1 / _TAIL_DEPTH))
    share = (1 - _TAIL_SHARE) * probability + _TAIL_SHARE * logs
    cuts = np.r_[0, np.interp(np.arange(1, count) / count, share, probability), 1]
    weights = np.diff(cuts)
    along = scipy.special.ndtri(np.clip(cuts[:-1] + weights * generator.random(count), 1e-300, 1 - 1e-16))
    return normals + np.outer(along - np.einsum("sk,k->s", normals, direction), direction), weights


def _bands(portfolio: Portfolio, probit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cuts each segment into bands of similar PD, in an order that ignores the order of the rows."""
    from cartera.loss.kernel import LARGEST_BAND

    order = _canonical_order(portfolio)
    variances, segments = portfolio.variances[order], len(portfolio.rho)
    is_giant = variances > _GIANT_SHARE * variances.sum()
    giants, ordinary = order[is_giant], order[~is_giant]
    segment = portfolio.segment[ordinary]
    # A band costs about four rings to start, and a wide one wastes rings on its safer clients.
    defaults = np.bincount(segment, portfolio.pd[ordinary], segments)
    width = np.clip(4 / np.sqrt(defaults + 1), 0.02, 1)
    step = np.floor(probit[ordinary] / width[segment])
    starts = np.flatnonzero((np.diff(step, prepend=np.inf) != 0) | (np.diff(segment, prepend=-1) != 0))
    starts = np.union1d(starts, np.arange(0, len(ordinary), LARGEST_BAND))
    edges = np.r_[starts, len(ordinary) + np.arange(len(giants) + 1)]
    return np.r_[ordinary, giants], edges, np.r_[segment[starts], segments + np.arange(len(giants))], giants


def _canonical_order(portfolio: Portfolio) -> np.ndarray:
    order = np.argsort(portfolio.pd)
    if (np.diff(portfolio.pd[order]) == 0).any():
        order = np.lexsort((portfolio.lgd_variance, portfolio.lgd, portfolio.ead, portfolio.pd))
    return order[np.argsort(portfolio.segment[order].astype(np.int16), kind="stable")]

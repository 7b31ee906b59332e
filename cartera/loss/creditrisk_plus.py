"""CreditRisk+ (Credit Suisse 1997): Poisson defaults whose rates move with independent gamma sectors.

The manual's recursion underflows on large books, so the generating function is inverted by FFT instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from cartera.errors import InputError

_FEWEST_POINTS, _MANUAL_POINTS, _MOST_POINTS = 2**12, 2**14, 2**22
_DAMPING = 20.0
"""Mass beyond the FFT's grid wraps round to its start. Damping shrinks it by e to the minus this."""


@dataclass(frozen=True)
class Sectors:
    weights: np.ndarray
    """Sectors by clients. What a client's weights leave of 1 is specific, and has no variance."""
    variances: np.ndarray

    @classmethod
    def from_pd_sd(cls, weights: np.ndarray, pd: np.ndarray, pd_sd: np.ndarray) -> "Sectors":
        """The manual's sector variance, (Σ w·pd_sd / Σ w·pd)²."""
        mean = (weights * pd).sum(axis=1)
        return cls(weights, ((weights * pd_sd).sum(axis=1) / np.where(mean > 0, mean, np.inf)) ** 2)


@dataclass(frozen=True)
class CreditRiskPlus:
    sd: float
    var: np.ndarray
    es: np.ndarray
    loss_unit: float


def creditrisk_plus(
    pd: np.ndarray,
    cost: np.ndarray,
    sectors: Sectors,
    levels: Sequence[float],
    loss_unit: float | None = None,
    interpolate: bool = False,
) -> CreditRiskPlus:
    """VaR and ES at each level. `interpolate` reads VaR between two multiples of the unit, as the manual does."""
    # A Poisson count with mean 1 is no model of a certain default.
    certain, at_risk = cost[pd == 1].sum(), (pd > 0) & (pd < 1) & (cost > 0)
    if not at_risk.any():
        return CreditRiskPlus(0.0, np.full(len(levels), certain), np.full(len(levels), certain), 0.0)
    book = _Book(pd[at_risk], cost[at_risk], Sectors(sectors.weights[:, at_risk], sectors.variances))
    unit = loss_unit or book.manual_unit()
    lattice = book.lattice(max(levels), book.first_reach(), unit)
    widest_unit, by_level = lattice.unit, {}
    for level in sorted(levels, reverse=True):
        # Beside a giant, a low level's VaR may be a few units only. It then gets a finer grid of its own.
        while not unit and lattice.position(level) < 500 and book.chance_of_no_loss() < level - 1e-9:
            lattice = book.lattice(level, 2 * (lattice.position(level) + 2) * lattice.unit, None)
        by_level[level] = lattice.var(level, interpolate), lattice.es(level, book.mean)
    var, es = np.array([by_level[level] for level in levels]).T + certain
    return CreditRiskPlus(book.sd(unit), var, es, widest_unit)


@dataclass(frozen=True)
class _Lattice:
    unit: float
    cumulative: np.ndarray
    """The probability of losing 0, 1, 2, ... units or less."""

    def position(self, level: float) -> int:
        return int(np.searchsorted(self.cumulative, level))

    def var(self, level: float, interpolate: bool) -> float:
        n = self.position(level)
        if not interpolate or n == 0:
            return n * self.unit
        below, above = self.cumulative[n - 1 : n + 1]
        return (n - 1 + (level - below) / (above - below)) * self.unit

    def es(self, level: float, mean: float) -> float:
        """The tail's mean follows from the exact mean and the body, so the grid need not reach past VaR."""
        n = self.position(level)
        excess = mean - self.unit * (1 - self.cumulative[:n]).sum()
        return n * self.unit + max(excess, 0) / (1 - level)


class _Book:
    def __init__(self, pd: np.ndarray, cost: np.ndarray, sectors: Sectors) -> None:
        self.pd, self.cost, self.expected = pd, cost, pd * cost
        self.mean = float(self.expected.sum())
        varying = sectors.variances > 0
        self.weights = [*sectors.weights[varying], np.maximum(1 - sectors.weights[varying].sum(axis=0), 0)]
        self.variances = [*sectors.variances[varying], 0.0]
        means = [(weights * self.expected).sum() for weights in self.weights]
        self.systematic = float(np.dot(self.variances, np.square(means)))
        self.variance = self.systematic + float((self.expected * cost).sum())

    def sd(self, unit: float | None) -> float:
        """With a stated unit, that of the banded losses, as in the manual."""
        cost = np.ceil(self.cost / unit) * unit if unit else self.cost
        return float(np.sqrt(self.systematic + (self.expected * cost).sum()))

    def first_reach(self) -> float:
        return self.mean + 6 * self.variance**0.5

    def manual_unit(self) -> float | None:
        """A hundredth of the largest loss, unless that is coarse for a typical default or needs a long grid."""
        unit = float(np.ceil(self.cost.max() / 100))
        fine = unit <= 0.1 * self.mean / self.pd.sum() and self.sd(unit) ** 2 <= 1.02 * self.variance
        return unit if fine and 2 * self.first_reach() / unit <= _MANUAL_POINTS else None

    def chance_of_no_loss(self) -> float:
        parts = zip(self.weights, self.variances, strict=True)
        return float(np.exp(sum(_log_gamma_mix(-(w * self.pd).sum(), variance) for w, variance in parts)))

    def lattice(self, level: float, reach: float, unit: float | None) -> _Lattice:
        """The distribution up to its `level` quantile, trying `reach` first."""
        while True:
            lattice = self._banded(reach, unit) if unit else self._split(reach)
            if lattice.cumulative[-1] >= level:
                return lattice
            if reach > self.mean + 2 * np.sqrt(self.variance / (1 - level)):  # Past Cantelli's bound.
                raise InputError(f"The level {level} is too close to 1 for CreditRisk+. Give a lower one.")
            reach *= 2

    def _banded(self, reach: float, unit: float) -> _Lattice:
        """The manual's way: round each loss up to a whole unit, and lower its rate to keep the mean."""
        if reach / unit > _MOST_POINTS:
            raise InputError(
                f"A loss unit of {unit:g} is too fine for losses of up to {reach:,.0f}. "
                f"Give at least {2 * reach / _MOST_POINTS:.2g}, or none to have it chosen."
            )
        bands = np.ceil(self.cost / unit)
        return self._invert([(bands, self.expected / (bands * unit))], unit, _points(2 * reach / unit))

    def _split(self, reach: float) -> _Lattice:
        """Shares each rate between the two nearest units, on a grid that adds under 0.2% to the variance."""
        allowed = 0.002 * self.variance
        points = _points(2 * reach / max(allowed / self.mean, np.sqrt(4 * allowed / self.pd.sum())))
        points = min(points, _MOST_POINTS)
        unit = 2 * reach / points
        upper_share, bands = np.modf(self.cost / unit)
        parts = [(bands, self.pd * (1 - upper_share)), (bands + 1, self.pd * upper_share)]
        return self._invert(parts, unit, points)

    def _invert(self, parts: list[tuple[np.ndarray, np.ndarray]], unit: float, points: int) -> _Lattice:
        damping = np.exp(-_DAMPING / points * np.arange(points))
        cells = [(np.minimum(bands, points).astype(np.intp), rates) for bands, rates in parts]
        log_transform = np.zeros(points // 2 + 1, complex)
        for weights, variance in zip(self.weights, self.variances, strict=True):
            if weights.any():
                by_band = np.sum([np.bincount(at, rates * weights, points + 1) for at, rates in cells], axis=0)
                by_band[0] = 0
                poisson = np.fft.rfft(by_band[:points] * damping) - by_band.sum()
                log_transform += _log_gamma_mix(poisson, variance)
        # Undoing the damping magnifies rounding error, so only the first half is kept.
        half = points // 2
        masses = np.fft.irfft(np.exp(log_transform), points)[:half] / damping[:half]
        return _Lattice(unit, np.maximum.accumulate(np.cumsum(masses)))


def _points(needed: float) -> int:
    return max(2 ** int(np.ceil(np.log2(needed))), _FEWEST_POINTS)


def _log_gamma_mix(poisson: np.ndarray, variance: float) -> np.ndarray:
    """The log generating function of a Poisson sum whose rate is scaled by a gamma variable with mean 1."""
    return -scipy.special.log1p(-variance * poisson) / variance if variance else poisson

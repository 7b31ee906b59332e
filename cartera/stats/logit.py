"""Logistic regression with its tests.

Newton's method is written out here because statsmodels has no Firth penalty, which is what gives finite estimates
under separation. The tests hold the plain fit to statsmodels and to R.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cartera.errors import NotEnoughData
from cartera.stats.collinearity import independent_columns, standardised
from cartera.stats.sample import Floats, outcomes_of, weights_of
from cartera.stats.significance import UNDEFINED, Significance, chi_square, two_sided_normal

# Where a maximum exists Newton's method reaches it in a dozen steps. Under separation its steps never shrink.
_PLAIN_STEPS, _FIRTH_STEPS, _TOLERANCE = 25, 200, 1e-7


def expit(log_odds: ArrayLike) -> Floats:
    return np.exp(-np.logaddexp(0, -np.asarray(log_odds, dtype=float)))


def log_odds(chance: ArrayLike) -> Floats:
    chances = np.asarray(chance, dtype=float)
    return np.log(chances) - np.log1p(-chances)


@dataclass(frozen=True)
class Logit:
    """A fit of the chance of being bad. Every array has the constant first, then the predictors in order."""

    names: tuple[str, ...]
    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    null_log_likelihood: float
    rows: float
    aliased: tuple[str, ...]
    """Constants, and copies of earlier predictors. Their coefficient is 0 and their tests are NaN."""
    separated: tuple[str, ...]
    """Predictors whose plain estimate runs off to infinity. If there are any, the fit is Firth's."""

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def wald(self) -> Floats:
        return (self.coefficients / self.standard_errors) ** 2

    @property
    def p_values(self) -> Floats:
        return np.array([two_sided_normal(z) for z in self.coefficients / self.standard_errors])

    @property
    def odds_ratios(self) -> Floats:
        return np.exp(self.coefficients.clip(max=700))

    @property
    def likelihood_ratio(self) -> Significance:
        """The omnibus test against the constant alone."""
        gain = max(self.log_likelihood - self.null_log_likelihood, 0.0)
        return chi_square(2 * gain, len(self.names) - 1 - len(self.aliased))

    @property
    def mcfadden(self) -> float:
        return 1 - self.log_likelihood / self.null_log_likelihood

    @property
    def cox_snell(self) -> float:
        return float(-np.expm1(2 * (self.null_log_likelihood - self.log_likelihood) / self.rows))

    @property
    def nagelkerke(self) -> float:
        return self.cox_snell / float(-np.expm1(2 * self.null_log_likelihood / self.rows))

    def joint_wald(self, positions: Sequence[int]) -> Significance:
        """The test that these coefficients, such as a category's dummies, are all zero."""
        free = [position for position in positions if not np.isnan(self.covariance[position, position])]
        if not free:
            return UNDEFINED
        estimates = self.coefficients[free]
        return chi_square(float(estimates @ np.linalg.solve(self.covariance[np.ix_(free, free)], estimates)), len(free))

    def predict(self, x: ArrayLike) -> Floats:
        return expit(self.coefficients[0] + np.asarray(x, dtype=float) @ self.coefficients[1:])


def fit_logit(bad: ArrayLike, x: ArrayLike, names: Sequence[str], weights: ArrayLike | None = None) -> Logit:
    """Maximum likelihood on the columns of `x` and a constant; Firth's penalised likelihood under separation."""
    y = outcomes_of(bad)
    counts = weights_of(weights, len(y))
    if not (counts @ y and counts @ (1 - y)):
        raise NotEnoughData("A logit needs both goods and bads.")
    scaled, means, deviations = standardised(x, counts)
    if scaled.shape != (len(y), len(names)):
        raise ValueError("There must be one row of predictors for each outcome, and one name for each column.")
    kept = independent_columns((scaled.T * counts) @ scaled / counts.sum())
    design = np.column_stack([np.ones(len(y)), scaled[:, kept]])
    start = np.r_[log_odds(np.average(y, weights=counts)), np.zeros(len(kept))]

    estimates, step = _maximise(design, y, counts, start, firth=False)
    separated: tuple[str, ...] = ()
    if np.abs(step).max() > _TOLERANCE:
        moving = np.abs(step[1:]) >= 1e-3 * np.abs(step[1:]).max()
        separated = tuple(names[index] for index, moves in zip(kept, moving, strict=True) if moves)
        estimates, _ = _maximise(design, y, counts, start, firth=True)

    # From the standardised columns back to the user's units.
    back = np.zeros((len(names) + 1, len(kept) + 1))
    back[0] = np.r_[1, -means[kept] / deviations[kept]]
    back[np.array(kept, dtype=int) + 1, np.arange(1, len(kept) + 1)] = 1 / deviations[kept]
    covariance = back @ _inverse(_information(design, counts, design @ estimates)) @ back.T
    aliased = [index for index in range(len(names)) if index not in kept]
    for index in aliased:
        covariance[index + 1, :] = covariance[:, index + 1] = np.nan
    return Logit(
        names=("constant", *names),
        coefficients=back @ estimates,
        covariance=covariance,
        log_likelihood=_log_likelihood(y, counts, design @ estimates),
        null_log_likelihood=_log_likelihood(y, counts, design @ start),
        rows=float(counts.sum()),
        aliased=tuple(names[index] for index in aliased),
        separated=separated,
    )


def _maximise(design: Floats, y: Floats, counts: Floats, start: Floats, firth: bool) -> tuple[Floats, Floats]:
    """The estimates, and the last full Newton step: next to nothing if they converged."""

    def objective(estimates: Floats) -> float:
        z = design @ estimates
        penalty = np.linalg.slogdet(_information(design, counts, z))[1] / 2 if firth else 0.0
        return _log_likelihood(y, counts, z) + penalty

    estimates, reached = start, objective(start)
    for _ in range(_FIRTH_STEPS if firth else _PLAIN_STEPS):
        z = design @ estimates
        p, q = expit(z), expit(-z)
        inverse = _inverse(_information(design, counts, z))
        residuals = counts * np.where(y == 1, q, -p)
        if firth:
            # The penalty acts as half a good and half a bad, each weighing the row's leverage. Leaving them out
            # of the curvature makes the steps overshoot in thin cells.
            leverage = counts * p * q * ((design @ inverse) * design).sum(axis=1)
            residuals += leverage * (0.5 - p)
            inverse = _inverse(_information(design, counts + leverage, z))
        step = inverse @ (design.T @ residuals)
        if np.abs(step).max() <= _TOLERANCE:
            return estimates + step, step
        # A full step can throw a rare dummy so far that its rows have no curvature left to bring it back.
        reach = min(1.0, max(5.0, 2 * np.abs(z).max()) / np.abs(design @ step).max())
        for halvings in range(30):
            trial = estimates + step * reach / 2**halvings
            if (value := objective(trial)) >= reached - 1e-12 * abs(reached):
                estimates, reached = trial, value
                break
        else:
            break
    return estimates, step


def _information(design: Floats, counts: Floats, z: Floats) -> Floats:
    tail = np.exp(-np.abs(z))
    return (design.T * (counts * tail / (1 + tail) ** 2)) @ design


def _inverse(information: Floats) -> Floats:
    # A flat direction must give a long step, which shows separation; a pseudo-inverse would give it none.
    values, vectors = np.linalg.eigh(information)
    return (vectors / values.clip(min=max(values[-1] * 1e-16, 1e-300))) @ vectors.T


def _log_likelihood(y: Floats, counts: Floats, z: Floats) -> float:
    return float(-counts @ np.logaddexp(0, np.where(y == 1, -z, z)))

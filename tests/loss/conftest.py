"""Answers found without the engine: by enumeration, by quadrature, and by a plain NumPy simulation."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, special, stats


def conditional_pd(pd, rho, z):
    return special.ndtr((special.ndtri(pd) - np.sqrt(rho) * z[:, None]) / np.sqrt(1 - rho))


def factor_grid(points=321):
    z = np.linspace(-8, 8, points)
    return z, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


def enumerate_outcomes(pd, rho):
    """Every pattern of defaults, and its probability."""
    patterns = np.array(list(itertools.product([0, 1], repeat=len(pd))))
    z, weights = factor_grid()
    p = conditional_pd(np.asarray(pd), rho, z)[:, None, :]
    return patterns, weights @ np.where(patterns, p, 1 - p).prod(axis=2)


def var_and_es(losses, probabilities, level):
    order = np.argsort(losses)
    var = losses[order][np.searchsorted(np.cumsum(probabilities[order]), level)]
    return var, var + probabilities @ np.maximum(losses - var, 0) / (1 - level)


def quadrature(pd, cost, rho, level):
    """VaR and ES of a book so large that its loss is normal once the factor is known."""
    z, weights = factor_grid(641)
    p = conditional_pd(pd, rho, z)
    mean, sd = p @ cost, np.sqrt((p * (1 - p)) @ cost**2)
    var = optimize.brentq(lambda x: weights @ special.ndtr((x - mean) / sd) - level, 0, cost.sum())
    d = (mean - var) / sd
    return var, var + weights @ (sd * (d * special.ndtr(d) + stats.norm.pdf(d))) / (1 - level)


def plain_simulation(pd, lgd, ead, rho, segment, correlation, scenarios, freedom=None, lgd_variance=None):
    """Scenarios by clients: every client's loss, straight from the model's definition."""
    generator = np.random.default_rng(99)
    factors = generator.multivariate_normal(np.zeros(len(rho)), correlation, scenarios)
    own = generator.standard_normal((scenarios, len(pd)))
    assets = np.sqrt(rho)[segment] * factors[:, segment] + np.sqrt(1 - rho)[segment] * own
    if freedom:
        uniforms = special.stdtr(freedom, assets / np.sqrt(generator.chisquare(freedom, (scenarios, 1)) / freedom))
    else:
        uniforms = special.ndtr(assets)
    if lgd_variance is not None:
        size = lgd * (1 - lgd) / lgd_variance - 1
        lgd = generator.beta(lgd * size, (1 - lgd) * size, uniforms.shape)
    return (uniforms < pd) * lgd * ead


def random_book(clients, seed=0, mean_pd=0.05, spread=0.5):
    generator = np.random.default_rng(seed)
    pd = np.minimum(generator.lognormal(np.log(mean_pd) - 0.32, 0.8, clients), 0.9)
    return pd, generator.uniform(0.2, 0.8, clients), generator.lognormal(9, spread, clients)


@pytest.fixture(scope="session")
def oracle():
    return SimpleNamespace(
        enumerate=enumerate_outcomes,
        var_and_es=var_and_es,
        quadrature=quadrature,
        simulate=plain_simulation,
        book=random_book,
    )

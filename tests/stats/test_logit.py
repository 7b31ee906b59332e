import math

import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData
from cartera.stats.logit import expit, fit_logit


def sample(seed, rows=400):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 3))
    x[:, 1] += x[:, 0]
    return random.random(rows) < expit(x @ [1, -0.5, 0] - 1), x * [1, 1e5, 1e-3] + [0, 1e6, 0]


def test_the_log_likelihood_is_that_of_r(shared):
    births = pl.read_csv(shared / "reference" / "birthwt_hosmer.csv")
    x = births.select("age", "lwt", "smoke", "ptl", "ht", "ui", black=pl.col("race") == 2, other=pl.col("race") == 3)
    fit = fit_logit(births["low"], x.to_numpy(), x.columns)
    assert fit.log_likelihood == pytest.approx(-100.7134756, abs=1e-7)
    assert fit.predict(x.to_numpy()) == pytest.approx(births["p_hat"].to_numpy(), abs=1e-7)


def test_estimates_and_tests_are_those_of_statsmodels():
    from statsmodels.discrete.discrete_model import Logit

    bad, x = sample(0)
    ours, theirs = fit_logit(bad, x, "abc"), Logit(bad, np.column_stack([np.ones(len(x)), x])).fit(disp=False)
    assert ours.coefficients == pytest.approx(theirs.params, rel=1e-6)
    assert ours.standard_errors == pytest.approx(theirs.bse, rel=1e-6)
    assert ours.p_values == pytest.approx(theirs.pvalues, rel=1e-5)
    assert ours.likelihood_ratio == pytest.approx((theirs.llr, 3, theirs.llr_pvalue))
    assert ours.mcfadden == pytest.approx(theirs.prsquared)
    joint = theirs.wald_test(np.diag(1 / theirs.bse)[2:], scalar=True)
    assert ours.joint_wald([2, 3]).statistic == pytest.approx(joint.statistic)
    assert not ours.separated


def test_a_weight_is_the_row_repeated():
    bad, x = sample(1)
    weights = np.arange(len(bad)) % 4
    weighted, repeated = fit_logit(bad, x, "abc", weights), fit_logit(bad.repeat(weights), x.repeat(weights, 0), "abc")
    assert weighted.coefficients == pytest.approx(repeated.coefficients)
    assert weighted.wald == pytest.approx(repeated.wald)


@pytest.mark.parametrize("cells", [(90, 10, 25, 0), (40, 0, 0, 7), (400_000, 900, 3, 0)])
def test_separation_gives_firths_estimate_which_adds_a_half_to_each_cell_of_a_table(cells):
    fit = fit_logit([0, 1, 0, 1], [[0], [0], [1], [1]], ["dummy"], cells)
    a, b, c, d = (cell + 0.5 for cell in cells)
    assert fit.separated == ("dummy",)
    assert fit.coefficients == pytest.approx([math.log(b / a), math.log(a * d / (b * c))], abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_only_the_separating_predictor_is_named(seed):
    bad, x = sample(seed)
    fit = fit_logit(bad, np.column_stack([x, ~bad & (np.arange(len(bad)) < 30)]), "abcd")
    assert fit.separated == ("d",)
    assert fit.standard_errors[-1] < 2


def test_constants_and_copies_are_set_aside():
    bad, x = sample(2)
    fit = fit_logit(bad, np.column_stack([np.full(len(x), 0.1), x, x[:, 0] - 2 * x[:, 2]]), "kabcd")
    assert fit.aliased == ("k", "d")
    assert fit.coefficients[[0, 2, 3, 4]] == pytest.approx(fit_logit(bad, x, "abc").coefficients)
    assert fit.likelihood_ratio.df == 3


def test_no_predictor_leaves_the_bad_rate_and_one_class_no_fit():
    assert fit_logit([0, 0, 0, 1], np.empty((4, 0)), []).predict(np.empty((1, 0))) == pytest.approx([0.25])
    with pytest.raises(NotEnoughData):
        fit_logit([0, 0], [[1], [2]], ["a"])


def test_separation_is_found_just_where_linear_programming_finds_it():
    from scipy.optimize import linprog

    found = []
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows = int(random.choice([15, 60, 1500]))
        x = np.column_stack([random.standard_t(1.5, (rows, 2)), random.random((rows, 3)) < max(0.004, 5 / rows)])
        bad = random.random(rows) < expit(x @ [1, 0, 5, -1, 1] - random.uniform(0, 6))
        bad[:2] = True, False
        signed = np.where(bad, 1, -1)[:, None] * np.column_stack([np.ones(rows), x])
        # Some direction fits no row worse and one better.
        separable = -linprog(-signed.sum(axis=0), -signed, np.zeros(rows), bounds=(-1, 1)).fun > 1e-6
        fit = fit_logit(bad, x, "abcde")
        assert bool(fit.separated) == separable, seed
        assert np.abs(fit.coefficients).max() < 50, seed
        found.append(separable)
    assert 5 <= sum(found) <= 35

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from cartera.stats import calibration, discrimination, evidence, significance, stability
from cartera.stats.sample import quantile_edges


def sample(seed, rows=300):
    """Outcomes, risks with many ties, and whole weights with zeros among them."""
    random = np.random.default_rng(seed)
    risk = random.uniform(0.02, 0.7, rows).round(2)
    return random.random(rows) < risk, risk, random.integers(0, 4, rows) + (np.arange(rows) % 2)


@pytest.mark.parametrize("seed", range(4))
def test_rank_statistics_agree_with_scipy_and_with_counting_pairs(seed):
    bad, risk, _ = sample(seed)
    gaps = risk[bad][:, None] - risk[~bad]
    assert discrimination.auc(bad, risk) == pytest.approx((gaps > 0).mean() + (gaps == 0).mean() / 2)
    assert discrimination.gini(bad, risk) == pytest.approx(np.sign(gaps).mean())
    ours, theirs = (
        discrimination.mann_whitney(bad, risk),
        stats.mannwhitneyu(risk[~bad], risk[bad], use_continuity=False),
    )
    assert (ours.u, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue), rel=1e-9, abs=0)
    test = discrimination.ks_test(bad, risk)
    assert test.statistic == pytest.approx(stats.ks_2samp(risk[bad], risk[~bad]).statistic)
    table = discrimination.classification(bad, risk, test.cut_off)
    assert table.sensitivity + table.specificity - 1 == pytest.approx(discrimination.ks(bad, risk))


def test_slope_and_independence_agree_with_scipy():
    bad, risk, _ = sample(0)
    slope, test = significance.slope_test(bad, risk)
    line = stats.linregress(risk, bad.astype(float))
    assert (slope, test.statistic, test.p_value) == pytest.approx((line.slope, line.slope / line.stderr, line.pvalue))
    labels = (risk * 5).astype(int)
    theirs = stats.chi2_contingency(stats.contingency.crosstab(bad, labels).count)
    assert significance.independence(bad, labels) == pytest.approx((theirs.statistic, theirs.dof, theirs.pvalue))


STATISTICS = [
    discrimination.auc,
    discrimination.ks,
    discrimination.ks_test,
    discrimination.mann_whitney,
    discrimination.divergence,
    evidence.information_value,
    significance.independence,
    calibration.brier,
    calibration.log_loss,
    calibration.hosmer_lemeshow,
]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_weight_is_the_row_repeated(statistic):
    bad, risk, weights = sample(1)
    assert statistic(bad, risk, weights) == pytest.approx(statistic(bad.repeat(weights), risk.repeat(weights)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("statistic", STATISTICS[:7])
@pytest.mark.parametrize("bad", [[], [0, 0, 0], [1]])
def test_one_class_defines_no_comparison(statistic, bad):
    assert math.isnan(np.ravel(statistic(bad, np.arange(len(bad), dtype=float)))[0])


@pytest.mark.parametrize(("bad", "risk"), [([0, 2], [1, 2]), ([0, 1], [1, math.nan]), ([0, 1], [1])])
def test_broken_samples_are_refused(bad, risk):
    with pytest.raises(ValueError, match="must be"):
        discrimination.auc(bad, risk)


def test_fernandez_classification_table():
    table = discrimination.classification([0, 0, 1, 1], [0.1, 0.9, 0.1, 0.9], 0.5, [4005, 70, 7, 243])
    assert [round(100 * rate, 1) for rate in (table.specificity, table.sensitivity, table.accuracy)] == [
        98.3,
        97.2,
        98.2,
    ]


def test_fernandez_mann_whitney():
    # One bad ranks under all 4,075 goods and another under 112 of them.
    test = discrimination.mann_whitney([1, 0, 1, 0, 1], range(5), [1, 4075 - 112, 1, 112, 248])
    assert (test.u, round(test.auc, 4)) == (4187, 0.9959)


def test_hosmer_lemeshow_agrees_with_r(shared):
    births = pl.read_csv(shared / "reference" / "birthwt_hosmer.csv")
    test = calibration.hosmer_lemeshow(births["low"], births["p_hat"])
    assert (test.statistic, test.df) == (pytest.approx(10.39833559, abs=1e-7), 8)


def test_quantile_edges_are_type_7():
    values = np.random.default_rng(0).normal(size=57)
    assert quantile_edges(values, 10) == pytest.approx(np.quantile(values, np.arange(1, 10) / 10))


def test_closed_forms():
    assert evidence.woe_from_counts([80, 20], [10, 10]) == pytest.approx([math.log(1.6), math.log(0.4)])
    assert evidence.iv_from_counts([80, 20], [10, 10]) == pytest.approx(0.3 * math.log(4))
    assert stability.psi([1] * 5 + [2] * 5, [1] * 8 + [2] * 2) == pytest.approx(0.3 * math.log(4))
    assert discrimination.divergence([0, 0, 1, 1], [5, 7, 0, 4]) == pytest.approx(2 * 16 / (1 + 4))
    assert calibration.brier([0, 1], [0.2, 0.6]) == pytest.approx(0.1)


def test_a_pure_bin_stays_finite_and_never_speaks_for_the_class_it_lacks():
    woe = evidence.woe_from_counts([900, 99, 1, 0, 0], [7, 0, 0, 3, 0])
    assert np.isfinite(woe).all()
    assert woe[1] > 0 == woe[2] == woe[4] > woe[3]


def test_psi_sees_values_going_missing():
    values = np.arange(100.0)
    assert stability.psi(values, values) == 0
    assert stability.psi(values, np.where(values % 2, values, np.nan)) > 0.25

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from cartera.months import month_range
from cartera.validation import coverage


def breaches_with(n00, n10, n01, n11):
    """A sequence with these counts of transitions, starting and ending without a breach."""
    assert n10 == n01
    return [False] * (n00 + 1) + [True] * n11 + [True, False] * n01


def test_the_statistics_match_mathworks(shared):
    cases = pl.read_csv(shared / "reference" / "var_backtests_mathworks.csv").to_dicts()
    assert len(cases) == 4
    for case in cases:
        if case["test"] == "kupiec_pof":
            found = coverage.kupiec(case["observations"], case["failures"], case["var_level"])
        else:
            breached = breaches_with(*(case[name] for name in ("n00", "n10", "n01", "n11")))
            assert (len(breached), sum(breached)) == (case["observations"], case["failures"])
            both = case["test"] == "christoffersen_cc"
            found = (
                coverage.conditional_coverage(breached, case["var_level"]) if both else coverage.independence(breached)
            )
        assert (found.statistic, found.p_value) == pytest.approx((case["statistic"], case["p_value"]), rel=5e-5)


def test_the_zones_are_basels_for_250_days():
    zones = [coverage.traffic_light(250, breaches, 0.99) for breaches in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


def test_no_breach_is_green_however_short_the_record():
    assert {coverage.traffic_light(windows, 0, 0.999) for windows in range(1, 60)} == {"green"}


def test_independence_is_the_g_test_of_the_transitions():
    rng = np.random.default_rng(0)
    for _ in range(20):
        breached = np.repeat(rng.random(30) < 0.4, rng.integers(1, 4, 30))
        table = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
        expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
        found = coverage.independence(breached.tolist())
        assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("windows", [1, 4, 17, 100])
def test_the_exact_test_rejects_a_true_var_at_most_one_time_in_twenty(windows, level):
    rejected = [hits for hits in range(windows + 1) if coverage.kupiec_exact(windows, hits, level) <= 0.05]
    assert stats.binom.pmf(rejected, windows, 1 - level).sum() <= 0.05 + 1e-12
    assert coverage.power(windows, level) == pytest.approx(stats.binom.pmf(rejected, windows, 2 * (1 - level)).sum())


def test_five_years_have_little_power():
    # Rejection takes two breaches: 1 − 0.9⁵ − 5 × 0.1 × 0.9⁴.
    assert coverage.power(5, 0.95) == pytest.approx(0.08146)
    assert coverage.kupiec_exact(5, 2, 0.95) == pytest.approx(1 - 0.95**5 - 5 * 0.05 * 0.95**4)


def record(breached):
    months = month_range(date(2020, 3, 31), date(2030, 1, 31))[: len(breached)]
    return pl.DataFrame({"month": months, "model": "monte_carlo", "level": 0.95, "breach": breached, "open": False})


def test_one_bad_year_is_one_breach_and_not_twelve():
    tests = coverage.coverage_tests(record([False] * 7 + [True] * 12 + [False] * 18), horizon=12)
    assert tests.select("windows", "observations", "breaches", "verdict").rows() == [
        ("all", 37, 12, "overlapping"),
        ("non_overlapping", 4, 1, "inconclusive"),
    ]
    assert "proves little" in next(coverage.findings(tests))


def test_a_var_that_is_always_breached_is_rejected():
    tests = coverage.coverage_tests(record([True] * 37), horizon=12)
    assert tests.select("verdict", "traffic_light").row(1) == ("rejected", "red")
    assert "fails Kupiec's test" in next(coverage.findings(tests))

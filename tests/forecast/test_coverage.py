"""The share of VaR breaches on seeded synthetic books, through the product's forecast, factor and loss steps."""

import pytest

from benchmarks.var_coverage import outcomes


@pytest.mark.parametrize(
    ("books", "every", "arima"), [(30, 12, False), pytest.param(80, 3, True, marks=pytest.mark.slow)]
)
def test_monte_carlo_is_breached_near_its_nominal_rate_and_independent_far_more(books, every, arima):
    share = outcomes(books, every, arima).mean().row(0, named=True)
    assert 0.02 <= share["monte_carlo 95%"] <= 0.08
    assert share["monte_carlo 99%"] <= 0.025
    assert share["independent 95%"] >= 0.2
    assert share["independent 99%"] >= 0.12
    assert 0.01 <= share["outside_interval"] <= 0.08
    assert share["loss_over_expected"] == pytest.approx(1, abs=0.07)

import numpy as np
import polars as pl
import pytest

from cartera.macro.links import fit_links, pressure
from cartera.macro.regression import regress
from cartera.macro.selection import Predictors
from cartera.macro.series import Panel
from tests.forecast.series import LATE, cohorts_of, month

LEAD, MONTHS = 24, 60
CLIENTS = np.full(MONTHS, 20_000)


def cycle(rng, memory=0.9):
    values = rng.normal(size=LEAD + MONTHS)
    for index in range(1, len(values)):
        values[index] += memory * values[index - 1]
    return values / values.std()


def lagged(values, lag):
    """What bears on those who slip in the month after each cohort's."""
    return values[LEAD + 1 - lag : LEAD + 1 - lag + MONTHS]


def predictors_of(**series):
    return Predictors(Panel(month(-LEAD), month(MONTHS - 1), series), {}, sorted(series), {})


def book(rng, *shifts):
    cells = {(row + 1, 0): (CLIENTS, 600, rng.poisson(200 * np.exp(shift), MONTHS)) for row, shift in enumerate(shifts)}
    return cohorts_of(cells, 12)


def kept(cohorts, segment="all", **series):
    links = fit_links(cohorts, predictors_of(**series), print).filter("kept", segment=segment)
    return {name: (lag, effect) for name, lag, effect in links.select("series", "lag", "effect").rows()}


def test_true_links_are_found_with_their_lags_and_signs():
    rng = np.random.default_rng(0)
    drought, prices, decoy = cycle(rng), cycle(rng), cycle(rng)
    cohorts = book(rng, 0.3 * lagged(drought, 6) - 0.2 * lagged(prices, 2))
    echo = drought + 0.3 * rng.normal(size=len(drought))
    assert kept(cohorts, drought=drought, prices=1e6 * prices, decoy=decoy, echo=echo) == {
        "drought": (6, pytest.approx(0.3, abs=0.04)),
        "prices": (2, pytest.approx(-0.2e-6, abs=0.04e-6)),
    }


def test_each_segment_gets_its_own_slope():
    rng = np.random.default_rng(1)
    drought = cycle(rng)
    cohorts = book(rng, 0, 0.4 * lagged(drought, 3))
    assert kept(cohorts, "1", drought=drought)["drought"][1] == pytest.approx(0, abs=0.04)
    assert kept(cohorts, "2", drought=drought)["drought"][1] == pytest.approx(0.4, abs=0.04)


def test_the_defaults_of_those_already_late_are_beyond_a_links_reach():
    rng = np.random.default_rng(2)
    drought = cycle(rng)
    slips = rng.poisson(200 * np.exp(0.4 * lagged(drought, 3)))
    cohorts = cohorts_of({(1, 0): (CLIENTS, 600, slips), (1, LATE): (CLIENTS / 20, 600, 0)}, 12)
    assert kept(cohorts, drought=drought)["drought"][1] == pytest.approx(0.2, abs=0.02)


def test_series_that_only_trend_with_the_arrears_are_seldom_kept():
    correlated = linked = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        level = rng.normal(0.01, 0.06, MONTHS).cumsum()
        series = {f"walk {number}": rng.normal(0.2, 1, LEAD + MONTHS).cumsum() for number in range(8)}
        correlated += any(abs(np.corrcoef(level, lagged(walk, 1))[0, 1]) >= 0.7 for walk in series.values())
        linked += bool(kept(book(rng, level), **series))
    assert correlated >= 25
    assert linked <= 4  # The test's level is 10%.


def test_a_link_that_has_broken_down_is_not_kept():
    rng = np.random.default_rng(3)
    drought = cycle(rng, 0.5)
    cohorts = book(rng, 0.5 * lagged(drought, 3) * (np.arange(MONTHS) < 36))
    row = fit_links(cohorts, predictors_of(drought=drought), print).row(0, named=True)
    assert (row["kept"], row["reason"]) == (False, "It fits past arrears, but did not help to predict later ones.")


def test_a_book_with_hardly_any_arrears_gets_a_reason_and_no_link():
    cohorts = cohorts_of({(1, 0): (CLIENTS, 30, 0)}, 12)
    links = fit_links(cohorts, predictors_of(drought=cycle(np.random.default_rng(4))), print)
    assert not links["kept"].any()
    assert links["reason"].str.contains("needs 18 months").all()


def test_the_slope_is_that_of_a_local_level_model_in_statsmodels(monkeypatch):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    monkeypatch.setattr("cartera.macro.regression._STEP_SDS", (0.08,))
    monkeypatch.setattr("cartera.macro.regression._NOISE_SDS", (0.0,))
    rng = np.random.default_rng(5)
    x = 10 + cycle(rng)
    y = 0.3 * x + rng.normal(0, 0.08, len(x)).cumsum() + rng.normal(0, 0.1, len(x))
    model = UnobservedComponents(y, "lldtrend", exog=x, mle_regression=False, use_exact_diffuse=True)
    expected = model.filter([0.1**2, 0.08**2])
    fit = regress(y, np.full(len(y), 0.1**2), x[None, None])
    assert [fit.level[0], fit.slope[0]] == pytest.approx(expected.filtered_state[[0, 2], -1], abs=1e-5)
    assert fit.standard_error[0] ** 2 == pytest.approx(expected.filtered_state_cov[2, 2, -1], rel=1e-4)


def shift_of(values, effect, lag, note=print):
    row = {"segment": "1", "series": "x", "kept": True, "gain": 0.5, "effect": effect, "lag": lag, "regions": None}
    cohorts = book(np.random.default_rng(0), 0)
    return pressure(cohorts, predictors_of(x=values).panel, pl.DataFrame([row]), note)["1"]


def test_a_drought_presses_on_the_cohorts_whose_year_it_reaches():
    # Three dry months, 52 to 54, raise arrears in months 58 to 60.
    dry = np.isin(np.arange(-LEAD, MONTHS), [52, 53, 54]).astype(float)
    shift = shift_of(dry, 1.2, 6)
    months_hit = shift[[45, 46, 47, 48, 53]] - shift[0]
    assert months_hit == pytest.approx(np.array([0, 1, 2, 3, 3]) * 1.2 / 12)


def test_a_value_far_beyond_the_record_moves_the_forecast_only_so_far():
    notes, claims = [], np.arange(LEAD + MONTHS, dtype=float)
    claims[-2:] = 10_000
    assert shift_of(claims, 0.01, 3, notes.append).max() == 1
    assert "held to that" in notes[0]

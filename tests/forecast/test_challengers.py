import numpy as np
import polars as pl
import pytest

from cartera.forecast.arima import Arima
from cartera.forecast.challengers import challengers, fit_arimas
from cartera.forecast.combination import combine, model_weights
from cartera.forecast.factors import estimate_factors
from cartera.segments.labels import STRATA
from cartera.settings.factors import FactorSettings
from cartera.stats.logit import expit, log_odds
from tests.forecast.series import LATE, cohorts_of, month
from warehouse.tables.forecasts import ARIMA_MODELS, FORECAST_CANDIDATES, FORECAST_ERRORS, PD_FORECASTS
from warehouse.tables.segments import SEGMENT_OVERLAP

MILLION = np.full(36, 1_000_000)


def newest(cohorts, arimas=None, pressure=None, notes=None):
    arimas = ARIMA_MODELS.empty().collect() if arimas is None else arimas
    rows = challengers(cohorts, arimas, pressure or {}, month(0), ([] if notes is None else notes).append)
    return dict(rows.filter(cohort=cohorts.months[-1], segment="1").select("model", "pd").rows())


def random_walk(model):
    return pl.DataFrame({"segment": ["1"], "model": model, "parameters": Arima([], 1, [], False).to_json()})


def test_a_cohort_with_more_arrears_is_forecast_to_default_more():
    late = np.r_[np.full(35, 20_000), 100_000]
    cells = {(1, 0): (MILLION - late, 0.02 * (MILLION - late), 0), (1, LATE): (late, 0.5 * late, 0)}
    assert newest(cohorts_of(cells, 12))["last_value"] == pytest.approx(0.9 * 0.02 + 0.1 * 0.5, rel=1e-3)
    assert newest(cohorts_of(cells, 12, False))["last_value"] == pytest.approx(0.98 * 0.02 + 0.02 * 0.5, rel=1e-3)


def test_a_bad_year_is_not_blamed_on_the_age_of_its_loans():
    first_year = np.arange(36) < 12
    young, rate = np.where(first_year, 900_000, 100_000), np.where(first_year, 0.1, 0.03)
    young[-1] = 900_000
    cells = {(1, 0): (young, rate * young, 0), (1, 8): (MILLION - young, rate * (MILLION - young), 0)}
    assert newest(cohorts_of(cells, 12))["last_value"] == pytest.approx(0.03, rel=0.01)


def test_clients_of_a_kind_never_resolved_are_noted():
    notes, late = [], np.r_[np.zeros(35), 250_000]
    cohorts = cohorts_of({(1, 0): (MILLION, 30_000, 0), (1, LATE): (late, 0, 0)}, 12)
    assert newest(cohorts, notes=notes)["last_value"] == pytest.approx(0.03, rel=1e-3)
    assert notes[0].startswith("20% of the clients")


def test_recent_arrears_show_a_turn_that_no_cohort_has_resolved():
    # New arrears doubled half a year ago. The last resolved cohort saw half of that, the newest will see all of it.
    slips = np.where(np.arange(36) < 29, 10_000, 20_000)
    found = newest(cohorts_of({(1, 0): (MILLION, 30_000, slips)}, 12))
    assert log_odds(found["recent_arrears"]) - log_odds(found["last_value"]) == pytest.approx(np.log(2 / 1.5), abs=1e-3)


def test_macro_pressure_is_taken_out_of_the_past_and_added_to_the_future():
    pressure = np.linspace(-0.5, 0.9, 36)
    truth = expit(-3 + pressure)
    cohorts = cohorts_of({(1, 0): (MILLION, MILLION * truth, 0)}, 12)
    found = newest(cohorts, random_walk("arima_macro"), {"1": pressure})
    assert found["arima_macro"] == pytest.approx(truth[-1], rel=1e-3)
    assert found["last_value"] == pytest.approx(truth[23], rel=1e-3)


def test_the_papers_forecast_is_of_the_plain_rate():
    late = np.r_[np.full(35, 10), 500]
    cohorts = cohorts_of({(1, 0): (1000 - late, 15, 0), (1, LATE): (late, 5, 0)}, 12)
    assert newest(cohorts, random_walk("paper"))["paper"] == pytest.approx(0.02)


def test_one_resolved_cohort_gives_its_last_value_and_says_so():
    notes, cohorts = [], cohorts_of({(1, 0): (np.full(13, 1000), 40, 5)}, 12)
    assert newest(cohorts, notes=notes) == {"last_value": pytest.approx(0.04, rel=1e-3)}
    assert fit_arimas(cohorts, {}, False, notes.append) is None
    assert "last value" in notes[0]
    assert "no ARIMA" in notes[1]


def test_a_segment_without_defaults_leans_on_the_book_and_is_not_riskless():
    defaults = np.r_[np.full(23, 2), np.zeros(13)]
    cells = {(1, 0): (np.full(36, 100), defaults, 0), (2, 0): (np.full(36, 5000), 250, 0)}
    assert 0.01 < newest(cohorts_of(cells, 12))["last_value"] < 0.02


@pytest.mark.parametrize("seed", range(40))
def test_any_counts_give_valid_forecasts_and_factors(seed):
    rng = np.random.default_rng(seed)
    horizon, segments = int(rng.choice([1, 3, 12])), int(rng.integers(1, 4))
    months, cells = horizon + int(rng.choice([1, 4, 30])), {}
    for segment in range(1, segments + 1):
        for stratum in rng.choice(STRATA, 2, replace=False).tolist():
            clients = rng.poisson(rng.choice([0, 1, 30, 1e6]), months) * (rng.random(months) > rng.choice([0, 0.6]))
            rate = rng.choice([0, 0.05, 1])
            cells[segment, stratum] = clients, rng.binomial(clients, rate), rng.binomial(clients, rate / 2)
    notes, errors = [], FORECAST_ERRORS.empty().collect()
    candidates = challengers(cohorts_of(cells, horizon), ARIMA_MODELS.empty().collect(), {}, month(0), notes.append)
    factors = estimate_factors(errors, SEGMENT_OVERLAP.empty().collect(), candidates, FactorSettings(), horizon)
    forecasts = combine(candidates, model_weights(candidates, errors, "combined", horizon, notes.append), factors)
    for table, rows in ((FORECAST_CANDIDATES, candidates), (PD_FORECASTS, forecasts)):
        assert table.violations(table.conform(rows, month(0))) == []
    assert forecasts.height == (segments + 1) * horizon
    assert forecasts.select((pl.col("pd").is_between("lower", "upper") & (pl.col("pd") > 0)).all()).item()
    assert ((factors.rho > 0) & (factors.rho < 1)).all()
    assert np.linalg.eigvalsh(factors.correlation).min() > 0

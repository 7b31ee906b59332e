import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

from cartera.loss import basel, tables
from cartera.loss.creditrisk_plus import Sectors, creditrisk_plus
from cartera.loss.models import MODELS, Task, measure
from cartera.loss.normal import normal_loss
from cartera.loss.portfolio import Portfolio
from cartera.loss.slices import Slices
from cartera.settings.loss import LossSettings

LEVELS = (0.95, 0.99, 0.999)


def task_of(portfolio, notes=None, by=None, **settings):
    note = ([] if notes is None else notes).append
    return Task(portfolio, Slices.by(by or {}, portfolio.ead, note), LossSettings(**settings), 0, note)


def one_sector(clients, variance):
    return Sectors(np.ones((1, clients)), np.array([variance]))


@pytest.mark.parametrize(
    ("example", "percentiles"),
    [("1A", [38_908_486, 55_311_503, 77_133_478]), ("2", [36_057_338, 49_931_502, 68_017_542])],
)
def test_creditrisk_plus_matches_its_manual_to_the_unit(shared, example, percentiles):
    book = pl.read_csv(shared / "reference" / f"creditriskplus_{example}_obligors.csv")
    pd, exposure = book["pd"].to_numpy(), book["exposure"].cast(float).to_numpy()
    sectors = Sectors.from_pd_sd(book.select("^w_.*$").to_numpy().T, pd, book["pd_sd"].to_numpy())
    result = creditrisk_plus(pd, exposure, sectors, LEVELS, interpolate=True)
    assert result.var == pytest.approx(percentiles, abs=0.5)
    if example == "1A":
        assert result.sd == pytest.approx(12_668_742, abs=0.5)


@pytest.mark.parametrize(("clients", "unit"), [(200, 1.0), (1_000_000, 1.0), (1_000_000, None)])
@pytest.mark.parametrize("variance", [0, 0.25])
def test_creditrisk_plus_of_equal_clients_is_negative_binomial(clients, unit, variance):
    mean = 0.05 * clients
    law = stats.nbinom(1 / variance, 1 / (1 + variance * mean)) if variance else stats.poisson(mean)
    result = creditrisk_plus(np.full(clients, 0.05), np.ones(clients), one_sector(clients, variance), LEVELS, unit)
    counts = np.arange(law.isf(1e-13))
    es = [law.ppf(a) + law.pmf(counts) @ np.maximum(counts - law.ppf(a), 0) / (1 - a) for a in LEVELS]
    assert result.var == pytest.approx(law.ppf(LEVELS), rel=1e-12 if unit else 1e-3)
    assert result.es == pytest.approx(es, rel=1e-5 if unit else 1e-3)


def test_creditrisk_plus_resolves_small_clients_beside_a_giant():
    pd, cost = np.r_[0.004, np.full(2000, 0.05)], np.r_[1e10, np.full(2000, 100.0)]
    result = creditrisk_plus(pd, cost, one_sector(2001, 0), LEVELS)
    small = 100 * stats.poisson(100).ppf(np.array(LEVELS[:2]) / np.exp(-0.004))
    assert result.var == pytest.approx([*small, 1e10], rel=0.01)


@pytest.mark.parametrize(
    ("column", "asset_class", "lgd"),
    [
        ("corp_lgd45_s50", "corporate", 0.45),
        ("corp_lgd45_s5", "small_firm", 0.45),
        ("mortgage_lgd45", "mortgage", 0.45),
        ("mortgage_lgd25", "mortgage", 0.25),
        ("other_retail_lgd45", "other_retail", 0.45),
        ("other_retail_lgd85", "other_retail", 0.85),
        ("qrre_lgd45", "revolving", 0.45),
        ("qrre_lgd85", "revolving", 0.85),
    ],
)
def test_basel_risk_weights(shared, column, asset_class, lgd):
    table = pl.read_csv(shared / "reference" / "basel2_annex5_irb_rw.csv")
    portfolio = Portfolio.of(table["pd_pct"] / 100, lgd, 100)
    task = task_of(portfolio, by={"row": pl.Series(list("abcdefghijkl"))}, basel_class=asset_class)
    rows = tables.risk_measures(task, "basel_irb").filter(dimension="row", level=0.999)
    assert 12.5 * rows["economic_capital"].to_numpy() == pytest.approx(table[column].to_numpy(), abs=0.01)


def test_basel_shortfall_is_the_mean_of_its_tail():
    capital = basel.Capital(np.array([0.02]), "mortgage")
    mean, _ = integrate.quad(lambda level: capital.at(level)[0], 0.99, 1)
    assert capital.beyond(0.99)[0] == pytest.approx(mean / 0.01, rel=1e-3)


def test_normal_law_by_hand():
    result = normal_loss(np.full(400, 0.1), 0.5, 10, lgd_variance=0.04)
    assert result.expected_loss == pytest.approx(200)
    assert result.sd**2 == pytest.approx(400 * 100 * (0.04 * 0.1 + 0.25 * 0.1 * 0.9))
    law = stats.norm(200, result.sd)
    assert result.var(0.99) == pytest.approx(law.ppf(0.99))
    assert result.es(0.99) == pytest.approx(law.expect(lb=law.ppf(0.99), conditional=True))


def test_liapounov_ratio_against_integration():
    assert normal_loss(np.full(400, 0.1), 1, 7).liapounov_ratio == pytest.approx(0.82**2 / (400 * 0.09))
    beta, mean = stats.beta(2, 3), 0.1 * 0.4
    third = 0.9 * mean**3 + 0.1 * beta.expect(lambda x: abs(x - mean) ** 3)
    result = normal_loss(0.1, 0.4, 1, beta.var())
    assert result.liapounov_ratio == pytest.approx(third**2 / result.sd**6, rel=1e-4)


@pytest.mark.parametrize(("clients", "poor"), [(50, True), (50_000, False)])
def test_a_poor_normal_approximation_is_noted(oracle, clients, poor):
    notes = []
    measure("normal", task_of(Portfolio.of(*oracle.book(clients)), notes))
    assert any("Liapounov" in note for note in notes) == poor


def test_plain_cyrce_by_hand():
    size = np.r_[np.full(100, 10.0), np.full(100, 30.0)]
    task = task_of(Portfolio.of(np.repeat([0.08, 0.04], 100), 1, size), levels=[0.99], capital_ratio=0.1)
    z, herfindahl = special.ndtri(0.99), 100_000 / 4000**2
    assert measure("cyrce", task).var[0, 0] == pytest.approx(200 + z * np.sqrt(0.05 * 0.95 * 100_000))
    row = tables.loss_diagnostics(task).filter(model="cyrce").row(0, named=True)
    limit = (0.1 - 0.05) ** 2 / (z**2 * 0.05 * 0.95)
    assert (row["herfindahl"], row["herfindahl_limit"]) == pytest.approx((herfindahl, limit))
    assert row["single_name_limit"] == pytest.approx(4000 * limit)
    assert (row["capital_adequate"], row["names_over_limit"]) == (True, 0)
    short = task_of(task.portfolio, levels=[0.99], capital_ratio=0.08)
    row = tables.loss_diagnostics(short).filter(model="cyrce").row(0, named=True)
    assert (row["capital_adequate"], row["names_over_limit"]) == (False, 100)


def test_correlated_cyrce_against_the_full_covariance_matrix(oracle):
    pd, lgd, ead = oracle.book(8)
    rho, segment, between = np.array([0.1, 0.5]), np.arange(8) % 2, np.array([[1, -0.4], [-0.4, 1]])
    matrix = np.diag(pd * (1 - pd))
    for i, j in zip(*np.triu_indices(8, 1), strict=True):
        r = np.sqrt(rho[segment[i]] * rho[segment[j]]) * between[segment[i], segment[j]]
        both = stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(special.ndtri(pd[[i, j]]))
        matrix[i, j] = matrix[j, i] = both - pd[i] * pd[j]
    task = task_of(Portfolio.of(pd, lgd, ead, rho, segment, between), by={"half": pl.Series(np.arange(8) // 4)})
    costs = [lgd * ead * chosen for chosen in (1, np.arange(8) < 4, np.arange(8) >= 4)]
    assert measure("cyrce_correlated", task).sd == pytest.approx([np.sqrt(s @ matrix @ s) for s in costs], rel=1e-6)


def test_creditrisk_plus_takes_its_variance_from_the_factors(oracle):
    task = task_of(Portfolio.of(*oracle.book(5000), rho=0.05))
    simulated, gamma = measure("monte_carlo", task), measure("creditrisk_plus", task)
    assert gamma.sd == pytest.approx(simulated.sd, rel=0.01)
    assert gamma.var == pytest.approx(simulated.var, rel=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_no_model_goes_beyond_the_largest_loss(model):
    notes = []
    measures = measure(model, task_of(Portfolio.of([0.4], 0.5, 100, rho=0.1), notes))
    assert measures.var.max() <= measures.es.max() <= 50
    if model not in ("monte_carlo", "independent", "basel_irb"):
        assert any("largest possible loss" in note for note in notes)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("pd", "ead", "loss"), [([0, 0], [5, 7], 0), ([1, 1], [5, 7], 12), ([0.2], [0], 0)])
def test_every_model_knows_a_certain_loss(model, pd, ead, loss):
    measures = measure(model, task_of(Portfolio.of(pd, 1, ead, rho=0.2), scenarios=200))
    assert measures.var == pytest.approx(loss)
    assert measures.es == pytest.approx(loss)


def test_measures_are_ordered_on_awkward_books():
    generator = np.random.default_rng(0)
    for _ in range(25):
        clients = generator.integers(1, 40)
        pd = generator.choice([0, 1e-9, 0.001, 0.05, 0.5, 0.999, 1], clients)
        ead = generator.choice([0, 0.01, 1, 350, 1e4, 1e9], clients)
        portfolio = Portfolio.of(pd, generator.random(clients), ead, generator.choice([0, 0.1, 0.6]))
        task = task_of(portfolio, by={"a": pl.Series(np.arange(clients) % 2)}, scenarios=300)
        for model in MODELS:
            measures = measure(model, task)
            assert (measures.es >= measures.var * (1 - 1e-12)).all(), model
            assert (np.diff(measures.var) >= 0).all(), model
            assert measures.es.max() <= portfolio.cost.sum() * (1 + 1e-12), model

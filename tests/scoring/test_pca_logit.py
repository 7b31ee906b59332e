import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData, unheard
from cartera.pd.families import FAMILIES
from cartera.provisions.components import adequacy, principal_components
from cartera.provisions.elimination import eliminate
from cartera.provisions.fit import fit_pca_logit, fit_validated
from cartera.scoring.scale import USUAL_SCALE
from cartera.settings.provisions import ProvisionSettings
from cartera.stats.discrimination import auc, ks_test
from cartera.stats.logit import Logit, expit, fit_logit


def firms(rows=2000):
    """Six ratios that read two factors, of which the first drives default, as does `rating` and not `town`."""
    random = np.random.default_rng(3)
    factors = random.normal(size=(rows, 2))
    ratios = np.exp(factors[:, [0, 0, 0, 0, 1, 1]] + 0.3 * random.normal(size=(rows, 6)))
    rating = random.choice(["A", "B", "C"], rows, p=[0.15, 0.6, 0.25])
    risk = -2 + 1.2 * factors[:, 0] + (rating == "C")
    frame = pl.DataFrame(ratios).with_columns(rating=rating, town=random.choice(["x", "y"], rows))
    return frame, ((random.random(rows) < expit(risk)) & (rating != "A")).astype(float)


def fitted(frame, bad, note=unheard, **settings):
    return fit_pca_logit(frame, bad, ProvisionSettings(**settings), USUAL_SCALE, note)


def test_kmo_bartlett_and_components_are_those_of_r(shared):
    arrests = pl.read_csv(shared / "reference" / "usarrests.csv")[:, 1:]
    fit = fitted(arrests, (arrests["Murder"] > 8).to_numpy().astype(float), transform="none")
    assert fit.tests["kmo"] == pytest.approx(0.6538150063, abs=1e-9)
    assert fit.tests["bartlett"][:2] == pytest.approx((88.28814687, 6), abs=1e-7)
    deviations = fit.components["eigenvalue"].sqrt().to_list()
    assert deviations == pytest.approx([1.5748783, 0.9948694, 0.5971291, 0.4164494], abs=1e-7)


def test_msa_multiple_correlation_and_communality_by_their_definitions():
    x = np.log(firms(300)[0][:, :6].to_numpy())
    x, correlation = x - x.mean(axis=0), np.corrcoef(x.T)

    def residual(column, *without):
        others = np.delete(x, [column, *without], axis=1)
        return x[:, column] - others @ np.linalg.lstsq(others, x[:, column])[0]

    found, components = adequacy(correlation, 300), principal_components(correlation)
    partial = sum(np.corrcoef(residual(0, other), residual(other, 0))[0, 1] ** 2 for other in range(1, 6))
    plain = (correlation[0, 1:] ** 2).sum()
    assert found.msa[0] == pytest.approx(plain / (plain + partial))
    assert found.multiple_correlations[0] == pytest.approx(np.corrcoef(x[:, 0], x[:, 0] - residual(0))[0, 1])
    scores = x / x.std(axis=0) @ components.vectors[:, :2]
    assert components.communalities(2)[0] == pytest.approx(sum(np.corrcoef(x[:, 0], s)[0, 1] ** 2 for s in scores.T))
    assert components.communalities(6) == pytest.approx(1)


def test_the_papers_wald_tests_and_ks():
    # CC1 and DX37_A of its final model.
    fit = Logit(("a", "b"), np.array([0.9131, -38.9191]), np.diag([0.1954, 326.7941]) ** 2, -1, -2, 4325, (), ())
    assert fit.wald == pytest.approx([21.8312, 0.0142], abs=0.01)
    assert fit.p_values.round(4).tolist() == [0, 0.9052]
    # Its KS of 0.963 on 4,075 and 250 is a Z of 14.77, whose tail is 2 exp(−2Z²).
    test = ks_test([0, 0, 1], [0, 1, 1], [4075 * 0.9626, 4075 * 0.0374, 250])
    assert np.sqrt(-np.log(test.p_value / 2) / 2) == pytest.approx(14.773, abs=0.002)


def test_the_planted_terms_stay_and_the_one_that_separates_is_penalised():
    notes = []
    fit = fitted(*firms(), notes.append)
    terms = {row["term"]: row for row in fit.terms.iter_rows(named=True)}
    assert {name for name, row in terms.items() if row["status"] == "in_model"} == {
        *("constant", "component 1", "rating = A", "rating = C")
    }
    assert (terms["town"]["status"], terms["component 2"]["status"]) == ("screened_out", "eliminated")
    assert terms["component 1"]["coefficient"] == pytest.approx(1.2, abs=0.2)
    assert terms["rating = A"]["separates"]
    assert -8 < terms["rating = A"]["coefficient"] < -2
    assert terms["rating = A"]["standard_error"] < 2
    assert any("Firth" in note for note in notes)


def test_a_term_that_separates_is_kept_where_wald_would_drop_it():
    bad, x, counts = np.array([0, 1, 0]), np.array([[0], [0], [1]]), np.array([900, 100, 45])
    assert fit_logit(bad, x, "a", counts).p_values[1] > 0.05
    assert eliminate(bad, x, "a", counts, 0.05)[1] == [0]


@pytest.mark.parametrize("transform", ["normal_scores", "none"])
def test_the_stored_model_gives_the_likelihood_of_its_fit(transform):
    frame, bad = firms()
    gap = pl.Series((np.arange(len(bad)) % 9 == 0) & ((bad == 1) | (np.arange(len(bad)) % 2 == 0)))
    frame = frame.with_columns(pl.when(~gap).then("column_0"), pl.when(~gap.shift(fill_value=False)).then("rating"))
    fit = fitted(frame, bad, transform=transform)
    pd = expit(fit.model.log_odds(frame, unheard))
    assert np.log(np.where(bad == 1, pd, 1 - pd)).sum() == pytest.approx(fit.tests["log_likelihood"])
    assert fit.model.ratios[0].if_missing > 0


def test_outliers_copies_constants_and_new_labels():
    frame, bad = firms()
    notes = []
    frame = frame.with_columns(copy=pl.col("column_0") * 3, flat=1.5, constant=pl.col("rating"))
    fit = fitted(frame, bad, notes.append)
    assert {"copy", "flat"}.isdisjoint(fit.model.numbers)
    assert [any(name in note for note in notes) for name in ("copy", "flat")] == [True, True]
    assert fit.terms["term"].is_unique().all()
    rows = frame[[0, 0, 0]].with_columns(
        column_1=pl.Series([1e6, 1e300, np.inf]), rating=pl.lit("Z"), constant=pl.lit("Z")
    )
    assert np.ptp(fit.model.log_odds(rows, notes.append)) == 0
    assert "'Z'" in notes[-1]
    with pytest.raises(NotEnoughData, match="numeric column"):
        fitted(frame.select("flat", "rating"), bad)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(16))
def test_any_small_table_gives_finite_scores_or_a_reason(seed):
    random = np.random.default_rng(seed)
    rows, count = int(random.choice([5, 30, 120])), int(random.choice([1, 3, 8]))
    bad = np.r_[0, 1, random.random(rows - 2) < 0.3]
    x = random.standard_t(2, (rows, count)) + 3 * bad[:, None]
    x[random.random(x.shape) < 0.2] = random.choice([np.nan, np.inf, 0])
    frame = pl.DataFrame(x, orient="row").with_columns(
        label=random.choice(["a", "b"], rows), blank=pl.lit(None, pl.String)
    )
    settings = ProvisionSettings(transform=("normal_scores", "none")[seed % 2])
    try:
        fit, _, _ = fit_validated(frame, bad, settings, USUAL_SCALE, unheard)
    except NotEnoughData:
        assert rows < 120 or settings.transform == "none"
    else:
        assert np.isfinite(fit.model.log_odds(frame, unheard)).all()


def test_polish_companies_as_they_are(shared):
    table = pl.read_parquet(shared / "applications" / "polish_companies.parquet")
    _, tests, _ = fit_validated(table.drop("bad"), table["bad"].to_numpy(), ProvisionSettings(), USUAL_SCALE, unheard)
    assert tests.filter(sample="test", statistic="auc")["value"].item() > 0.85


@pytest.mark.parametrize("name", ["scorecard", "pca-logit"])
def test_as_a_pd_family_it_ranks_uses_its_weights_and_survives_noise(name):
    family, (frame, bad) = FAMILIES[name], firms()
    x = frame.select(pl.nth(range(6)).log(), pl.col("rating") == "C").to_numpy()
    weights = np.where(bad == 1, 0.2, 1.1)
    log_odds = family.log_odds(family.fit(x, bad, weights, 0, family.FULL[0]), x)
    assert auc(bad, log_odds) > 0.75
    assert np.average(expit(log_odds), weights=weights) == pytest.approx(np.average(bad, weights=weights), rel=0.02)
    flat = np.zeros((len(bad), 2))
    assert expit(family.log_odds(family.fit(flat, bad, np.ones(len(bad)), 0, {}), flat)) == pytest.approx(bad.mean())

import itertools
import math

import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData, unheard
from cartera.scorecard.binning import bin_feature
from cartera.scorecard.fit import fit_card, fit_validated
from cartera.scorecard.merging import best_bins
from cartera.scoring.scale import USUAL_SCALE
from cartera.scoring.validation import held_out
from cartera.settings.scorecard import ScorecardSettings
from cartera.stats.discrimination import auc
from cartera.stats.evidence import iv_from_counts
from cartera.stats.logit import expit, log_odds


def fitted(frame, bad, method="scorecard", note=unheard, **settings):
    return fit_card(frame, np.asarray(bad, float), method, ScorecardSettings(**settings), USUAL_SCALE, note)


def test_the_papers_scale():
    assert (round(USUAL_SCALE.factor, 4), round(USUAL_SCALE.offset, 3)) == (28.8539, 487.123)
    results = USUAL_SCALE.results(log_odds([1 / 51, 1 / 101, 0.0049, 0.33]))
    assert results["score"][:2].to_list() == pytest.approx([600, 620])
    assert results["grade"].to_list() == ["A", "AA", "AAA", "E"]


@pytest.mark.parametrize("turns", [0, 1])
@pytest.mark.parametrize("seed", range(8))
def test_the_bins_are_the_best_of_all_partitions(seed, turns):
    random = np.random.default_rng(seed)
    goods, bads = random.integers(5, 90, 7).astype(float), random.integers(1, 30, 7).astype(float)

    def worth(starts):
        good, bad = np.add.reduceat(goods, starts), np.add.reduceat(bads, starts)
        steps = np.sign(np.diff(good / bad))
        allowed = (good + bad >= 50).all() and steps.all() and np.count_nonzero(np.diff(steps)) <= turns
        return iv_from_counts(good, bad) - 0.01 * len(starts) if allowed else -math.inf

    best = max(worth([0, *cuts]) for count in range(7) for cuts in itertools.combinations(range(1, 7), count))
    assert worth(best_bins(goods, bads, (goods.sum(), bads.sum()), 50, 0.01, turns)) == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_at_least_that_of_optbinning(seed):
    from optbinning import OptimalBinning

    random = np.random.default_rng(seed)
    x = random.integers(0, 20, 5000)
    bad = random.random(5000) < expit(x / 10 - 2.5 + random.normal(0, 0.3, 20)[x])
    theirs = OptimalBinning(user_splits=np.arange(19) + 0.5, monotonic_trend="ascending", min_bin_size=0.05).fit(x, bad)
    theirs.binning_table.build()
    goods, bads = np.bincount(x, ~bad), np.bincount(x, bad)
    starts = best_bins(goods, bads, (goods.sum(), bads.sum()), 250, 0)
    ours = iv_from_counts(np.add.reduceat(goods, starts), np.add.reduceat(bads, starts))
    # With seed 2 optbinning misses one allowed split.
    assert -1e-9 < ours - theirs.binning_table.iv < 0.002


@pytest.mark.parametrize(("method", "inputs"), [*itertools.product(["scorecard", "linear"], ["woe", "dummies"])])
def test_a_card_of_one_feature_gives_each_bin_its_bad_rate(method, inputs):
    frame, bad = pl.DataFrame({"x": [1] * 100 + [2] * 200}), [1] * 40 + [0] * 60 + [1] * 10 + [0] * 190
    card = fitted(frame, bad, method, inputs=inputs).model
    assert expit(card.log_odds(pl.DataFrame({"x": [1, 2, None]}), unheard)) == pytest.approx([0.4, 0.05, 0.4])
    assert card.points()["woe"][0] == pytest.approx(math.log((60 / 250) / (40 / 50)))


@pytest.mark.parametrize("method", ["scorecard", "linear"])
def test_points_follow_equation_15_with_the_coefficients_of_statsmodels(applicants, method):
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.regression.linear_model import OLS

    frame, bad = applicants
    card = fitted(frame, bad, method).model
    woe = [feature.each("woe")[feature.place(frame[feature.name])] for feature in card.features]
    x = np.column_stack([np.ones(len(bad)), *woe])
    constant, *slopes = (Logit(bad, x).fit(disp=False) if method == "scorecard" else OLS(bad, x).fit()).params
    for feature, slope in zip(card.features, slopes, strict=True):
        part = feature.each("woe") * slope + constant / len(slopes)
        expected = -part * 28.8539008 + 487.1228762 / len(slopes) if method == "scorecard" else 100 * part
        assert feature.each("points") == pytest.approx(expected)


def test_the_planted_features_are_found_with_monotone_points(applicants):
    fit = fitted(*applicants, special={"bureau": (-1,)})
    assert set(fit.features.filter("used")["feature"]) == {"income", "bureau", "sector"}
    points = fit.model.points()
    for name in ("income", "bureau"):
        ranges = points.filter(feature=name, kind="range")
        assert ranges.height > 2
        assert (ranges["points"].diff().drop_nulls() > 0).all()
        assert (ranges["goods"] + ranges["bads"] >= 150).all()
    # The code -1 is safe, though it is the lowest number; an undeclared income is risky.
    assert (
        points.filter(kind="special")["woe"].item()
        > 0.5
        > 0
        > points.filter(feature="income", kind="missing")["woe"].item()
    )


@pytest.mark.parametrize("inputs", ["woe", "dummies"])
def test_unseen_and_missing_values_take_the_riskiest_bin_and_say_so(applicants, inputs):
    card, notes = fitted(*applicants, inputs=inputs).model, []
    rows = pl.DataFrame({"sector": ["farm", "space", None, " FOOD  TRADE", "Food trade"], "income": 5e3, "bureau": 600})
    farm, unseen, missing, shouted, trade = card.log_odds(rows, notes.append)
    assert farm == unseen == missing > shouted == trade
    assert ["'space'" in notes[0], "sector is missing in 1 row" in notes[1]] == [True, True]
    assert card.log_odds(rows.head(1), unheard) == [farm]


def test_unknown_values_may_count_as_average(applicants):
    points = fitted(*applicants, unknown="average").model.points()
    assert points.filter("assumed")["woe"].unique().to_list() == [0]


def test_a_feature_that_separates_stays_finite():
    notes, bad = [], np.repeat([0, 1], [170, 30])
    card = fitted(pl.DataFrame({"leak": bad * 2.5}), bad, note=notes.append).model
    assert expit(card.log_odds(pl.DataFrame({"leak": [0.0, 2.5]}), unheard)) == pytest.approx(
        [0.5 / 171, 30.5 / 31], rel=1e-4
    )
    assert "penalised" in notes[0]


def test_a_valley_needs_one_turn():
    x = np.repeat([1, 2, 3], 300)
    bad = np.tile(np.arange(300), 3) < np.array([90, 10, 80])[x - 1]
    counts = [
        len(bin_feature(pl.Series("age", x), bad.astype(float), np.ones(900), ScorecardSettings(trend=trend))[0].bins)
        for trend in ("monotone", "one_turn")
    ]
    assert counts == [3, 4]


def test_the_order_of_the_rows_changes_nothing(applicants):
    frame, bad = applicants
    order = np.random.default_rng(0).permutation(len(bad))
    one, other = (
        fit_validated(frame[rows], bad[rows], "scorecard", ScorecardSettings(), USUAL_SCALE, unheard)
        for rows in (order, np.sort(order))
    )
    assert one[0].model == other[0].model
    assert one[1].equals(other[1])


def test_validation_and_cut_offs_describe_the_card(applicants):
    frame, bad = applicants
    fit, tests, cut_offs = fit_validated(frame, bad, "scorecard", ScorecardSettings(), USUAL_SCALE, unheard)
    value = {(sample, name): value for sample, name, value, *_ in tests.rows()}
    score = USUAL_SCALE.score(fit.model.log_odds(frame, unheard))
    assert value["all", "gini"] == pytest.approx(2 * value["all", "half_gini"]) == 2 * auc(bad, -score) - 1
    assert value["test", "rows"] == pytest.approx(600, abs=1)
    assert value["test", "cut_off"] == value["development", "cut_off"]
    assert value["test", "slope_t"] < -5
    assert value["test", "psi"] < 0.1
    for row in cut_offs.iter_rows(named=True):
        approved = score >= row["score"]
        assert (row["approved_share"], row["approved_bad_rate"]) == pytest.approx(
            (approved.mean(), bad[approved].mean())
        )
        assert row["bads_rejected"] == pytest.approx(1 - approved[bad == 1].mean())


def test_the_held_out_test_sees_through_noise():
    random = np.random.default_rng(0)
    frame, bad = pl.DataFrame(random.normal(size=(600, 60))), (random.random(600) < 0.4).astype(float)
    _, tests, _ = fit_validated(frame, bad, "scorecard", ScorecardSettings(), USUAL_SCALE, unheard)
    areas = dict(tests.filter(statistic="auc").select("sample", "value").rows())
    assert areas["development"] > 0.65 > 0.6 > areas["test"]
    assert bad[held_out(bad)].sum() == bad.sum() // 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(25))
def test_any_small_table_gives_finite_scores_or_a_reason(seed):
    random = np.random.default_rng(seed)
    rows = int(random.choice([4, 12, 40, 150]))
    bad = np.r_[0, 1, random.random(rows - 2) < random.uniform(0.05, 0.6)]
    numbers = random.normal(size=rows) + 3 * bad
    frame = pl.DataFrame(
        {
            "gappy": np.where(random.random(rows) < random.random(), np.nan, numbers),
            "endless": np.where(random.random(rows) < 0.3, np.inf, numbers.round()),
            "label": np.where(numbers > 1, "a", random.choice(["b", "c", ""], rows)),
            "id": [f"n{index}" for index in range(rows)],
            "empty": pl.Series([None] * rows, dtype=pl.Float64),
            "blank": pl.Series([None] * rows, dtype=pl.String),
        }
    )
    settings = ScorecardSettings(inputs=("woe", "dummies")[seed % 2], unknown=("riskiest", "average")[seed // 2 % 2])
    try:
        fit, _, _ = fit_validated(frame, bad, ("linear", "scorecard")[seed % 3 > 0], settings, USUAL_SCALE, unheard)
    except NotEnoughData as lack:
        assert rows < 150
        assert "No feature tells" in str(lack)
    else:
        assert np.isfinite(fit.model.log_odds(frame, unheard)).all()
        assert not {"id", "empty", "blank"} & {feature.name for feature in fit.model.features}


@pytest.mark.parametrize(("file", "least"), [("german.csv", 0.787 - 0.02), ("cards.parquet", 0.778 - 0.005)])
def test_the_held_out_auc_is_that_of_optbinning(shared, file, least):
    table = (pl.read_csv if file.endswith("csv") else pl.read_parquet)(shared / "applications" / file)
    frame, bad, test = table.drop("bad", "ID", strict=False), table["bad"].to_numpy(), np.arange(table.height) % 5 == 4
    card = fitted(frame.filter(~test), bad[~test]).model
    assert auc(bad[test], card.log_odds(frame.filter(test), unheard)) >= least


def test_a_columns_name_is_never_a_pattern(applicants):
    frame, bad = applicants
    odd = pl.DataFrame(dict(zip(["^a.*$", "bureau", "*", "noise"], frame, strict=True)))
    rows = pl.DataFrame({"^a.*$": [None, 1.0], "*": ["new", None], "bureau": [500, 500]})
    plain = pl.DataFrame(dict(zip(["income", "sector", "bureau"], rows, strict=True)))
    card = fit_validated(odd, bad, "scorecard", ScorecardSettings(), USUAL_SCALE, unheard)[0].model
    assert card.log_odds(rows, unheard) == pytest.approx(fitted(frame, bad).model.log_odds(plain, unheard))

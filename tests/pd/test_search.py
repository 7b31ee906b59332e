"""The search and the scoring, on made-up cohorts whose true PD is known."""

import subprocess
import sys
from datetime import date

import numpy as np
import polars as pl
import pytest

from cartera.months import add_months
from cartera.pd.calibration import calibrate, shift_to_mean
from cartera.pd.encoding import Encoder
from cartera.pd.macro import with_macro
from cartera.pd.model import SegmentModel
from cartera.pd.open_cohorts import like_resolved
from cartera.pd.sample import BEHAVIOUR, at_long_run_rates, client_inputs, inputs_in, thinned
from cartera.pd.scoring import score_clients
from cartera.pd.search import fit_models, split_sample
from cartera.settings.macro import MacroSettings
from cartera.settings.pd import PdSettings
from cartera.stats.logit import expit
from tests.books import ROOT

START = date(2020, 1, 31)


def cohorts(count=10, clients=1500, odds=lambda x, z, step: -2.5 + x, seed=0):
    """Segment 2 is a twentieth of the book. `@x` and `@z` are standard normal."""
    rng, rows = np.random.default_rng(seed), count * clients
    step, (x, z) = np.arange(rows) // clients, rng.normal(size=(2, rows))
    truth = expit(odds(x, z, step))
    return pl.DataFrame(
        dict.fromkeys(BEHAVIOUR, 0.0)
        | {
            "client_id": np.arange(rows).astype(str),
            "cohort": pl.Series([add_months(START, index) for index in range(count)]).gather(step),
            "segment": np.where(rng.random(rows) < 0.05, "2", "1"),
            "@x": x,
            "@z": z,
            "truth": truth,
            "defaulted": rng.random(rows) < truth,
            "weight": 1.0,
            "stratum": 0,
            "resolved": True,
        }
    )


def fitted(rows, horizon=3, **settings):
    notes = []
    return fit_models(rows, ["1", "2"], PdSettings(**settings), horizon, 0, notes.append), " ".join(notes)


def scored(fit, rows, forecasts, notes=None):
    models = dict(fit.models.select("segment", "model").rows())
    pds, stability = score_clients(rows, models, forecasts, ([] if notes is None else notes).append)
    return rows.join(pds.drop("segment"), on="client_id"), stability


@pytest.fixture(scope="module")
def plain():
    return fitted(cohorts(), max_rows=12000)


def test_a_sampled_fit_finds_the_true_pd_and_its_cause(plain):
    fit, notes = plain
    rows, _ = scored(fit, cohorts(1, 5000, seed=1), {"1": 0.1, "2": 0.1})
    assert (rows["model_pd"] / rows["truth"]).log().abs().mean() < 0.15
    assert fit.importance.filter(feature="x")["importance"].min() > 0.85
    assert "12,000 of 15,000" in notes


def test_every_family_is_on_the_leaderboard_and_a_thin_segment_is_pooled(plain):
    fit, notes = plain
    board = fit.leaderboard
    assert set(board["family"]) == {"logit", "random_forest", "gradient_boosting", "neural_network", "knn"}
    assert set(board["split"]) == {"out_of_time"}
    assert board.filter("chosen").select("segment", "family").rows() == fit.models.select("segment", "family").rows()
    assert board.filter(segment="2")["pooled"].all() and not board.filter(segment="1")["pooled"].all()
    assert "Segment(s) 2 have too few" in notes


def test_the_mean_pd_is_the_forecast_and_the_order_is_kept(plain):
    rows, stability = scored(plain[0], cohorts(1, seed=1), {"1": 0.3, "2": 0.002})
    assert dict(rows.group_by("segment").agg(pl.mean("pd")).rows()) == pytest.approx({"1": 0.3, "2": 0.002})
    assert rows.filter(segment="1").sort("model_pd")["pd"].is_sorted()
    assert stability.filter(segment="1")["psi"].item() < 0.05


def test_a_shifted_population_and_a_lost_column_show(plain):
    shifted = cohorts(1, seed=1).with_columns(pl.col("@x") + 1)
    # Between normal laws one standard deviation apart the PSI is 1, less what ten bins hide.
    assert scored(plain[0], shifted, {"1": 0.1, "2": 0.1})[1]["psi"][0] == pytest.approx(0.95, abs=0.2)
    notes = []
    scored(plain[0], shifted.drop("@x"), {"1": 0.1, "2": 0.1}, notes)
    assert notes == ["No client has a value of x this month, so the PDs do without it."]


def test_drivers_point_at_the_input_that_is_unusual(plain):
    model = SegmentModel.from_json(plain[0].models["model"][0])
    drivers = model.drivers(cohorts(1, 1).with_columns(**{"@x": 1.5, "@z": 1.5}))
    assert (drivers["@x"], drivers["@z"]) == pytest.approx((1.5, 0), abs=0.25)


def test_an_interaction_is_won_by_a_family_that_can_learn_it():
    fit, _ = fitted(cohorts(odds=lambda x, z, step: -2.5 + 1.5 * x * z), max_rows=12000)
    assert "logit" not in fit.models["family"]


def test_a_bad_year_is_not_blamed_on_an_input_that_drifted_with_it():
    rows = cohorts(odds=lambda x, z, step: -3.5 + x + 0.25 * step)
    rows = rows.with_columns(pl.col("@z") + (pl.col("cohort") - START).dt.total_days() / 90)
    model = SegmentModel.from_json(fitted(rows, model="logit")[0].models["model"][0])
    low, high = model.log_odds(cohorts(1, 2).with_columns(pl.Series("@z", [0.0, 3.0]), **{"@x": 0.0}))
    # A plain logit would find about 1.1.
    assert abs(high - low) < 0.25


def test_training_and_validation_share_no_outcome():
    rows = cohorts(20, 300)
    split = split_sample(rows, 12, 10**6, 0)
    assert (split.kind, add_months(split.training["cohort"].max(), 12)) == (
        "out_of_time",
        split.validation["cohort"].min(),
    )
    repeated = cohorts(6, 600).with_columns(client_id=(pl.int_range(pl.len()) % 600).cast(pl.String))
    split = split_sample(repeated, 12, 10**6, 0)
    assert split.kind == "held_out_clients"
    assert not set(split.training["client_id"]) & set(split.validation["client_id"])


def test_remembering_clients_wins_nothing():
    # The same clients and outcomes in every cohort, and inputs that identify a client but say nothing.
    once = cohorts(1, 2000, odds=lambda x, z, step: -2.0 + 0 * x)
    rows = pl.concat(once.with_columns(cohort=add_months(START, step)) for step in range(6))
    assert fitted(rows, horizon=12, max_rows=12000)[0].leaderboard["auc"].max() < 0.6


@pytest.mark.parametrize("model", ["auto", "knn", "random_forest", "gradient_boosting", "neural_network"])
@pytest.mark.parametrize(
    "change",
    [{}, {"defaulted": True}, {"defaulted": False}, {"@x": None, "@z": 1.0, "segment": pl.lit("1")}],
    ids=["few", "all bad", "all good", "no inputs"],
)
def test_tiny_samples_give_a_pd_and_a_note(model, change):
    rows = cohorts(1, 60).with_columns(**change)
    fit, notes = fitted(rows, model=model)
    assert scored(fit, rows.head(1), {"1": 0.2, "2": 0.2})[0]["pd"].item() == pytest.approx(0.2)
    assert "too few to compare" in notes


def test_a_pinned_family_is_the_only_one_tried():
    fit, _ = fitted(cohorts(), model="knn", pooling=False, max_rows=6000)
    assert fit.leaderboard.select("family", "pooled").rows() == [("knn", False), ("knn", True)]


@pytest.mark.parametrize("effect", [0, 1])
def test_macro_inputs_stay_only_if_they_help_out_of_time(effect):
    rows = cohorts(odds=lambda x, z, step: -2.5 + x + effect * z).rename({"@z": "macro:rate since disbursement"})
    fit, notes = fitted(rows, model="logit")
    assert ("macro:rate since disbursement" in fit.importance["feature"]) == bool(effect)
    assert ("through the group PD only" in notes) != bool(effect)


def test_macro_inputs_are_those_published_by_the_cohorts_month():
    months = [add_months(START, step) for step in range(6)]
    macro = pl.LazyFrame({"month": months, "series": "rate", "value": [1.0, 2, 4, 8, 16, 32]})
    link = {"month": months[-1], "segment": "all", "series": "rate", "kept": True, "regions": None}
    links = pl.DataFrame([link | {"effect": 1.0, "lag": 0, "gain": 0.1}])
    rows = pl.DataFrame({"cohort": [months[4], months[5]], "last_origination": [date(2020, 3, 9), None]})
    found = with_macro(rows, macro, links, MacroSettings())
    assert found.select("macro:rate", "macro:rate since disbursement").rows() == [(8, 6), (16, None)]


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_the_counts_and_the_means(seed):
    rng = np.random.default_rng(seed)
    rows = cohorts(seed=seed).with_columns(
        weight=rng.choice([1.0, 40.0], 15000), max_days_past_due=30.0 * (rng.random(15000) < 0.02)
    )
    few = thinned(rows, 3000, seed)
    assert 2990 <= few.height <= 3000
    for stratum in (pl.col("defaulted"), ~pl.col("defaulted") & (pl.col("max_days_past_due") > 0), pl.lit(True)):
        before, after = (frame.filter(stratum) for frame in (rows, few))
        assert after["weight"].sum() == pytest.approx(before["weight"].sum())
        means = [np.average(frame["@x"], weights=frame["weight"]) for frame in (before, after)]
        assert means[1] == pytest.approx(means[0], abs=0.08)


def odds_by(rows, name):
    weight, bad = pl.col("weight"), pl.col("defaulted")
    return rows.group_by(name).agg(odds=(weight * bad).sum() / (weight * ~bad).sum()).sort(name)["odds"].to_numpy()


def test_cohorts_are_brought_to_one_level():
    rows = cohorts(odds=lambda x, z, step: -3 + 0.2 * step).with_columns(segment=pl.lit("1"))
    assert odds_by(at_long_run_rates(rows), "cohort") == pytest.approx(odds_by(rows, "segment")[0], rel=0.08)


def test_an_open_cohort_takes_the_resolved_odds_of_each_stratum():
    strata = {"stratum": (pl.col("@z") > 1).cast(pl.Int64)}
    resolved = cohorts(odds=lambda x, z, step: -2.5 + (z > 1)).with_columns(**strata)
    short = cohorts(1, odds=lambda x, z, step: -4 + 3 * (z > 1)).with_columns(**strata)
    assert odds_by(like_resolved(short, resolved), "stratum") == pytest.approx(odds_by(resolved, "stratum"))


def test_the_shift_reaches_any_mean():
    rng = np.random.default_rng(0)
    for spread in (0, 0.1, 3, 30):
        for mean in (1e-6, 0.03, 0.5, 0.999):
            odds = spread * rng.normal(size=50)
            assert expit(odds + shift_to_mean(odds, mean)).mean() == pytest.approx(mean, rel=1e-8)


def test_calibration_undoes_overconfidence_and_never_reverses():
    rows = cohorts()
    x, bad, weight = (rows[name].to_numpy() for name in ("@x", "defaulted", "weight"))
    assert calibrate(2 * x, bad, weight)[0] == pytest.approx(0.5, abs=0.04)
    assert 0 <= calibrate(-x, bad, weight)[0] < 0.01


def test_an_absurd_value_scores_as_the_highest_seen_and_a_common_gap_is_an_input():
    incomes = np.exp(np.random.default_rng(0).normal(10, 1, 500))
    encoder = Encoder.fit(pl.DataFrame({"income": [*incomes, *[None] * 50]}), ["income"])
    matrix = encoder.matrix(pl.DataFrame({"income": [incomes.max(), 1e300, None]}))
    assert matrix[0].tolist() == matrix[1].tolist() and matrix[0, 0] < 4
    assert matrix[2].tolist() == [0, 1]


def test_only_named_attributes_are_inputs_whatever_their_name_or_type():
    features = cohorts(1, 2).with_columns(performing=pl.Series([True, False]), last_origination=START, balance=7.0)
    theirs = {"weight": 80.0, "born": date(2019, 1, 5), "owner": True, "^.*$": "odd", "race": "x"}
    attributes = features.select("client_id").hstack(pl.DataFrame([theirs] * 2))
    inputs = client_inputs(features, attributes, ["weight", "born", "owner", "^.*$", "absent", "client_id"], START)
    (row,) = inputs.to_dicts()
    found = {name: row[name] for name in inputs_in(inputs) if name not in BEHAVIOUR}
    assert found == {"@weight": 80, "@born": 12, "@owner": True, "@^.*$": "odd"}


def test_scoring_imports_no_modelling_library(tmp_path):
    for family in ("logit", "random_forest", "gradient_boosting", "neural_network", "knn"):
        (tmp_path / family).write_text(fitted(cohorts(1, 200), model=family)[0].models["model"][0])
    script = """
import pathlib, sys, polars, assets.pd, assets.validation
for path in pathlib.Path(sys.argv[1]).iterdir():
    clients = polars.DataFrame({"client_id": ["a"], "segment": "1", "@x": 0.0, "@z": 0.0})
    assets.pd.score_clients(clients, {"1": path.read_text()}, {"1": 0.1}, print)
print(sorted({"sklearn", "statsmodels", "pandas"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, cwd=ROOT)
    assert result.stdout == "[]\n", result.stderr

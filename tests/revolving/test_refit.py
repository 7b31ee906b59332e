from datetime import date

import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData
from cartera.months import add_months
from cartera.revolving import refit
from cartera.revolving.grades import compare
from cartera.revolving.reserves import Refit, reserves
from cartera.settings.revolving import RevolvingSettings

NOW = date(2024, 12, 31)
SETTINGS = RevolvingSettings()
TRUTH = {"constant": -2.5, "missed_6_months": 0.7, "payment_ratio": -1.5}


def lines(count=4000, month=NOW, months_seen=6):
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {
            "loan_id": np.arange(count),
            "missed_now": rng.binomial(2, 0.1, count),
            "missed_6_months": rng.binomial(6, 0.2, count),
            "age_months": rng.integers(60, size=count),
            "payment_ratio": rng.random(count),
            "utilisation": rng.random(count),
            "credit_limit": rng.uniform(1e3, 1e5, count),
        }
    )
    z = TRUTH["constant"] + sum(TRUTH[name] * frame[name].to_numpy() for name in list(TRUTH)[1:])
    return frame.with_columns(
        bad=rng.random(count) < 1 / (1 + np.exp(-z)),
        balance=pl.col("utilisation") * pl.col("credit_limit"),
        month=month,
        cohort=add_months(month, -12),
        months_seen=months_seen,
        age_known=True,
    )


def fit(sample, variables=SETTINGS.variables, max_p_value=0.05):
    notes = []
    model, tests = refit.refit_logit(sample, variables, 0.6, max_p_value, notes.append)
    return {row["variable"]: row for row in model.to_dicts()}, tests.row(0, named=True), " ".join(notes)


def test_the_screen_drops_act_from_the_papers_table_1_and_nothing_from_table_2():
    def screened(names, rows):
        lower = np.array([[*row, *[0] * (len(rows) + 1 - len(row))] for row in [[], *rows]]) / 100
        return refit.screen(names, lower + lower.T + np.eye(len(lower)), SETTINGS.max_correlation, {})

    table_1 = [[81], [93, 89], [-71, -59, -40], [-95, -1, -1, 1], [40, 23, 40, -44, -1]]
    table_2 = [[-71], [-52, 46], [93, -40, -32], [-95, 1, 1, -1]]
    assert screened(["ACT", "HIST", "ANT", "PAGO", "USO"], table_1) == {"ACT": "correlation 0.89 with HIST"}
    assert screened(["ANT", "limit", "HIST", "PAGO"], table_2) == {}


def test_the_refit_finds_the_true_model_and_drops_the_rest():
    model, _, notes = fit(lines(), max_p_value=0.001)
    assert {name for name, row in model.items() if not row["dropped"]} == set(TRUTH)
    for name, value in TRUTH.items():
        assert model[name]["odds_ratio_lower"] < np.exp(value) < model[name]["odds_ratio_upper"]
    assert "utilisation (Wald p-value" in notes


def test_estimates_and_tests_agree_with_statsmodels():
    from statsmodels.discrete.discrete_model import Logit

    sample, names = lines(), ["age_months", "credit_limit", "missed_6_months", "payment_ratio"]
    model, tests, _ = fit(sample, names, max_p_value=1)
    expected = Logit(sample["bad"].to_numpy(), np.c_[np.ones(len(sample)), sample[names].to_numpy()]).fit(disp=0)
    columns = ["coefficient", "wald", "p_value", "odds_ratio_lower", "odds_ratio_upper"]
    np.testing.assert_allclose(
        [[row[column] for column in columns] for row in model.values()],
        np.c_[expected.params, expected.tvalues**2, expected.pvalues, np.exp(expected.conf_int())],
        rtol=1e-4,
    )
    found = [tests[name] for name in ("likelihood_ratio", "degrees_of_freedom", "mcfadden_r2")]
    assert found == pytest.approx([expected.llr, 4, expected.prsquared])


def test_variables_that_do_not_mean_what_they_say_are_left_out():
    model, _, _ = fit(lines(months_seen=5).with_columns(age_known=False, credit_limit=5.0))
    assert "origination_date" in model["age_months"]["dropped"]
    assert "six months" in model["missed_6_months"]["dropped"]
    assert model["credit_limit"]["dropped"] == "constant"
    with pytest.raises(NotEnoughData, match="passes the screen"):
        fit(lines(months_seen=5), ["missed_6_months"])


def test_separation_gives_finite_estimates_and_a_note():
    model, _, notes = fit(lines().with_columns(bad=pl.col("missed_now") == 2), ["missed_now"])
    assert 0 < model["missed_now"]["coefficient"] < 30
    assert "penalised" in notes


@pytest.mark.parametrize("bad", [0, 29, 3971])
def test_too_few_of_either_class_leave_the_rule_alone(bad):
    with pytest.raises(NotEnoughData, match="only the rule"):
        fit(lines().with_columns(bad=pl.col("loan_id") < bad))


def test_the_sample_takes_cohorts_a_horizon_apart_and_prefers_a_full_history():
    def cohorts(months):
        outcomes = [lines(5, add_months(NOW, -back), months_seen=months - back) for back in range(months)]
        return set(refit.training_sample(pl.concat(outcomes).lazy(), NOW, 12, print)["month"])

    assert cohorts(40) == {NOW, date(2023, 12, 31), date(2022, 12, 31)}
    assert cohorts(29) == {NOW, date(2023, 12, 31)}
    assert cohorts(3) == {NOW}


def test_a_large_sample_is_capped_the_same_way_each_time():
    notes, outcomes = [], lines(120_000).lazy()
    first, second = (refit.training_sample(outcomes, NOW, 12, notes.append) for _ in range(2))
    assert len(first) == 100_000
    assert first.equals(second)
    assert "120,000" in notes[0]


def test_grades_are_compared_as_they_were_given_or_else_marked_in_sample():
    sample, true = lines(), Refit(TRUTH, 0.1, 12)
    backwards = Refit({name: -value for name, value in TRUTH.items()} | {"constant": -2.5}, 0.1, 12)

    def compared(then, now):
        cohort = reserves(sample.drop("bad"), SETTINGS.rule, then)
        return compare(cohort, sample, SETTINGS.rule, now).filter(model="refitted")

    assert compared(None, None).is_empty()
    assert compared(None, true)["in_sample"].all()
    assert compared(None, true)["ks"].max() > 0.3
    assert not compared(backwards, true)["in_sample"].any()
    assert compared(backwards, true)["ks"].max() == 0

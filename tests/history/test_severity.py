import numpy as np
import polars as pl
import pytest

from cartera.ead import learned
from cartera.ead.scheduled import mean_annuity_balance
from cartera.errors import NotEnoughData
from cartera.lgd import tree
from cartera.lgd.observed import realised_losses
from cartera.settings.default import DefaultSettings
from cartera.settings.ead import EadSettings
from cartera.settings.lgd import LgdSettings
from tests.history.ledgers import Book, month, path
from warehouse.tables.history import BAD_LOANS
from warehouse.tables.inputs import RECOVERIES
from warehouse.tables.risk import CLIENT_EAD, CLIENT_LGD, EAD_FACTORS

WORKOUTS = (
    path("lost", [(100, 60), (100, 90), (80, 120), (0, 150, "written_off")])
    + path("cured", [(50, 60), (50, 90), (50, 120), (40, 0), (30, 0)])
    + path("over", [(10, 60), (10, 90), (10, 120, "written_off")])
    + path("two-bad", [(30, 60), (30, 90), (30, 120, "written_off")], "two")
    + path("two-fine", [(70, 0), (60, 0), (50, 0), (0, 0, "paid")], "two")
    + path("from the start", [(5, 120), (5, 150, "written_off")])
)


def losses(book):
    found = realised_losses(book.rows(BAD_LOANS).lazy(), book.rows(RECOVERIES).lazy(), 2, month(4))
    return {client: rest for client, *rest in found.select("client_id", "ead", "loss", "months_bad").rows()}


def test_without_recoveries_the_loss_is_the_balance_left(tmp_path):
    expected = {"lost": [100, 80, None], "cured": [50, 0, 2], "over": [10, 10, None], "two": [90, 30, None]}
    assert losses(Book(tmp_path, WORKOUTS)) == expected


def test_recoveries_count_net_of_cost_and_a_loss_is_never_negative(tmp_path):
    cash = [(2, "lost", 20.0, 0.0), (4, "lost", 30.0, 5.0), (3, "over", 12.0, 0.0)]
    recoveries = [
        {"month": month(m), "loan_id": loan, "amount": amount, "cost": cost} for m, loan, amount, cost in cash
    ]
    expected = {"lost": [100, 55, None], "cured": [50, 0, 2], "over": [10, 0, None], "two": [90, 30, None]}
    assert losses(Book(tmp_path, WORKOUTS, recoveries)) == expected


@pytest.mark.parametrize(
    ("remaining", "every", "rate"), [(36, 1, 0.12), (5, 1, 0.3), (24, 3, 0.1), (10, 1, 0.0), (6, 6, 0.2)]
)
def test_scheduled_balance_against_an_amortisation_table(remaining, every, rate):
    count, interest = remaining // every, rate * every / 12
    payment = interest / (1 - (1 + interest) ** -count) if rate else 1 / count
    balance, balances = 1.0, []
    for ahead in range(1, 13):
        if ahead % every == 0 and ahead <= remaining:
            balance = balance * (1 + interest) - payment
        balances.append(balance)
    found = mean_annuity_balance(np.array([remaining]), np.array([every]), np.array([rate]), 12)
    assert found[0] == pytest.approx(np.mean(balances), abs=1e-7)


def test_a_payment_plan_comes_before_the_terms_and_fall_backs_are_noted(tmp_path):
    loans = (
        path("planned", [(1200, 0)], maturity_date=month(60))
        + path("line", [(300, 0)], credit_limit=700.0)
        + path("bare", [(80, 0)])
        + path("credit", [(-5, 0)])
    )
    plan = [{"month": month(0), "loan_id": "planned", "due_date": month(due), "principal": 600.0} for due in (0, 4, 20)]
    book = Book(tmp_path, loans, schedules=plan)
    found = {client: rest for client, *rest in book.rows(CLIENT_EAD).select("client_id", "scheduled_ead", "ead").rows()}
    assert found == {
        "planned": [(3 * 1200 + 9 * 600) / 12, 1200],
        "line": [300, 600],
        "bare": [80, 80],
        "credit": [0, 0],
    }
    assert "stated_ccf" in book.notes(CLIENT_EAD, 0)
    assert book.rows(CLIENT_LGD)["lgd"].unique().to_list() == [0.75]
    assert "stated 75%" in book.notes(CLIENT_LGD, 0)


def test_learned_factors_are_what_defaulters_did(tmp_path):
    loans = []
    for index in range(40):
        loans += path(f"t{index}", [(100, 0), (90, 90)]) + path(f"r{index}", [(100, 0), (220, 90)], credit_limit=400.0)
    loans += path("term", [(50, 0), (50, 0)]) + path("line", [(10, 0), (10, 0)], credit_limit=110.0)
    book = Book(tmp_path, loans, default={"horizon_months": 1})
    factors = dict(book.rows(EAD_FACTORS, 1).select("kind", "factor").rows())
    assert factors == pytest.approx({"term": 0.9, "drawn": 1, "undrawn": 0.4})
    assert dict(book.rows(CLIENT_EAD, 1).select("client_id", "ead").rows()) == {"term": 45, "line": 50}


@pytest.mark.parametrize("drift", [0.5, 1.2, 4.0])
def test_ead_adds_up_to_what_the_training_defaulters_owed(drift):
    random = np.random.default_rng(3)
    size = 2000
    rows = pl.DataFrame(
        {name: random.uniform(1, 100, size) for name in ["term", "drawn", "undrawn", *learned._PREDICTORS]}
    )
    rows = rows.with_columns(
        client_id=pl.int_range(size),
        term_at_default=pl.col("term") * pl.col("remaining_months") / 100,
        lines_at_default=pl.col("drawn") * drift,
    )
    fit = learned.fit(rows, 0)
    ead = learned.at_default(rows, fit.model, fit.factors, EadSettings(), print)["ead"]
    assert ead.sum() == pytest.approx(rows["term_at_default"].sum() + rows["lines_at_default"].sum())
    assert 0 <= fit.factors.filter(kind="undrawn")["factor"].item() <= 1


def fit_lgd(lgd, months_bad=None, rule="at_horizon", **attributes):
    size = len(lgd)
    ids = [f"{index:05}" for index in range(size)]
    observed = pl.DataFrame(
        {
            "client_id": ids,
            "default_month": month(1),
            "ead": 100.0,
            "lgd": lgd,
            "open": False,
            "months_bad": months_bad,
        },
        schema_overrides={"months_bad": pl.Int64},
    )
    known = pl.DataFrame({"client_id": ids, "month": month(1)} | {f"@{name}": v for name, v in attributes.items()})
    return tree.fit(observed, known, list(attributes), LgdSettings(), DefaultSettings(rule=rule), 0, print), known


def test_the_tree_finds_a_planted_split_and_ignores_noise():
    random = np.random.default_rng(0)
    secured = random.random(3000) < 0.4
    lgd = random.beta(np.where(secured, 2, 8), np.where(secured, 8, 2))
    fit, known = fit_lgd(lgd, collateral=np.where(secured, "land", "none"), noise=random.random(3000))
    assert fit.importance["feature"][0] == "collateral"
    predicted = tree.predict(known, fit.model, fit.leaves)["lgd"].to_numpy()
    assert np.abs(predicted - np.where(secured, 0.2, 0.8)).max() < 0.03
    assert predicted.mean() == pytest.approx(lgd.mean())


@pytest.mark.parametrize(("rule", "expected"), [("ever", 0.5), ("at_horizon", 12 / 15)])
def test_a_quick_cure_weighs_as_often_as_the_pd_counts_it(rule, expected):
    fit, _ = fit_lgd([1.0, 0.0] * 20, [None, 3] * 20, rule)
    assert fit.leaves["lgd"].to_list() == pytest.approx([expected])


def test_too_few_defaults_give_no_tree():
    with pytest.raises(NotEnoughData, match="29 defaults"):
        fit_lgd([0.5] * 29)

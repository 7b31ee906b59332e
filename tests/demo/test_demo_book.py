from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from cartera.demo import planted
from cartera.demo.economy import macro_series
from cartera.demo.lender import simulate_book
from cartera.demo.truth import true_risk
from cartera.errors import InputError
from resources.demo_book import write_demo_book
from resources.settings import load_settings

CLIENTS = 8000


@pytest.fixture(scope="module")
def months():
    return list(simulate_book(CLIENTS, 26, seed=3))


@pytest.fixture(scope="module")
def loans(months):
    return pl.concat(month.loans for month in months)


def contents(book):
    return {str(path.relative_to(book)): path.read_text() for path in book.rglob("*.csv")}


def test_a_longer_book_only_adds_to_a_shorter_one(tmp_path):
    write_demo_book(tmp_path / "short", 300, 8, seed=1)
    write_demo_book(tmp_path / "long", 300, 9, seed=1)
    short, long = contents(tmp_path / "short"), contents(tmp_path / "long")
    assert long.pop("macro/economy.csv").startswith(short.pop("macro/economy.csv"))
    assert {name: text for name, text in long.items() if "2020-09" not in name} == short
    assert {name.split("/")[0] for name in short} == {"loans", "recoveries", "schedules"}


def test_the_seed_changes_the_book():
    first, second = (next(simulate_book(50, 1, seed)).loans for seed in (0, 1))
    assert not first.equals(second)


def test_the_book_says_it_is_synthetic(tmp_path):
    write_demo_book(tmp_path, 1, 1)
    assert load_settings(tmp_path).synthetic
    assert "synthetic" in (tmp_path / "README.md").read_text()


def test_an_earlier_demo_is_replaced_whole(tmp_path):
    write_demo_book(tmp_path / "book", 50, 5)
    (tmp_path / "book/warehouse").mkdir()
    (tmp_path / "book/warehouse/cartera.duckdb").write_text("results")
    write_demo_book(tmp_path / "book", 40, 3, seed=2)
    write_demo_book(tmp_path / "fresh", 40, 3, seed=2)
    assert contents(tmp_path / "book") == contents(tmp_path / "fresh")


@pytest.mark.parametrize("after_demo", [False, True])
@pytest.mark.parametrize("name", ["loans/2020-01.csv", "loans/ours.xlsx", "cartera.toml"])
def test_a_folder_with_the_users_files_is_left_alone(tmp_path, name, after_demo):
    if after_demo:
        write_demo_book(tmp_path, 20, 2)
    (tmp_path / "loans").mkdir(exist_ok=True)
    (tmp_path / name).write_text("ours")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        write_demo_book(tmp_path, 20, 1)
    assert (tmp_path / name).read_text() == "ours"
    assert contents(tmp_path) == before


@pytest.mark.parametrize("arguments", [{"clients": 0}, {"months": 0}, {"seed": -1}])
def test_impossible_sizes_are_refused(tmp_path, arguments):
    with pytest.raises(InputError):
        write_demo_book(tmp_path / "book", **arguments)
    assert not (tmp_path / "book").exists()


def test_the_book_is_steady_and_seasoned_from_its_first_month(months):
    for month in months:
        assert month.loans.filter(status="active")["client_id"].n_unique() == CLIENTS
        assert month.loans["loan_id"].is_unique().all()
    assert set(months[0].loans["days_past_due"]) == set(range(0, 211, 30))
    assert len(months[0].loans.filter(status="active")) > 1.2 * CLIENTS


def test_every_loan_closes_once_and_arrears_rise_by_30_days(months, loans):
    following = loans.sort("loan_id", "month").with_columns(next_days=pl.col("days_past_due").shift(-1).over("loan_id"))
    earlier = following.filter(pl.col("month") < months[-1].month)
    assert (earlier["next_days"].is_null() == (earlier["status"] != "active")).all()
    assert (earlier["next_days"] - earlier["days_past_due"]).max() == 30
    assert set(loans.filter(status="written_off")["days_past_due"]) == {210}


def test_schedules_repay_the_amount_granted(months, loans):
    plans = pl.concat(month.schedules for month in months).group_by("loan_id").agg(pl.col("principal").sum())
    orchards = loans.filter(product="orchard", status="active").unique("loan_id").join(plans, on="loan_id", how="left")
    np.testing.assert_allclose(orchards["principal"], orchards["original_amount"], atol=0.01)


def test_the_exact_pd_matches_what_then_happens(months, loans):
    truth = true_risk(months[0], seed=3)
    late = pl.col("days_past_due") >= 90
    end = pl.col("month") == months[12].month
    bad = loans.filter((end & late) | (pl.col("status") == "written_off"), pl.col("month") <= months[12].month)
    truth = truth.with_columns(bad=pl.col("client_id").is_in(bad["client_id"].implode()))
    for part in (truth.filter(pl.col("pd") < 0.05), truth.filter(pl.col("pd") >= 0.05)):
        assert abs(part["bad"].sum() - part["pd"].sum()) < 3 * part["pd"].sum() ** 0.5


def test_labels_fall_into_the_planted_groups(months):
    labelled = months[0].loans.unique("client_id").join(true_risk(months[0], seed=3), on="client_id")
    for attribute, groups in planted.LABEL_GROUPS.items():
        rate = dict(labelled.group_by(attribute).agg(pl.col("pd").mean()).rows())
        rates = [[rate[label] for label in labels] for _, labels in groups]
        assert all(max(safer) * 1.3 < min(riskier) for safer, riskier in pairwise(rates))


def test_recoveries_leave_the_planted_loss(months, loans):
    cash = pl.concat(month.recoveries for month in months)
    net = cash.group_by("loan_id").agg(net=(pl.col("amount") - pl.col("cost")).sum())
    written_off = loans.filter(pl.col("month") <= months[-8].month, status="written_off").join(net, on="loan_id")
    loss = written_off.group_by("collateral").agg((1 - pl.col("net") / pl.col("balance")).mean())
    assert dict(loss.rows()) == pytest.approx(planted.WRITE_OFF_LOSS, abs=0.04)


def test_lines_are_drawn_by_the_planted_factor_before_default(loans):
    lines = loans.filter(pl.col("credit_limit").is_not_null()).sort("loan_id", "month")
    lines = lines.with_columns(pl.col("balance", "days_past_due").shift(3).over("loan_id").name.prefix("then_"))
    lines = lines.filter(pl.col("then_balance") < 0.9 * pl.col("credit_limit"), days_past_due=90, then_days_past_due=0)
    drawn = (lines["balance"] - lines["then_balance"]) / (lines["credit_limit"] - lines["then_balance"])
    assert len(drawn) > 50
    np.testing.assert_allclose(drawn, planted.CCF, atol=0.001)


def test_the_drought_is_worse_in_the_north():
    macro = macro_series(60, seed=0)
    worst = macro.sort("drought_north").row(-1, named=True)
    assert worst["month"].year == 2022
    assert worst["drought_north"] > 4 > 2.5 > worst["drought_south"]

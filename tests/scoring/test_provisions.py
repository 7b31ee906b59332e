from datetime import date

import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData, unheard
from cartera.months import add_months, month_number, month_range
from cartera.provisions import firms, lags
from cartera.provisions.general import general_provision
from cartera.provisions.model import Component, PcaLogit, Ratio
from cartera.scoring.scale import USUAL_SCALE
from cartera.settings.provisions import ProvisionSettings
from cartera.stats.logit import expit, log_odds
from warehouse.tables.history import CLIENT_ATTRIBUTES

NOW = date(2021, 12, 31)


def test_individual_provisions_worked_by_hand():
    model = PcaLogit(
        method="pca-logit",
        scale=USUAL_SCALE,
        constant=0,
        ratios=[Ratio(name="pd", median=0, mean=0, deviation=1)],
        components=[Component(number=1, coefficient=1, weights=[1])],
        categories=[],
    )
    clients = pl.DataFrame({"client_id": ["sound", "weak", "defaulted", "person"]})
    provisions = firms.individual_provisions(
        clients.with_columns(pd=pl.Series([*log_odds([0.003, 0.1, 0.1]), None])),
        clients.with_columns(
            performing=pl.col("client_id") != "defaulted", balance=1000.0, max_days_past_due=0
        ).reverse(),
        clients.with_columns(lgd=0.6),
        model,
        unheard,
    )
    assert provisions.select("rating", "provision").rows() == [("AAA", 1.8), ("C", 60), ("E", 600)]
    ratings = firms.by_rating(provisions)
    years = firms.by_year(pl.concat(ratings.with_columns(month=add_months(NOW, step)) for step in (-1, 0, 1)))
    assert years.select("month", "firms", "provision", "largest_provision").rows() == [
        (month, 3, 661.8, 600) for month in (NOW, date(2022, 1, 31))
    ]


def test_firms_are_sampled_a_horizon_apart_with_the_ratios_of_that_time():
    months = pl.DataFrame({"month": month_range(date(2021, 1, 31), NOW)})
    rows = months.join(pl.select(n=pl.int_range(100)), how="cross").with_columns(client_id=pl.col("n").cast(pl.String))
    attributes = rows.with_columns(
        ratio_a=pl.when(pl.col("n") < 80).then(pl.col("month").dt.month().cast(pl.Int64) * 100 + pl.col("n")),
        defaulted=pl.lit("x"),
    )
    outcomes = rows.select(
        "client_id",
        cohort="month",
        month=pl.col("month").dt.offset_by("4mo").dt.month_end(),
        defaulted=pl.col("n") < 20,
    ).filter(pl.col("month") <= NOW)
    behaviour = rows.with_columns(max_days_past_due=pl.col("n") % 2 * 15)
    arguments = behaviour.lazy(), outcomes.lazy(), ["defaulted", "n"], ProvisionSettings(), 4, NOW, unheard
    frame, bad = firms.training_sample(attributes.lazy(), *arguments)
    assert frame.columns == ["ratio_a", "defaulted", "days_late_1_or_more"]
    assert (frame["ratio_a"] // 100).value_counts().sort("ratio_a").rows() == [(4, 80), (8, 80)]
    assert bad.to_list() == (frame["ratio_a"] % 100 < 20).to_list()
    assert (frame["days_late_1_or_more"] == "yes").to_list() == (frame["ratio_a"] % 2 == 1).to_list()
    with pytest.raises(NotEnoughData, match="financial ratios"):
        firms.training_sample(CLIENT_ATTRIBUTES.empty(), *arguments)


def test_the_buffer_is_built_in_good_years_and_nets_across_segments():
    risk = pl.DataFrame(
        {"client_id": list("abc"), "segment": list("112"), "pd": [0.01, 0.01, 0.1], "lgd": 0.5, "ead": 1000.0}
    )
    risk = risk.with_columns(expected_loss=pl.col("pd") * 500)
    rates = pl.DataFrame(
        {"segment": list("112"), "cohort": [1, 2, 2], "pd": [0.02, 0.06, 0.08], "clients": [100, 900, 100]}
    )
    rows = general_provision(risk, rates, 0, unheard)
    assert rows.select("segment", "cycle_expected_loss", "gap", "buffer").rows() == [
        *(("1", 40, 30, 30), ("2", 40, -10, 0), ("all", 80, 20, 20))
    ]
    assert general_provision(risk, rates, np.log(2), unheard)["cycle_pd"][0] == pytest.approx(0.08 / 1.04)


def test_the_distributed_lag_model_finds_a_planted_long_run_effect():
    random, months = np.random.default_rng(0), month_range(date(2002, 1, 31), NOW)
    # The book's 120 months saw less unemployment than the 120 before them.
    jobless = 6 + np.sin(np.arange(240) / 5) + random.normal(0, 0.5, 240) - (np.arange(240) >= 110)
    quality = np.full(240, -5.0)
    for t in range(7, 240):
        quality[t] = -4 + 0.5 * quality[t - 1] + 0.1 * jobless[t - 1] + 0.15 * jobless[t - 4] + random.normal(0, 0.03)
    rates = pl.DataFrame({"month": months, "clients": 10**6, "defaults": (1e6 * expit(quality)).round()}).tail(120)
    rates = rates.with_columns(number=month_number(pl.col("month")))
    series = {"jobless": jobless, "noise": random.normal(size=240), "flat": np.ones(240)}
    macro, notes = pl.DataFrame({"month": months, **series}).unpivot(index="month", variable_name="series"), []
    effects = lags.long_run_effects(rates, macro, ["jobless", "absent"], 1, NOW, notes.append)
    used, noise = effects.iter_rows(named=True)
    assert used["long_run_effect"] == pytest.approx(0.25 / (1 - 0.5), abs=3 * used["standard_error"])
    assert used["standard_error"] < 0.02
    assert used["shift"] == pytest.approx(0.5 * 110 / 240, abs=0.06)
    assert (noise["used"], noise["p_value"] > 0.05, "absent" in notes[0]) == (False, True, True)
    # This month's values are not yet published.
    revised = macro.with_columns(value=pl.when(pl.col("month") == NOW).then(99.0).otherwise("value"))
    assert lags.long_run_effects(rates, revised, ["jobless"], 1, NOW, unheard).equals(effects)
    assert lags.long_run_effects(rates.tail(20), macro, ["jobless"], 1, NOW, unheard) is None

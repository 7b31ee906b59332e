"""What is known when, the drop rules, and the paper's screen."""

import numpy as np
import polars as pl
import pytest

from cartera.macro.screen import screen
from cartera.macro.selection import region_shares, select_predictors
from cartera.macro.series import Panel, kept_values
from cartera.settings.macro import MacroSettings
from tests.forecast.series import month

STEP = np.arange(60.0)


def long(**series):
    wide = pl.DataFrame({"month": [month(number) for number in range(60)], **series}, nan_to_null=True)
    return wide.unpivot(index="month", variable_name="series").drop_nulls()


def wander(seed):
    return np.random.default_rng(seed).normal(size=60).cumsum()


def without(values, months):
    values[months] = np.nan
    return values


def predictors_of(macro, note=print, regions=None, **settings):
    settings = MacroSettings(**settings)
    return select_predictors(Panel.known(macro, settings, month(59)), regions or {}, settings, month(24), note)


def link(series, regions=None):
    row = {"month": month(40), "segment": "all", "series": series, "kept": True, "gain": 0.5, "effect": 1.0, "lag": 0}
    return pl.DataFrame([row | {"regions": regions}])


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_value_is_known_only_after_the_publication_lag(lag):
    rows = kept_values(long(rate=STEP), link("rate"), MacroSettings(publication_lag_months=lag), month(0), month(50))
    assert rows["macro:rate"].to_list() == [None] * lag + list(range(51 - lag))


def test_a_missing_value_is_the_last_known_one_never_a_later_one():
    macro = long(rate=without(STEP.copy(), [0, 1, 10]), other=STEP)
    rows = kept_values(macro, link("rate"), MacroSettings(publication_lag_months=0), month(0), month(11))
    assert rows["macro:rate"].to_list() == [None, None, *range(2, 10), 9, 11]


def test_real_terms_stay_in_the_prices_of_the_refit():
    macro, settings = long(oil=50 * 1.01**STEP, prices=1.01**STEP), MacroSettings(deflate={"oil": "prices"})
    rows = kept_values(macro, link("oil"), settings, month(1), month(55))
    assert rows["macro:oil"].to_numpy() == pytest.approx(50 * 1.01**39)


def test_each_drop_rule_names_its_series():
    notes = []
    macro = long(
        good=wander(0),
        late=without(wander(1), slice(56, None)),
        one_gap=without(wander(2), [30, 31]),
        stale=without(wander(3), slice(55, None)),
        gappy=without(wander(4), [30, 31, 32]),
        patchy=without(wander(5), slice(3, 50, 5)),
        quarterly=without(wander(6), STEP % 3 > 0),
        young=without(wander(7), slice(45)),
        flat=np.full(60, 2.0),
        mirror=7 - 2 * wander(0),
        unwanted=wander(8),
        nominal=wander(9),
        trend=STEP + 0.5 * wander(10),
        trend_too=STEP + 0.5 * wander(11),
    )
    found = predictors_of(macro, notes.append, exclude=("unwanted",), deflate={"nominal": "typo"})
    assert found.usable == ["good", "late", "one_gap", "trend", "trend_too"]
    expected = {"stale": "stale", "gappy": "gappy", "patchy": "gappy", "quarterly": "less than monthly"}
    expected |= {"young": "too short", "flat": "constant", "mirror": "copy of 'good'", "unwanted": "exclude"}
    for name, reason in (expected | {"nominal": "no price index"}).items():
        assert any(reason in note and name in note.rpartition(":")[2] for note in notes), name
    assert "'typo'" in notes[0]


def test_a_segment_gets_the_regions_series_weighted_by_its_clients():
    notes, regional = [], {"drought": {"1": "north", "2": "south", "3": "south"}}
    clients = pl.DataFrame({"client_id": list("abcdef"), "segment": list("111122"), "zone": [1, 1, 1, 2, 3, 9]})
    settings = MacroSettings(regional=regional, region_attribute="zone")
    regions = region_shares(clients, clients, settings, notes.append)
    found = predictors_of(long(north=wander(0), south=wander(1)), regions=regions, regional=regional)
    assert found.usable == ["drought"]
    for segment, north in {"1": 0.75, "2": 0, "all": 0.6}.items():
        assert found.series("drought", segment) == pytest.approx((north * wander(0) + (1 - north) * wander(1))[:59])
    assert "1 client(s)" in notes[0]


def test_the_screen_finds_the_lag_and_the_information_value():
    dry = (np.random.default_rng(0).random(60) < 0.5).astype(float)
    cohorts = np.arange(24, 48)
    defaults = 20 + 40 * dry[cohorts - 7].astype(int)
    rates = pl.DataFrame(
        {"cohort": map(month, cohorts.tolist()), "segment": "all", "clients": 1000, "defaults": defaults}
    )
    # Loans granted so long ago that the series stood at 0: their change is the value known in the cohort's month.
    vintages = rates.with_columns(vintage=month(int(dry.argmin()) + 1), defaults=20 + 40 * dry[cohorts - 1].astype(int))
    best, every = screen(rates, vintages, predictors_of(long(dry=dry)), 1, print)

    def information_value(share):
        bad, good = np.array([20, 60]) * [1 - share, share], np.array([980, 940]) * [1 - share, share]
        bad, good = bad / bad.sum(), good / good.sum()
        return (good - bad) @ np.log(good / bad)

    row = best.row(0, named=True)
    assert (row["lag"], row["correlation"], row["high"]) == (7, pytest.approx(1), True)
    assert row["information_value"] == pytest.approx(information_value(dry[cohorts - 7].mean()))
    assert row["change_information_value"] == pytest.approx(information_value(dry[cohorts - 1].mean()))
    expected = [np.corrcoef(defaults, dry[cohorts - lag])[0, 1] for lag in range(25)]
    assert every["correlation"].to_list() == pytest.approx(expected)

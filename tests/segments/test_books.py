"""Segments, group PDs, macro links and forecasts, as whole books publish them."""

import subprocess
import sys
from datetime import date

import pytest

from cartera.demo import planted
from tests.books import ENVIRONMENT, sql


@pytest.mark.parametrize("attribute", planted.LABEL_GROUPS)
def test_clustering_finds_the_planted_groups(demo_book, attribute):
    query = """SELECT list(label ORDER BY label) FROM label_groups
        WHERE attribute = ? AND label != '(unseen)' AND month = '2023-12-31'
        GROUP BY label_group ORDER BY label_group"""
    expected = [(sorted(group),) for _, group in planted.LABEL_GROUPS[attribute]]
    assert sql(demo_book, query, attribute) == expected


def test_the_planted_drought_is_linked_and_no_decoy_is(demo_book):
    assert {name for (name,) in sql(demo_book, "SELECT series FROM macro_links WHERE kept")} <= {
        "drought",
        "unemployment",
    }
    query = "SELECT lag, effect FROM macro_links WHERE month = '2023-12-31' AND segment = 'all' AND series = 'drought'"
    ((lag, effect),) = sql(demo_book, query)
    assert abs(lag - planted.DROUGHT_LAG) <= 1
    # Less than planted, since it does not move the defaults of those who are late already.
    assert 0.5 * planted.DROUGHT_EFFECT < effect < 1.2 * planted.DROUGHT_EFFECT


def test_group_pd_counts_what_the_clients_own_statuses_say(small_book):
    counted = """SELECT a.month, count(*), count(*) FILTER (b.bad) FROM client_status a
        LEFT JOIN client_status b ON b.client_id = a.client_id AND b.month = last_day(a.month + INTERVAL 3 MONTH)
        WHERE a.performing AND a.month <= '2020-11-30' GROUP BY 1 ORDER BY 1"""
    published = """SELECT cohort, sum(clients), sum(defaults) FROM group_pd
        WHERE month = '2021-02-28' AND (segment = 'all') = ? GROUP BY 1 ORDER BY 1"""
    assert sql(small_book, published, True) == sql(small_book, published, False) == sql(small_book, counted)


def test_errors_are_of_the_forecasts_that_were_published(small_book):
    query = """SELECT count(*), count(*) FILTER (e.forecast = f.pd) FROM forecast_errors e
        JOIN pd_forecasts f ON f.month = e.cohort AND f.cohort = e.cohort AND f.segment = e.segment
        WHERE e.model = 'published'"""
    due = "SELECT count(*) FROM pd_forecasts WHERE month = cohort AND segment != 'all' AND month <= '2020-11-30'"
    ((count,),) = sql(small_book, due)
    assert count
    assert sql(small_book, query) == [(count, count)]


def test_a_month_between_refits_imports_no_modelling_library():
    script = """
import sys
import numpy as np
import assets.forecasts, assets.macro, assets.segments
from benchmarks.var_coverage import draw_book, walk
from cartera.forecast.arima import Arima

Arima([0.5], 1, [0.2], False).forecast(np.arange(20.0), 12)
list(walk(draw_book(0), 12, arima=False))
print(sorted({"pmdarima", "statsmodels", "sklearn"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=ENVIRONMENT)
    assert done.stdout.strip() == "[]", done.stderr


@pytest.mark.slow
def test_lending_clubs_december_cohorts_have_the_published_counts(lending_club):
    clients = [602, 2753, 7239, 17463, 33627, 24329, 14325, 4787, 2155]
    defaults = [40, 292, 475, 857, 1710, 1442, 830, 344, 89]
    query = """SELECT cohort, clients, defaults FROM group_pd
        WHERE month = '2016-12-31' AND segment = 'all' AND month(cohort) = 12 ORDER BY 1"""
    cohorts = [date(year, 12, 31) for year in range(2007, 2016)]
    assert sql(lending_club, query) == list(zip(cohorts, clients, defaults, strict=True))

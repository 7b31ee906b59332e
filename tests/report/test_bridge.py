"""The change in expected loss, against figures worked by hand and against brute force."""

import itertools
import math
import random

import pytest

from reports.bridge import bridge
from reports.source import Source
from reports.words import Words
from resources.published import Published
from tests.report.made_up import APR, MAR, publish, settings

HEADLINE = {"model": "monte_carlo", "dimension": "portfolio", "value": "all", "level": 0.99}


def parts(book, before, after, bad=(), misstated=0):
    """A month is {client: (pd, lgd, ead, {loan: balance})}; `bad` holds (month, client)."""
    months = {MAR: before, APR: after}
    clients = [(month, client, *row) for month, rows in months.items() for client, row in rows.items()]
    totals = {month: round(sum(math.prod(row[:3]) for row in rows.values()), 2) for month, rows in months.items()}
    totals[APR] += misstated
    publish(
        book,
        client_risk=[
            {"month": month, "client_id": client, "pd": pd, "lgd": lgd, "ead": ead, "balance": sum(loans.values())}
            for month, client, pd, lgd, ead, loans in clients
        ],
        loans=[
            {"month": month, "client_id": client, "loan_id": loan, "balance": balance, "status": "active"}
            for month, client, *_, loans in clients
            for loan, balance in loans.items()
        ],
        client_status=[{"month": month, "client_id": client, "bad": True} for month, client in bad],
        risk_measures=[HEADLINE | {"month": month, "expected_loss": total} for month, total in totals.items()],
    )
    with Published(book) as warehouse:
        return {row["part"]: row["amount"] for row in bridge(Source(warehouse, APR, Words(settings().report)))}


def test_each_movement_lands_in_its_own_part(tmp_path):
    before = {
        "pays off": (0.1, 0.5, 100, {"a": 100}),
        "defaults": (0.5, 0.5, 400, {"b": 400}),
        "riskier": (0.1, 0.5, 1000, {"c": 1000}),
        "loses collateral": (0.1, 0.5, 1000, {"d": 1000}),
        "amortises": (0.1, 0.5, 1000, {"e": 1000}),
        "swaps a loan": (0.1, 0.5, 1000, {"f": 600, "g": 400}),
        "idle card": (0.1, 0.5, 500, {"h": 0}),
    }
    after = {
        "joins": (0.2, 0.5, 300, {"i": 300}),
        "cures": (0.4, 0.5, 200, {"j": 200}),
        "riskier": (0.3, 0.5, 1000, {"c": 1000}),
        "loses collateral": (0.1, 0.8, 1000, {"d": 1000}),
        "amortises": (0.1, 0.5, 800, {"e": 800}),
        "swaps a loan": (0.1, 0.5, 2600, {"f": 600, "k": 2000}),
        "idle card": (0.1, 0.5, 500, {"h": 0}),
    }
    assert parts(tmp_path, before, after, bad=[(APR, "defaults"), (MAR, "cures")]) == {
        "opening": 330,
        "new": 30 + 100,
        "closed": -5 - 20,
        "defaulted": -100,
        "cured": 40,
        "pd": 100,
        "lgd": 30,
        "ead": -10,
        "closing": 495,
    }


def test_the_factors_share_the_change_as_the_mean_over_every_order_and_add_up_to_the_cent(tmp_path):
    draw = random.Random(0)
    before, after = (
        {str(n): (draw.random(), draw.random(), draw.randint(1, 10**9), {f"loan {n}": 1}) for n in range(60)}
        for _ in range(2)
    )
    expected = [0, 0, 0]
    for client, order in itertools.product(before, itertools.permutations(range(3))):
        factors = list(before[client][:3])
        for moved in order:
            was = math.prod(factors)
            factors[moved] = after[client][moved]
            expected[moved] += (math.prod(factors) - was) / 6
    found = parts(tmp_path, before, after)
    assert [found["pd"], found["lgd"], found["ead"]] == pytest.approx(expected, abs=0.03)
    *steps, closing = (round(100 * amount) for amount in found.values())
    assert sum(steps) == closing
    assert "unexplained" not in found


def test_a_headline_that_the_clients_do_not_add_up_to_is_shown(tmp_path):
    month = {"one": (0.1, 0.5, 1000, {"a": 1000})}
    assert parts(tmp_path, month, month, misstated=7)["unexplained"] == 7

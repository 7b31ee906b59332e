"""The pipeline's LGD and EAD on the demo book, against what the generator planted."""

import pytest

from cartera.demo import planted
from tests.books import sql

LAST = "DATE '2023-12-31'"


def test_lgd_is_near_the_planted_one_for_each_collateral(demo_book):
    found = sql(
        demo_book,
        f"""SELECT collateral, avg(lgd) FROM client_lgd
            JOIN (SELECT DISTINCT month, client_id, collateral FROM loans) USING (month, client_id)
            WHERE month = {LAST} GROUP BY ALL""",
    )
    assert dict(found) == pytest.approx(planted.LGD, abs=0.05)


def test_lines_get_about_the_planted_conversion_factor(demo_book):
    ((conversion,),) = sql(
        demo_book,
        f"""SELECT sum(ead - balance) / sum(undrawn) FROM client_ead JOIN client_features USING (month, client_id)
            WHERE month = {LAST} AND balance = revolving_balance AND max_days_past_due = 0""",
    )
    assert conversion == pytest.approx(planted.CCF, abs=0.1)


def test_ead_is_what_later_defaulters_came_to_owe(demo_book):
    ((learned, scheduled),) = sql(
        demo_book,
        """WITH owed AS (SELECT client_id, month AS default_month, sum(exposure) AS owed FROM defaults GROUP BY ALL)
           SELECT sum(ead) / sum(owed), sum(scheduled_ead) / sum(owed) FROM client_ead JOIN owed USING (client_id)
           WHERE month BETWEEN '2021-12-01' AND '2022-12-31'
             AND datediff('month', month, default_month) BETWEEN 1 AND 12
        """,
    )
    assert learned == pytest.approx(1, abs=0.06)
    assert scheduled < 0.9 * learned

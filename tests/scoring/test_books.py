"""The published tables of whole books."""

import pytest

from cartera.errors import unheard
from cartera.scoring.model_file import from_json
from tests.books import connect, sql

pytestmark = pytest.mark.slow


def test_the_demos_card_finds_what_was_planted_and_holds_out_of_time(demo_book):
    used = sql(demo_book, "FROM scorecard_features SELECT feature WHERE used AND month = '2023-12-31'")
    assert {"activity", "branch", "bureau_score", "debt_to_income"} <= {name for (name,) in used}
    years = sql(
        demo_book, "FROM scorecard_vintages SELECT auc, mean_pd / bad_rate WHERE model = 'scorecard' AND bads > 30"
    )
    assert years
    assert all(area > 0.6 and 0.5 < level < 2 for area, level in years)


def test_a_published_card_gives_the_published_scores_from_the_loans_first_row(demo_book):
    assert sql(demo_book, "FROM origination_scores SELECT bool_and(fitted < origination_date)") == [(True,)]
    ((file,),) = sql(demo_book, "FROM scorecard_models SELECT file WHERE model = 'scorecard' AND month = '2022-12-31'")
    with connect(demo_book) as connection:
        rows = connection.sql(
            "FROM loans l JOIN origination_scores USING (month, loan_id) SELECT l.*, score WHERE fitted='2022-12-31'"
        ).pl()
    card = from_json(file, "card", unheard)
    assert rows.height > 1000
    assert card.scale.score(card.log_odds(rows, unheard)) == pytest.approx(rows["score"].to_numpy())


def test_the_demos_premiums_and_provisions_add_up(demo_book):
    for query in (
        """FROM (FROM premiums SELECT month, sum(guaranteed_balance * premium_rate) / sum(guaranteed_balance) AS rate
           GROUP BY month) JOIN premium_slices USING (month) SELECT max(abs(rate - premium_rate))
           WHERE value = 'all'""",
        "FROM individual_provisions SELECT max(abs(provision - pd * exposure * (1 - recovery_rate)))",
        """FROM general_provision JOIN portfolio_summary USING (month)
           SELECT max(abs(current_expected_loss - expected_loss)) WHERE segment = 'all'""",
    ):
        assert sql(demo_book, query)[0][0] < (1e-9 if "premium" in query else 0.011)


def test_lending_club_has_origination_scores_and_premiums(lending_club):
    assert sql(lending_club, "FROM origination_scores SELECT count(*) = count(DISTINCT loan_id), count(*) > 35000") == [
        (True, True)
    ]
    ((ratio,),) = sql(lending_club, "FROM premium_adequacy SELECT expected_loss / losses WHERE period = 'all'")
    assert 0.5 < ratio < 2

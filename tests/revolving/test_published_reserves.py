from tests.books import sql


def test_every_live_line_has_a_reserve_each_month(small_book):
    lines = "SELECT month, loan_id, balance FROM loans WHERE status = 'active' AND credit_limit > 0 ORDER BY ALL"
    assert sql(small_book, "SELECT month, loan_id, balance FROM revolving_reserves ORDER BY ALL") == sql(
        small_book, lines
    )


def test_every_output_of_the_shipped_rule_says_it_is_unverified(small_book):
    for table in ("revolving_reserves", "revolving_savings", "revolving_grades"):
        assert sql(small_book, f"SELECT DISTINCT parameters LIKE '%not verified%' FROM {table}") == [(True,)]
    assert (
        sql(small_book, "SELECT count(*) FROM notes WHERE note LIKE '%not verified against the regulation%'")[0][0]
        >= 14
    )

"""The Markov chain's forecasts of each December, over what its loans went on to lose by the book's end.

    python benchmarks/markov.py BOOK

The book must be refreshed and must mark its write-offs. Both sides use the recovery rate known at the time.
"""

import sys
from pathlib import Path

import duckdb

QUERY = """
WITH endings AS (
    SELECT loan_id, arg_min(balance, month) FILTER (status = 'written_off' OR days_past_due > 180) AS written_off,
           min(month) FILTER (status = 'written_off' OR days_past_due >= 90) AS default_month
    FROM loans GROUP BY ALL
), forecasts AS (
    SELECT *, greatest(datediff('month', month, default_month), 0) AS wait,
           written_off * (1 - coalesce(recovery_rate, 0)) / (1 + coalesce(interest_rate, 0) / 12) ** wait AS lost
    FROM expected_credit_loss JOIN endings USING (loan_id)
    JOIN (SELECT month, loan_id, interest_rate FROM loans) USING (month, loan_id)
    ASOF LEFT JOIN (SELECT DISTINCT month, recovery_rate FROM markov_severity) USING (month)
    WHERE state < 7 AND month(month) = 12
)
SELECT year(month), count(*), sum(lifetime_pd) / count(written_off),
       sum(ecl_12_months) / sum(lost) FILTER (wait <= 12), sum(ecl_lifetime) / sum(lost),
       sum(exposure * lifetime_pd * severity) / sum(written_off)
FROM forecasts GROUP BY ALL HAVING count(written_off) >= 30 ORDER BY 1
"""


def print_table(connection: duckdb.DuckDBPyConnection) -> None:
    print("| December | loans | lifetime PD | 12-month ECL | lifetime ECL | `markov_risk` expected loss |")
    print("|---" * 6 + "|")
    for year, loans, *ratios in connection.sql(QUERY).fetchall():
        print(f"| {year} | {loans:,} |", *(f"{ratio:.2f} |" for ratio in ratios))


if __name__ == "__main__":
    print_table(duckdb.connect(Path(sys.argv[1]) / "warehouse" / "cartera.duckdb", read_only=True))

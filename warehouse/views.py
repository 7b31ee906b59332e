"""Views for analysts."""

from dataclasses import dataclass

from warehouse.schema import MONTH, Table
from warehouse.tables.loss import RISK_MEASURES
from warehouse.tables.risk import CLIENT_RISK


@dataclass(frozen=True)
class View:
    name: str
    description: str
    columns: dict[str, str]
    """Each column's comment."""
    sql: str


def _latest(table: Table) -> View:
    return View(
        f"latest_{table.name}",
        f"The rows of `{table.name}` for the latest month that has any.",
        {column.name: column.comment for column in table.columns},
        f"SELECT * FROM {table.name} WHERE month = (SELECT max(month) FROM {table.name})",
    )


VINTAGE_CURVES = View(
    "vintage_curves",
    "One row per origination quarter and age: the share of its loans that had defaulted by then.",
    {
        "vintage": "First day of the quarter in which the loans were granted. Only loans seen from their start count.",
        "age_months": "Months since origination, up to the age that the whole quarter has reached.",
        "loans": "Loans granted in the quarter.",
        "defaults": "Those that were in `defaults` by this age.",
        "default_rate": "Defaults over loans.",
    },
    """
    WITH book AS (SELECT min(month) AS first_month, max(month) AS last_month FROM loans),
    granted AS (
        SELECT loan_id, coalesce(min(origination_date), min(month)) AS granted
        FROM loans, book
        GROUP BY loan_id, first_month
        HAVING coalesce(min(origination_date) >= date_trunc('month', first_month), min(month) > first_month)
    ),
    fates AS (
        SELECT date_trunc('quarter', granted)::DATE AS vintage, date_diff('month', granted, defaulted) AS default_age,
            count(*) AS loans, max(granted) AS newest
        FROM granted LEFT JOIN (SELECT loan_id, min(month) AS defaulted FROM defaults GROUP BY loan_id) USING (loan_id)
        GROUP BY 1, 2
    ),
    ages AS (
        SELECT vintage, unnest(range(date_diff('month', max(newest), max(last_month)) + 1)) AS age_months
        FROM fates, book GROUP BY vintage
    )
    SELECT vintage, age_months, sum(loans)::BIGINT AS loans,
        sum(CASE WHEN default_age <= age_months THEN loans ELSE 0 END)::BIGINT AS defaults,
        sum(CASE WHEN default_age <= age_months THEN loans ELSE 0 END) / sum(loans) AS default_rate
    FROM ages JOIN fates USING (vintage)
    GROUP BY vintage, age_months
    """,
)

ROLL_RATES = View(
    "roll_rates",
    "One row per month and pair of arrears buckets: where last month's active loans went.",
    {
        "month": "The month of arrival.",
        "from_bucket": "The month before: current, 1-29, 30-59, 60-89 or 90+ days past due.",
        "to_bucket": "One of those, or paid, written_off, or gone if the loan left without a closing status.",
        "loans": "Loans that made this move.",
        "balance": "Their positive balances the month before.",
        "roll_rate": "Their share of the loans in `from_bucket`.",
    },
    """
    WITH placed AS (
        SELECT month, last_day(month + 1) AS next_month, loan_id, status, greatest(balance, 0) AS balance,
            CASE WHEN status <> 'active' THEN status
                WHEN days_past_due >= 90 THEN '90+' WHEN days_past_due >= 60 THEN '60-89'
                WHEN days_past_due >= 30 THEN '30-59' WHEN days_past_due >= 1 THEN '1-29'
                ELSE 'current' END AS bucket
        FROM loans
    ),
    moves AS (
        SELECT earlier.next_month AS month, earlier.bucket AS from_bucket, coalesce(later.bucket, 'gone') AS to_bucket,
            count(*) AS loans, sum(earlier.balance) AS balance
        FROM placed AS earlier
        LEFT JOIN placed AS later ON later.loan_id = earlier.loan_id AND later.month = earlier.next_month
        WHERE earlier.status = 'active' AND earlier.month < (SELECT max(month) FROM loans)
        GROUP BY 1, 2, 3
    )
    SELECT *, loans / sum(loans) OVER (PARTITION BY month, from_bucket) AS roll_rate FROM moves
    """,
)

CONCENTRATION = View(
    "concentration",
    "One row per month: how much of the performing balance a few clients owe.",
    {
        "month": MONTH.comment,
        "clients": "Performing clients.",
        "balance": "What they owe.",
        "herfindahl": "Sum of the squared shares of the balance.",
        "effective_clients": "The number of equal clients with the same Herfindahl index.",
        "top_1_share": "The largest client's share of the balance.",
        "top_10_share": "The share of the ten largest.",
        "top_100_share": "The share of the hundred largest.",
    },
    """
    WITH ranked AS (
        SELECT month, balance, row_number() OVER (PARTITION BY month ORDER BY balance DESC) AS place
        FROM client_status WHERE performing
    ),
    totals AS (
        SELECT month, count(*) AS clients, sum(balance) AS owed,
            sum(balance::DECIMAL(38, 2) * balance)::DOUBLE AS squares,
            sum(balance) FILTER (WHERE place = 1) AS top_1,
            sum(balance) FILTER (WHERE place <= 10) AS top_10,
            sum(balance) FILTER (WHERE place <= 100) AS top_100
        FROM ranked GROUP BY month HAVING sum(balance) > 0
    )
    SELECT month, clients, owed AS balance,
        squares / owed::DOUBLE ** 2 AS herfindahl, owed::DOUBLE ** 2 / squares AS effective_clients,
        top_1 / owed AS top_1_share, top_10 / owed AS top_10_share, top_100 / owed AS top_100_share
    FROM totals
    """,
)

VIEWS = [_latest(CLIENT_RISK), _latest(RISK_MEASURES), VINTAGE_CURVES, ROLL_RATES, CONCENTRATION]

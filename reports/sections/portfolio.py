"""Where the balance stands. This needs no model, so every month has it."""

from collections.abc import Iterator

from reports.charts.axes import Axis
from reports.charts.plot import Plot, Series, points
from reports.document import Panel
from reports.source import Source


def portfolio(source: Source) -> Iterator[Panel]:
    say = source.say
    history = source.rows("FROM to_date('portfolio_summary') ORDER BY month")
    now = history[-1]
    parts = [
        {
            "balance_part": part,
            "clients": now.get(f"{part}_clients"),
            "balance": now[f"{part}_balance"],
            "expected_loss": loss,
        }
        for part, loss in (
            ("performing", source.headline["expected_loss"] if source.headline else None),
            ("defaulted", now["defaulted_expected_loss"]),
            ("closed", None),
            ("credit", None),
            ("input", None),
        )
    ]
    yield source.panel("balances", parts, total=True)
    yield source.panel(
        "arrears",
        """
        SELECT CASE WHEN days_past_due = 0 THEN 'current' WHEN days_past_due < 30 THEN '1-29'
                WHEN days_past_due < 60 THEN '30-59' WHEN days_past_due < 90 THEN '60-89'
                WHEN days_past_due < 180 THEN '90-179' ELSE '180+' END AS bucket,
            count(*) AS loans, sum(greatest(balance, 0)) AS balance,
            sum(greatest(balance, 0)) / nullif(sum(sum(greatest(balance, 0))) OVER (), 0) AS share
        FROM this_month('loans') WHERE status = 'active' GROUP BY bucket ORDER BY min(days_past_due)
        """,
        bar="share",
    )
    if len(history) < 2:
        return
    rows = [
        {name: row[name] for name in ("month", "performing_balance", "defaulted_balance")}
        | {"defaulted_share": row["defaulted_balance"] / owed if owed else None}
        for row in history
        for owed in [row["performing_balance"] + row["defaulted_balance"]]
    ]
    months = Axis(say("month"), "month")
    balance = Series("", points(rows, "month", "performing_balance"))
    share = Series("", points(rows, "month", "defaulted_share"), "red")
    charts = [(say.column("performing_balance")[0], Plot(months, Axis(say.column("balance")[0], "money"), [balance]))]
    if share.points:
        charts.append(
            (say.column("defaulted_share")[0], Plot(months, Axis(say("share_of_balance"), "percent"), [share]))
        )
    yield source.panel("balance_history", rows, charts=charts)

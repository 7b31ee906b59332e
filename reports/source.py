"""The published warehouse as it is seen from one month.

Queries name their tables through three macros, so that none can read past the month by accident:
`this_month('t')`, `to_date('t')`, and `last_fit('t', 'models')` for the rows of the latest refit of `models`.
"""

import importlib
import pkgutil
from datetime import date
from decimal import Decimal
from typing import Any

from cartera.months import add_months
from reports.document import Panel, Row
from reports.words import Words
from resources.published import Published
from warehouse import tables
from warehouse.schema import Table, quoted

HEADLINE = "model = 'monte_carlo' AND dimension = 'portfolio'"
_LEADING_LEVEL = 0.99


class Source:
    def __init__(self, warehouse: Published, month: date, say: Words) -> None:
        self.connection, self.month, self.say = warehouse.connection, month, say
        self.previous = add_months(month, -1)
        # One thread adds floats in one order, and these queries are too small to gain from more.
        self.connection.execute("SET threads = 1; SET enable_progress_bar = false")
        self._stand_in_for_absent_tables()
        day = f"DATE '{month.isoformat()}'"
        self.connection.execute(
            f"""
            CREATE OR REPLACE TEMP MACRO this_month(t) AS TABLE FROM query_table(t) WHERE month = {day};
            CREATE OR REPLACE TEMP MACRO to_date(t) AS TABLE FROM query_table(t) WHERE month <= {day};
            CREATE OR REPLACE TEMP MACRO last_fit(t, models) AS TABLE
                FROM query_table(t) WHERE month = (SELECT max(month) FROM to_date(models));
            """
        )
        self.latest: date = self.value("SELECT max(month) FROM portfolio_summary")
        self.horizon: int | None = self.value("SELECT min(date_diff('month', cohort, month)) FROM group_pd")
        self.span = say.months(self.horizon) if self.horizon else ""
        self.measures = self.rows(f"FROM this_month('risk_measures') WHERE {HEADLINE} ORDER BY level")
        self.levels: list[float] = [row["level"] for row in self.measures]
        self.headline = min(self.measures, key=lambda row: abs(row["level"] - _LEADING_LEVEL), default=None)
        self.level: float = self.headline["level"] if self.headline else _LEADING_LEVEL

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        """Money comes as floats. Users' text goes in `parameters`."""
        result = self.connection.execute(sql, parameters)
        names = [column[0] for column in result.description]
        return [
            {name: float(cell) if type(cell) is Decimal else cell for name, cell in zip(names, row, strict=True)}
            for row in result.fetchall()
        ]

    def row(self, sql: str, *parameters: object) -> Row | None:
        return next(iter(self.rows(sql, *parameters)), None)

    def value(self, sql: str, *parameters: object) -> Any:
        row = self.row(sql, *parameters)
        return next(iter(row.values())) if row else None

    def fitted(self, models: str) -> str:
        """The month of the latest refit of a table, in words."""
        month = self.value(f"SELECT max(month) FROM to_date('{models}')")
        return self.say.month(month) if month else ""

    def panel(self, key: str, rows: str | list[Row], values: Row | None = None, **layout: Any) -> Panel:
        """A panel of some rows, or of a query's. `values` fill in its title and caption."""
        common = {"horizon": self.span, "level": self.say.level(self.level)}
        title, caption = self.say.panel(key, **common | (values or {}))
        return Panel(key, title, caption, self.rows(rows) if isinstance(rows, str) else rows, **layout)

    def _stand_in_for_absent_tables(self) -> None:
        """A release from before a method was added has no rows of it."""
        present = {row["name"] for row in self.rows("SHOW TABLES")}
        for table in declared_tables():
            if table.name not in present:
                columns = ", ".join(f"{quoted(column.name)} {column.sql_type}" for column in table.columns)
                self.connection.execute(f"CREATE TEMP TABLE {table.name} ({columns})")


def declared_tables() -> list[Table]:
    modules = (importlib.import_module(f"{tables.__name__}.{m.name}") for m in pkgutil.iter_modules(tables.__path__))
    found = (value for module in modules for value in vars(module).values() if isinstance(value, Table))
    return [table for table in dict.fromkeys(found) if table.published]


def pick(rows: list[Row], *names: str) -> list[Row]:
    return [{name: row[name] for name in names} for row in rows]


def grouped(rows: list[Row], name: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[name], []).append(row)
    return groups

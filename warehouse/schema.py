"""How a table is declared. Storage types, comments, Dagster's schema and the data dictionary derive from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypedDict, Unpack

import polars as pl

MONEY = "DECIMAL(18,2)"
_POLARS_TYPES: dict[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "BOOLEAN": pl.Boolean(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
    MONEY: pl.Decimal(18, 2),
}


class Rules(TypedDict, total=False):
    nullable: bool
    at_least: float
    at_most: float


@dataclass(frozen=True)
class Column:
    name: str
    sql_type: str
    comment: str
    nullable: bool = False
    at_least: float | None = None
    at_most: float | None = None

    def stored(self) -> pl.Expr:
        values = pl.col(self.name)
        if self.sql_type in (MONEY, "DOUBLE"):
            values = values.cast(pl.Float64).fill_nan(None)
        if self.sql_type == MONEY:
            values = values.round(2)
        return values.cast(_POLARS_TYPES[self.sql_type])


def text(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, "VARCHAR", comment, **rules)


def integer(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, "BIGINT", comment, **rules)


def number(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, "DOUBLE", comment, **rules)


def share(name: str, comment: str, nullable: bool = False) -> Column:
    """A probability or a fraction."""
    return number(name, comment, nullable=nullable, at_least=0, at_most=1)


def money(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, MONEY, comment, **rules)


def flag(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, "BOOLEAN", comment, **rules)


def day(name: str, comment: str, **rules: Unpack[Rules]) -> Column:
    return Column(name, "DATE", comment, **rules)


MONTH = day("month", "Last day of the month as of which the row is known.")


class Table:
    """A table's name, key and columns.

    A `monthly` table gets `month` as its first column and first key, filled with the partition's month
    unless the table declares a `month` of its own. An `open` table keeps further columns, the user's
    attributes; with an empty `key`, those columns are its key.
    """

    def __init__(
        self,
        name: str,
        description: str,
        *,
        key: Sequence[str],
        columns: Sequence[Column],
        monthly: bool = True,
        published: bool = True,
        open: bool = False,
    ) -> None:
        self.name, self.description = name, description
        self.monthly, self.published, self.open = monthly, published, open
        self.stamped = monthly and all(column.name != "month" for column in columns)
        self.columns = (MONTH, *columns) if self.stamped else tuple(columns)
        self.key = tuple(dict.fromkeys(["month", *key] if monthly else key))
        self.names = tuple(column.name for column in self.columns)
        if unknown := set(self.key) - set(self.names):
            raise ValueError(f"The key of {name} names undeclared columns: {sorted(unknown)}")

    def __repr__(self) -> str:
        return f"Table({self.name})"

    def empty(self) -> pl.LazyFrame:
        return pl.LazyFrame(schema={column.name: _POLARS_TYPES[column.sql_type] for column in self.columns})

    def conform(self, frame: pl.DataFrame, month: date | None) -> pl.DataFrame:
        """The frame as it is stored: declared types and column order, sorted, so equal content is equal bytes."""
        if self.stamped:
            frame = frame.with_columns(month=pl.lit(month))
        further = [name for name in frame.columns if name not in self.names] if self.open else []
        frame = frame.select(*(column.stored() for column in self.columns), *map(pl.selectors.by_name, further))
        # Sorting on the constant month too would cost the fast single-column sort.
        order = [name for name in self._key_of(frame) if not (self.stamped and name == "month")]
        return (frame.sort(order, nulls_last=True, maintain_order=True) if order else frame).rechunk()

    def violations(self, frame: pl.DataFrame) -> list[str]:
        """Where a conformed frame breaks its declaration."""
        key = self._key_of(frame)
        repeats = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in key or self.names)
        tests = [(f"repeat the key ({', '.join(key)})", repeats & (pl.int_range(pl.len()) > 0))]
        for column in self.columns:
            values = pl.col(column.name)
            if not column.nullable:
                tests.append((f"have no {column.name}", values.is_null()))
                if column.sql_type == "DOUBLE":
                    tests.append((f"have an infinite {column.name}", values.is_infinite()))
            if column.at_least is not None:
                tests.append((f"have {column.name} under {column.at_least:g}", values < column.at_least))
            if column.at_most is not None:
                tests.append((f"have {column.name} over {column.at_most:g}", values > column.at_most))
        counts = frame.select(test.sum().alias(str(index)) for index, (_, test) in enumerate(tests)).row(0)
        found = []
        for (fault, test), count in zip(tests, counts, strict=True):
            if count:
                example = ", ".join(map(str, frame.filter(test).select(key or self.names).row(0)))
                found.append(f"{count:,} rows of {self.name} {fault}, such as {example}.")
        return found

    def _key_of(self, frame: pl.DataFrame) -> list[str]:
        if self.open and self.key == ("month",):
            return ["month", *(name for name in frame.columns if name not in self.names)]
        return list(self.key)

"""What happens to loans from one month to the next. None of it stops a refresh, but a user should know."""

from collections.abc import Iterator, Mapping

import polars as pl

from resources.inputs.cache import Cache
from resources.inputs.sheet import counted
from resources.inputs.snapshots import Part

_COLUMNS = ["loan_id", "client_id", "status", "balance", "previous_loan_id"]
_EVENTS = {
    "skipped": "missing for a month or more, then back",
    "moved": "changed client",
    "restructured": "restructured under a new id",
    "orphaned": "named a previous loan that is in no earlier month",
    "vanished": "left the files for good without a closing status",
    "reopened": "active again after being closed",
}
_ENOUGH_LOANS = 20
_JUMP = 5


def loan_events(months: Mapping[str, Part], cache: Cache) -> Iterator[str]:
    """Holds two months at a time, and the ids of the loans that have left."""
    counts = dict.fromkeys(_EVENTS, 0)
    examples: dict[str, str] = {}

    def count(event: str, loans: pl.DataFrame, month: str) -> None:
        if loans.height:
            counts[event] += loans.height
            examples.setdefault(event, f"{min(loans['loan_id'])!r} in {month[:7]}")

    gone = pl.DataFrame(schema=dict.fromkeys(["loan_id", "status", "month"], pl.String))
    before = None
    for month, part in months.items():
        now = cache.get(part["digest"], _COLUMNS)
        if before is not None:
            left, new = before.join(now, on="loan_id", how="anti"), now.join(before, on="loan_id", how="anti")
            both = now.join(before, on="loan_id", suffix="_before")
            count("skipped", new.join(gone, on="loan_id", how="semi"), month)
            count("moved", both.filter(pl.col("client_id") != pl.col("client_id_before")), month)
            count("reopened", both.filter(pl.col("status") == "active", pl.col("status_before") != "active"), month)
            gone = gone.join(new, on="loan_id", how="anti").vstack(
                left.select("loan_id", "status", month=pl.lit(month))
            )
            successors = new.drop_nulls("previous_loan_id")
            if successors.height:
                known = pl.col("previous_loan_id").is_in(pl.concat([before["loan_id"], gone["loan_id"]]).implode())
                count("restructured", successors.filter(known), month)
                count("orphaned", successors.filter(~known), month)
                gone = gone.with_columns(
                    status=pl.when(pl.col("loan_id").is_in(successors["previous_loan_id"].implode()))
                    .then(pl.lit("restructured"))
                    .otherwise("status")
                )
            yield from _breaks(before, now, left, month)
        before = now
    for (left_in,), loans in sorted(gone.filter(status="active").partition_by("month", as_dict=True).items()):
        count("vanished", loans, str(left_in))
    for event, what in _EVENTS.items():
        if counts[event]:
            yield f"{counted(counts[event], 'loan')}: {what}, such as {examples[event]}."


def _breaks(before: pl.DataFrame, now: pl.DataFrame, left: pl.DataFrame, month: str) -> Iterator[str]:
    """Signs of a file that is partial, in other units, or last month's again."""
    active = before.filter(status="active").height
    if active < _ENOUGH_LOANS:
        return
    if (lost := left.filter(status="active").height) * 2 > active:
        yield f"{month[:7]}: {lost:,} of last month's {active:,} active loans are gone. Is a file missing or cut off?"
    kept = now.join(before, on="loan_id", suffix="_before").filter(pl.col("balance") > 0, pl.col("balance_before") > 0)
    if kept.height >= _ENOUGH_LOANS:
        ratio = kept.select((pl.col("balance") / pl.col("balance_before")).median()).item()
        if not 1 / _JUMP < ratio < _JUMP:
            yield f"{month[:7]}: the typical balance is {ratio:.3g} times last month's. Have the units changed?"
    if now.equals(before):
        yield f"{month[:7]}: every loan and balance is the same as last month's. Was that file exported again?"

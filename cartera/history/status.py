"""Default status, carried from month to month. A client is bad if any of its loans is."""

from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.months import month_number
from cartera.sums import total

LIVE = pl.col("state").is_in(["performing", "defaulted"])
BAD = pl.col("state").is_in(["defaulted", "written_off"])
_COLUMNS = [
    *("loan_id", "client_id", "state", "in_files", "assumed", "previous_client_id", "exposure"),
    *("days_past_due", "closed_month", "revolving", "ever_bad", "root_loan_id"),
]


def loan_status(
    loans: pl.DataFrame, previous: pl.DataFrame, days_past_due: int, month: date, note: Note
) -> pl.DataFrame:
    """The state of each loan in the files, of each that just left them, and of every past write-off."""
    before = previous.select(pl.col(_COLUMNS).name.prefix("was_"))
    restructured = before.select(
        previous_loan_id="was_loan_id", parent_root="was_root_loan_id", parent_ever_bad="was_ever_bad"
    )
    was_written_off = (pl.col("was_state") == "written_off").fill_null(False)
    state = (
        pl.when(pl.col("status") == "active")
        .then(
            pl.when(pl.col("days_past_due") >= days_past_due).then(pl.lit("defaulted")).otherwise(pl.lit("performing"))
        )
        # Recovering a write-off in full does not undo it.
        .when(was_written_off & ~pl.col("was_assumed"))
        .then(pl.lit("written_off"))
        .otherwise("status")
    )
    owed = pl.col("balance").clip(lower_bound=0)
    # Many lenders show a written-off loan with a zero balance.
    written_off = pl.when(was_written_off | (owed == 0)).then(pl.col("was_exposure").fill_null(owed)).otherwise(owed)
    present = (
        loans.join(before, left_on="loan_id", right_on="was_loan_id", how="left")
        .join(restructured, on="previous_loan_id", how="left")
        .with_columns(state=state)
        .with_columns(
            in_files=pl.lit(True),
            assumed=pl.lit(False),
            previous_client_id=pl.when(pl.col("was_client_id") != pl.col("client_id")).then("was_client_id"),
            exposure=pl.when(LIVE).then(owed).when(pl.col("state") == "paid").then(0.0).otherwise(written_off),
            closed_month=pl.when(~LIVE).then(pl.col("was_closed_month").fill_null(month)),
            revolving=(pl.col("credit_limit") > 0).fill_null(pl.col("was_revolving")).fill_null(False),
            ever_bad=BAD | pl.coalesce("was_ever_bad", "parent_ever_bad", False),
            root_loan_id=pl.coalesce("was_root_loan_id", "parent_root", "loan_id"),
        )
    )
    absent = previous.filter(pl.col("state") != "paid").join(loans.select("loan_id"), on="loan_id", how="anti")
    replaced = pl.col("loan_id").is_in(loans["previous_loan_id"].drop_nulls().implode())
    lost = (pl.col("state") == "written_off") | (BAD & ~replaced)
    absent = absent.with_columns(
        state=pl.when(lost).then(pl.lit("written_off")).otherwise(pl.lit("paid")),
        in_files=pl.lit(False),
        assumed=pl.when(LIVE).then(~replaced).otherwise("assumed"),
        previous_client_id=pl.lit(None, pl.String),
        exposure=pl.when(lost).then("exposure").otherwise(0.0),
        closed_month=pl.col("closed_month").fill_null(month),
    )
    _note_oddities(present, absent.filter("assumed", closed_month=month), note)
    return pl.concat([present.select(_COLUMNS), absent.select(_COLUMNS)], how="vertical_relaxed")


def _note_oddities(present: pl.DataFrame, vanished: pl.DataFrame, note: Note) -> None:
    left = "left the files without a closing status, last seen"
    for loans, what in [
        (vanished.filter(state="paid"), f"{left} performing; taken as paid"),
        (vanished.filter(state="written_off"), f"{left} in default; taken as written off"),
        (present.filter(LIVE, pl.col("was_closed_month").is_not_null()), "that had closed or left are active again"),
        (present.filter(pl.col("previous_client_id").is_not_null()), "changed client; their history stays behind"),
        (present.filter(LIVE, pl.col("balance") < 0), "have a negative balance, a credit with no exposure"),
    ]:
        if loans.height:
            note(f"{loans.height:,} loan(s) {what} (such as {loans['loan_id'].min()!s}).")


def client_status(
    loans: pl.DataFrame, previous: pl.DataFrame, write_off_months: int | None, month: date
) -> pl.DataFrame:
    """Who is performing and who is bad, from the output of `loan_status`."""
    since_closed = month_number(pl.lit(month)) - month_number(pl.col("closed_month"))
    counts = BAD & (LIVE | (since_closed < write_off_months)) if write_off_months else BAD
    was_bad = previous.filter("bad").select(former="client_id", was_bad="bad", since="default_month")
    # Of clients who are bad in the book's first month, nobody knows since when.
    turned_bad = pl.lit(month if previous.height else None, pl.Date)
    return (
        loans.filter(pl.col("in_files") | counts | (pl.col("closed_month") == month))
        .with_columns(
            former=pl.when(BAD).then(pl.coalesce("previous_client_id", "client_id")).otherwise("client_id"),
            bad=counts,
            live=LIVE,
            balance=pl.when(LIVE).then("exposure").otherwise(0.0),
        )
        .join(was_bad, on="former", how="left")
        .group_by("client_id")
        .agg(pl.col("bad", "live", "was_bad").any(), pl.col("since").min(), total(pl.col("balance")))
        .with_columns(
            performing=pl.col("live") & ~pl.col("bad"),
            default_month=pl.when("bad").then(pl.when("was_bad").then("since").otherwise(turned_bad)),
        )
    )


def bad_loans(loans: pl.DataFrame, clients: pl.DataFrame, previous: pl.DataFrame, month: date) -> pl.DataFrame:
    """This month of every workout: the open loans of bad clients, and of those who have just cured."""
    bad = clients.filter("bad").select("client_id", "default_month", "bad")
    cured = previous.filter("bad").join(bad, on="client_id", how="anti").select("client_id", "default_month", bad=False)
    return (
        loans.filter(LIVE | (pl.col("closed_month") == month))
        .join(pl.concat([bad, cured]), on="client_id")
        .with_columns(state=pl.when(LIVE & ~pl.col("bad")).then(pl.lit("cured")).otherwise("state"))
    )


def vanished_share(loans: pl.DataFrame, previous: pl.DataFrame, month: date) -> tuple[int, int]:
    """How many of last month's live loans left without a closing status, and of how many.

    Loans that had reached a zero balance are not counted: files without a status drop them as a matter of course.
    """
    owing = previous.filter(LIVE, pl.col("exposure") > 0)
    return owing.join(loans.filter("assumed", closed_month=month), on="loan_id", how="semi").height, owing.height

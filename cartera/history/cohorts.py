"""What became of those who were performing one horizon ago. Whoever paid off and left counts as good."""

from datetime import date

import polars as pl

from cartera.history.status import BAD
from cartera.months import add_months
from cartera.settings.default import DefaultSettings


def outcomes(
    start_loans: pl.DataFrame,
    start_clients: pl.DataFrame,
    loans: pl.DataFrame,
    clients: pl.DataFrame,
    workouts: pl.LazyFrame,
    settings: DefaultSettings,
    month: date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each client's outcome, and the same cohort counted by loans. `workouts` covers the horizon."""
    if settings.rule == "ever":
        bad = workouts.filter(BAD).select("loan_id", "client_id", "default_month").collect()
    else:
        bad_clients = clients.filter("bad").select("client_id", "default_month")
        bad = loans.filter(BAD).select("loan_id", "client_id").join(bad_clients, on="client_id")
    bad = bad.rename({"client_id": "defaulted_as"})
    performing = start_loans.filter(state="performing").select("loan_id", "client_id")
    own = bad.select("defaulted_as", "default_month", client_id="defaulted_as")
    # Without this, renumbering the clients would hide every default of the cohorts that span the change.
    moved = performing.join(bad, on="loan_id").join(own, on="client_id", how="anti").select(own.columns)
    defaulters = pl.concat([own, moved]).sort("default_month", "defaulted_as").unique("client_id", keep="last")
    cohort = add_months(month, -settings.horizon_months)
    by_client = (
        start_clients.filter("performing")
        .select("client_id", cohort=cohort)
        .join(defaulters, on="client_id", how="left")
        .with_columns(defaulted=pl.col("defaulted_as").is_not_null())
    )
    defaults = performing.join(bad, on="loan_id", how="semi").height
    return by_client, pl.DataFrame({"cohort": [cohort], "loans": [performing.height], "defaults": [defaults]})

"""The firms of a book: what their model learns from, and their individual provisions."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.labels import as_text
from cartera.months import month_number
from cartera.provisions.model import PcaLogit
from cartera.settings.provisions import ProvisionSettings
from cartera.sums import total

FEWEST_BADS = 30
_MOST_ROWS = 50_000
# The paper's payment rating. The steps are nested, so one with too few firms falls back on the one below it.
_LATE = {f"days_late_{days}_or_more": days for days in (1, 30, 60)}
_KEY = ["month", "client_id"]


def ratio_columns(schema: pl.Schema, settings: ProvisionSettings, note: Note) -> list[str]:
    named = [name for name in schema if name.startswith("ratio_")] if settings.ratios is None else settings.ratios
    ratios = [name for name in dict.fromkeys(named) if name in schema and schema[name].is_numeric()]
    if not ratios:
        raise NotEnoughData(
            "There are no individual provisions: they need firms' financial ratios, as numeric columns of the loan "
            "files that start with ratio_ or are named in [provisions] ratios."
        )
    if lacking := [name for name in named if name not in ratios]:
        note(f"Not used as financial ratios, since they are absent or hold text: {', '.join(lacking)}.")
    return ratios


def training_sample(
    attributes: pl.LazyFrame,
    behaviour: pl.LazyFrame,
    outcomes: pl.LazyFrame,
    usual_categories: Sequence[str],
    settings: ProvisionSettings,
    horizon: int,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, pl.Series]:
    """The ratios and categories of performing firms, and whether they defaulted within the horizon.

    Cohorts are a horizon apart. Monthly ones would count each default many times, and no test would hold.
    """
    schema = attributes.collect_schema()
    ratios = ratio_columns(schema, settings, note)
    named = settings.categories or ()
    if settings.categories is None:
        named = tuple(name for name in usual_categories if schema.get(name) == pl.String)
    categories = [name for name in dict.fromkeys(named) if name in schema and name not in (*ratios, *_KEY)]
    if lacking := [name for name in named if name not in schema]:
        note(f"[provisions] categories names {', '.join(lacking)}, which the loan files lack.")

    spaced = (month_number(pl.lit(month)) - month_number(pl.col("month"))) % horizon == 0
    resolved = outcomes.filter(spaced).select("client_id", "defaulted", month="cohort").collect(engine="streaming")
    cohorts = pl.col("month").is_in(resolved["month"].unique().implode())
    firms = attributes.filter(cohorts, _is_firm(ratios)).select(pl.selectors.by_name(*_KEY, *ratios, *categories))
    rows = firms.collect(engine="streaming").join(resolved, on=_KEY, how="semi").sort(_KEY)
    if rows.height > _MOST_ROWS:
        note(f"The provisions' logit learns from the latest {_MOST_ROWS:,} of {rows.height:,} firms' years.")
        rows = rows.tail(_MOST_ROWS)
    days = behaviour.filter(cohorts).select(*_KEY, "max_days_past_due").collect(engine="streaming")
    known = rows.select(_KEY).join(resolved.join(days, on=_KEY), on=_KEY, how="left", maintain_order="left")
    bads = int(known["defaulted"].sum())
    if min(bads, known.height - bads) < FEWEST_BADS:
        raise NotEnoughData(
            f"There is no new model of individual provisions: it needs {FEWEST_BADS} firms that defaulted and as many "
            f"that did not, in resolved cohorts, and there are {bads:,} and {known.height - bads:,}."
        )
    columns = [*(rows[name] for name in ratios), *(as_text(rows[name]) for name in categories)]
    late = [flags for flags in _arrears(known) if flags.n_unique() > 1]
    return pl.DataFrame(columns).with_columns(late), known["defaulted"]


def individual_provisions(
    attributes: pl.DataFrame, behaviour: pl.DataFrame, lgd: pl.DataFrame, model: PcaLogit, note: Note
) -> pl.DataFrame:
    """PD × exposure × (1 − recovery rate) for each firm. One that is in default has a PD of 1."""
    ratios = [name for name in model.numbers if name in attributes.columns and attributes[name].dtype.is_numeric()]
    firms = attributes.filter(_is_firm(ratios)) if ratios else attributes.clear()
    if firms.is_empty():
        raise NotEnoughData("No client has a financial ratio this month, so there are no individual provisions.")
    clients = firms.select("client_id").join(
        behaviour.join(lgd, on="client_id"), on="client_id", how="left", maintain_order="left"
    )
    results = model.scale.results(model.log_odds(firms.with_columns(_arrears(clients)), note))
    pd = pl.when("performing").then(results["pd"]).otherwise(1.0)
    return clients.select(
        "client_id",
        "performing",
        pd=pd,
        rating=pl.when("performing").then(results["grade"]).otherwise(pl.lit("E")),
        exposure="balance",
        recovery_rate=1 - pl.col("lgd"),
        provision=(pd * pl.col("balance") * pl.col("lgd")).round(2),
    )


def by_rating(provisions: pl.DataFrame) -> pl.DataFrame:
    return (
        pl.concat([provisions, provisions.with_columns(rating=pl.lit("all"))])
        .group_by("rating")
        .agg(
            total(pl.col("exposure")),
            total(pl.col("provision")),
            firms=pl.len(),
            mean_pd=total(pl.col("pd")) / pl.len(),
            mean_provision=total(pl.col("provision")) / pl.len(),
            largest_provision=pl.col("provision").max(),
        )
    )


def by_year(ratings: pl.DataFrame) -> pl.DataFrame:
    """A provision is a stock, so a year has that of its last month."""
    months = ratings.filter(rating="all").with_columns(year=pl.col("month").dt.year())
    return months.filter(pl.col("month") == pl.col("month").max().over("year"))


def _is_firm(ratios: Sequence[str]) -> pl.Expr:
    return pl.any_horizontal(pl.selectors.by_name(*ratios).is_not_null())


def _arrears(clients: pl.DataFrame) -> pl.DataFrame:
    return clients.select(
        pl.when(pl.col("max_days_past_due") >= days).then(pl.lit("yes")).otherwise(pl.lit("no")).alias(name)
        for name, days in _LATE.items()
    )

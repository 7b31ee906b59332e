"""The inputs of the classifiers, and the weighted sample of resolved cohorts that they learn from."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from cartera.history.behaviour import VARIABLES
from cartera.months import month_number
from cartera.sums import total

# The balance is not among the paper's nine. Without it, a book whose large loans default more (or less) than
# its small ones would get the right number of defaults and the wrong expected loss.
BEHAVIOUR = (*VARIABLES, "balance")
FEATURE_COLUMNS = ("client_id", "performing", "last_origination", *BEHAVIOUR)
ATTRIBUTE = "@"
"""The prefix of a user's attribute, which may be named like any column of ours."""
MACRO = "macro:"

# The paper trains on five years.
_COHORTS = 60
# The rows of defaulters, and of late payers who recovered, are few and say most; they get these shares of the cap.
_DEFAULTED_SHARE, _LATE_SHARE = 1 / 3, 1 / 6
# A cohort's own ratio of observed to usual defaults counts for half when this many were to be expected.
_PRIOR_DEFAULTS = 5


def client_inputs(features: pl.DataFrame, attributes: pl.DataFrame, names: Sequence[str], month: date) -> pl.DataFrame:
    """The behavioural variables and named attributes of each performing client. A date becomes months since."""
    theirs = {}
    for name in names:
        if name in attributes.columns and name not in ("month", "client_id"):
            values = pl.selectors.by_name(name).as_expr()
            dated = attributes.schema[name] in (pl.Date, pl.Datetime)
            theirs[ATTRIBUTE + name] = month_number(pl.lit(month)) - month_number(values) if dated else values
    return (
        features.filter("performing")
        .select(FEATURE_COLUMNS)
        .drop("performing")
        .join(attributes.select("client_id", **theirs), on="client_id", how="left", maintain_order="left")
    )


def cohort_sample(
    outcomes: pl.DataFrame,
    features: pl.DataFrame,
    attributes: pl.DataFrame,
    labels: pl.DataFrame,
    names: Sequence[str],
    max_rows: int,
    seed: int,
) -> pl.DataFrame:
    """A weighted sample of one cohort: its `outcomes`, and its clients' inputs and labels in the cohort's month."""
    rows = client_inputs(features, attributes, names, outcomes["cohort"][0])
    rows = rows.join(outcomes, on="client_id", maintain_order="left").with_columns(weight=1.0)
    # One cohort may be all that a first fit has; the fit samples again from all of them.
    rows = thinned(rows, max_rows // 4, seed)
    return rows.join(labels.select("client_id", "labels", "stratum"), on="client_id", maintain_order="left")


def latest_cohorts(samples: pl.LazyFrame) -> pl.DataFrame:
    first = samples.select(pl.col("cohort").unique().top_k(_COHORTS).min()).collect().item()
    return samples.filter(pl.col("cohort") >= first).collect()


def inputs_in(rows: pl.DataFrame) -> list[str]:
    return [*BEHAVIOUR, *sorted(name for name in rows.columns if name.startswith(ATTRIBUTE))]


def shown_name(name: str) -> str:
    """An attribute loses its prefix, unless one of our inputs could have its name."""
    plain = name.removeprefix(ATTRIBUTE)
    clashes = plain in (*BEHAVIOUR, "segment") or plain.startswith(MACRO)
    return f"{plain} (attribute)" if plain != name and clashes else plain


def thinned(rows: pl.DataFrame, most: int, seed: int) -> pl.DataFrame:
    """At most `most` of the rows, drawn at random within three strata. Each stratum keeps its total `weight`."""
    if rows.height <= most:
        return rows
    defaulted, weight = rows["defaulted"].to_numpy(), rows["weight"].to_numpy().copy()
    late = rows["max_days_past_due"].to_numpy() > 0
    strata = [np.flatnonzero(member) for member in (defaulted, ~defaulted & late, ~defaulted & ~late)]
    sizes = np.array([len(stratum) for stratum in strata])
    quotas = np.minimum(sizes, [int(most * _DEFAULTED_SHARE), int(most * _LATE_SHARE), 0])
    for index in (2, 1, 0):
        quotas[index] = min(sizes[index], quotas[index] + most - quotas.sum())
    rng, kept = np.random.default_rng(seed), np.zeros(rows.height, dtype=bool)
    for stratum, quota in zip(strata, quotas, strict=True):
        if quota:
            # Rows that already stand for many are the likelier to stay, which evens the weights out.
            chance = _capped_chances(weight[stratum], quota)
            order = rng.permutation(len(stratum))
            drawn = order[np.diff(np.floor(np.r_[0, np.cumsum(chance[order])] + rng.random())) > 0][:quota]
            raised = weight[stratum[drawn]] / chance[drawn]
            weight[stratum[drawn]] = raised * (weight[stratum].sum() / raised.sum())
            kept[stratum[drawn]] = True
    return rows.with_columns(weight=weight).filter(kept)


def _capped_chances(weight: np.ndarray, quota: int) -> np.ndarray:
    """Chances in proportion to the weights, none above 1, that add up to the quota."""
    falling = np.sort(weight)[::-1]
    scales = (quota - np.arange(quota)) / np.cumsum(falling[::-1])[::-1][:quota]
    return np.minimum(weight * scales.max(), 1.0)


def at_long_run_rates(rows: pl.DataFrame) -> pl.DataFrame:
    """Reweights the defaulters so that every cohort of a segment has about the segment's long-run odds of default.

    That is the group PD as an offset in log-odds, in a form that any classifier takes. What is left to learn is
    who defaults within a cohort, and a bad year is not blamed on whatever the clients of that year had in common.
    """
    weight, defaulted = pl.col("weight"), pl.col("defaulted")
    bads, goods = total(weight * defaulted), total(weight * ~defaulted)
    cell = ("segment", "cohort")
    usual = (goods.over(cell) * bads.over("segment") / goods.over("segment")).fill_nan(0)
    prior = _PRIOR_DEFAULTS * bads.over("segment") / defaulted.sum().over("segment")
    levelled = weight * (usual + prior) / (bads.over(cell) + prior)
    return rows.with_columns(weight=pl.when(defaulted, goods.over("segment") > 0).then(levelled).otherwise(weight))


def defaulters(rows: pl.DataFrame) -> int:
    """A defaulter recurs in up to a horizon's worth of cohorts, and is still one observation."""
    return rows["client_id"].filter(rows["defaulted"]).n_unique()


def can_teach(rows: pl.DataFrame, fewest: int) -> bool:
    """Whether there are that many defaulters, and that many other clients."""
    return min(defaulters(rows), rows["client_id"].filter(~rows["defaulted"]).n_unique()) >= fewest

"""What a default costs: LGD and EAD."""

from datetime import date

import polars as pl

from cartera.ead import learned, scheduled
from cartera.errors import Note
from cartera.lgd import observed, tree
from cartera.months import seed_for
from cartera.settings.default import DefaultSettings
from cartera.settings.ead import EadSettings
from cartera.settings.lgd import LgdSettings
from warehouse.reads import all_months, cohort_start, history, latest_fit, previous_month, same_month
from warehouse.steps import fit_asset, monthly_asset, summary_asset
from warehouse.tables.history import (
    BAD_LOANS,
    CLIENT_ATTRIBUTES,
    CLIENT_FEATURES,
    COHORT_OUTCOMES,
    DEFAULTS,
    REALISED_LOSSES,
)
from warehouse.tables.inputs import LOANS, RECOVERIES, SCHEDULES
from warehouse.tables.risk import (
    CLIENT_EAD,
    CLIENT_LGD,
    DEFAULT_PROFILES,
    EAD_FACTORS,
    EAD_MODEL,
    EAD_SAMPLE,
    LGD_IMPORTANCE,
    LGD_LEAVES,
    LGD_MODEL,
    SCHEDULED_EXPOSURE,
)


@summary_asset(REALISED_LOSSES, reads=[all_months(BAD_LOANS), all_months(RECOVERIES)], settings=["lgd.workout_months"])
def realised_losses(
    workouts: pl.LazyFrame, recoveries: pl.LazyFrame, workout_months: int, *, month: date
) -> pl.DataFrame:
    """One row per client and default: its loss, with every recovery to date."""
    return observed.realised_losses(workouts, recoveries, workout_months, month)


@monthly_asset(
    DEFAULT_PROFILES, reads=[same_month(DEFAULTS), previous_month(CLIENT_FEATURES), previous_month(CLIENT_ATTRIBUTES)]
)
def default_profiles(defaults: pl.DataFrame, features: pl.DataFrame, attributes: pl.DataFrame) -> pl.DataFrame:
    """One row per client who has just turned bad: its profile in its last good month."""
    return tree.profiles(features.join(defaults, on="client_id", how="semi"), attributes)


@fit_asset(
    LGD_MODEL,
    LGD_LEAVES,
    LGD_IMPORTANCE,
    reads=[history(BAD_LOANS), history(RECOVERIES), history(DEFAULT_PROFILES)],
    settings=["lgd", "default", "segments.attributes", "pd.features"],
)
def lgd_model(
    workouts: pl.LazyFrame,
    recoveries: pl.LazyFrame,
    profiles: pl.LazyFrame,
    settings: LgdSettings,
    default: DefaultSettings,
    labels: tuple[str, ...],
    features: tuple[str, ...],
    *,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, ...]:
    """One row per fit: a regression tree on the defaults that are old enough to measure."""
    losses = observed.realised_losses(workouts, recoveries, settings.workout_months, month)
    attributes = [*labels, *features, *settings.features]
    fit = tree.fit(losses, profiles.collect(), attributes, settings, default, seed_for(month, "lgd"), note)
    return pl.DataFrame({"model": [fit.model]}), fit.leaves, fit.importance


@monthly_asset(
    CLIENT_LGD,
    reads=[same_month(CLIENT_FEATURES), same_month(CLIENT_ATTRIBUTES), latest_fit(LGD_MODEL), latest_fit(LGD_LEAVES)],
    settings=["lgd"],
)
def client_lgd(
    features: pl.DataFrame,
    attributes: pl.DataFrame,
    model: pl.DataFrame,
    leaves: pl.DataFrame,
    settings: LgdSettings,
    *,
    note: Note,
) -> pl.DataFrame:
    """One row per client with a live loan: the LGD of its leaf, or the stated one until there is a tree."""
    if model.is_empty():
        return tree.stated(features, settings, note)
    return tree.predict(tree.profiles(features, attributes), model["model"].item(), leaves)


@monthly_asset(
    SCHEDULED_EXPOSURE, reads=[same_month(LOANS, LOANS.names), history(SCHEDULES)], settings=["default.horizon_months"]
)
def scheduled_exposure(
    loans: pl.DataFrame, schedules: pl.LazyFrame, horizon: int, *, month: date, note: Note
) -> pl.DataFrame:
    """One row per client with a live loan: its mean scheduled balance over the horizon."""
    return scheduled.by_client(loans, schedules, horizon, month, note)


@monthly_asset(
    EAD_SAMPLE,
    reads=[
        same_month(COHORT_OUTCOMES),
        cohort_start(CLIENT_FEATURES),
        cohort_start(SCHEDULED_EXPOSURE),
        history(DEFAULTS, months="horizon"),
    ],
)
def ead_sample(
    outcomes: pl.DataFrame, features: pl.DataFrame, planned: pl.DataFrame, defaults: pl.LazyFrame
) -> pl.DataFrame:
    """One row per defaulter of the cohort just resolved: what it owed then, and at default."""
    return learned.sample(learned.exposures(features, planned), outcomes, defaults)


@fit_asset(EAD_MODEL, EAD_FACTORS, reads=[history(EAD_SAMPLE)])
def ead_model(defaulters: pl.LazyFrame, *, month: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per fit: balance at default per unit of balance today, and the credit conversion factor."""
    fit = learned.fit(defaulters.collect(), seed_for(month, "ead"))
    return pl.DataFrame({"model": [fit.model]}), fit.factors


@monthly_asset(
    CLIENT_EAD,
    reads=[same_month(CLIENT_FEATURES), same_month(SCHEDULED_EXPOSURE), latest_fit(EAD_MODEL), latest_fit(EAD_FACTORS)],
    settings=["ead"],
)
def client_ead(
    features: pl.DataFrame,
    planned: pl.DataFrame,
    model: pl.DataFrame,
    factors: pl.DataFrame,
    settings: EadSettings,
    *,
    note: Note,
) -> pl.DataFrame:
    """One row per performing client: the balance expected at the moment of default."""
    fitted = model["model"].item() if model.height else None
    return learned.at_default(learned.exposures(features, planned), fitted, factors, settings, note)

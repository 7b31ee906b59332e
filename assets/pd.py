"""Client PD: classifiers chosen at each refit, and tied each month to the forecast group PD."""

from datetime import date

import polars as pl

from cartera.errors import Note
from cartera.months import seed_for
from cartera.pd import sample
from cartera.pd.scoring import score_clients
from cartera.pd.search import fit_models
from cartera.segments.model import Segmentation
from cartera.settings.pd import PdSettings
from warehouse.reads import cohort_start, history, latest_fit, same_month
from warehouse.steps import fit_asset, monthly_asset
from warehouse.tables.forecasts import PD_FORECASTS
from warehouse.tables.history import CLIENT_ATTRIBUTES, CLIENT_FEATURES, COHORT_OUTCOMES
from warehouse.tables.pd import CLIENT_PD, PD_IMPORTANCE, PD_LEADERBOARD, PD_MODELS, PD_SAMPLE, PD_STABILITY
from warehouse.tables.segments import CLIENT_LABELS, CLIENT_SEGMENTS, SEGMENT_MODEL


@monthly_asset(
    PD_SAMPLE,
    reads=[
        same_month(COHORT_OUTCOMES, ["client_id", "cohort", "defaulted"]),
        cohort_start(CLIENT_FEATURES, sample.FEATURE_COLUMNS),
        cohort_start(CLIENT_ATTRIBUTES),
        cohort_start(CLIENT_LABELS, ["client_id", "labels"]),
    ],
    settings=["pd.features", "pd.max_rows"],
)
def pd_sample(
    outcomes: pl.DataFrame,
    features: pl.DataFrame,
    attributes: pl.DataFrame,
    labels: pl.DataFrame,
    names: tuple[str, ...],
    max_rows: int,
) -> pl.DataFrame | None:
    """One row per sampled client of the cohort just resolved: its inputs then, and its outcome."""
    if outcomes.is_empty():
        return None
    cohort = outcomes["cohort"][0]
    rows = (
        sample.client_inputs(features, attributes, names, cohort)
        .join(outcomes, on="client_id", maintain_order="left")
        .with_columns(weight=1.0)
    )
    # One cohort may be all that a first fit has; the fit samples again from all of them.
    return sample.thinned(rows, max_rows // 3, seed_for(cohort, "pd")).join(labels, on="client_id")


@fit_asset(
    PD_MODELS,
    PD_LEADERBOARD,
    PD_IMPORTANCE,
    reads=[history(PD_SAMPLE, months=sample.COHORTS), same_month(SEGMENT_MODEL)],
    settings=["pd", "default.horizon_months"],
    refit_with=SEGMENT_MODEL,
)
def pd_models(
    cohorts: pl.LazyFrame, segmentation: pl.DataFrame, settings: PdSettings, horizon: int, *, month: date, note: Note
) -> tuple[pl.DataFrame, ...]:
    """One row per refit and segment: the classifier that did best on outcomes it had not seen."""
    segments = Segmentation.from_json(segmentation["model"][0])
    rows = cohorts.collect()
    rows = rows.with_columns(segments.assign(rows["labels"]))
    fit = fit_models(rows, sample.inputs_in(rows), [], segments.names, settings, horizon, seed_for(month, "pd"), note)
    return fit.models, fit.leaderboard, fit.importance


@monthly_asset(
    CLIENT_PD,
    PD_STABILITY,
    reads=[
        same_month(CLIENT_FEATURES, sample.FEATURE_COLUMNS),
        same_month(CLIENT_ATTRIBUTES),
        same_month(CLIENT_SEGMENTS, ["client_id", "segment"]),
        latest_fit(PD_MODELS),
        same_month(PD_FORECASTS),
    ],
    settings=["pd.features"],
)
def client_pd(
    features: pl.DataFrame,
    attributes: pl.DataFrame,
    segments: pl.DataFrame,
    models: pl.DataFrame,
    forecasts: pl.DataFrame,
    names: tuple[str, ...],
    *,
    month: date,
    note: Note,
) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    """One row per performing client: its classifier's log-odds, shifted to the segment's forecast default rate."""
    if models.is_empty() or not features["performing"].any():
        return None
    clients = sample.client_inputs(features, attributes, names, month)
    clients = clients.join(segments, on="client_id", maintain_order="left")
    levels = dict(forecasts.filter(cohort=month).select("segment", "pd").rows())
    return score_clients(clients, dict(models.select("segment", "model").rows()), levels, note)

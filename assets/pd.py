"""Client PD: a classifier, tied to the group PD."""

import json
from datetime import date

import numpy as np
import polars as pl

from cartera.design import Design
from cartera.history.behaviour import VARIABLES
from cartera.pd.families import logit
from cartera.pd.odds import expit, shift_to_mean
from warehouse.reads import cohort_start, latest_fit, same_month
from warehouse.steps import fit_asset, monthly_asset
from warehouse.tables.history import CLIENT_FEATURES, COHORT_OUTCOMES
from warehouse.tables.pd import CLIENT_PD, PD_MODELS
from warehouse.tables.segments import CLIENT_SEGMENTS, GROUP_PD, SEGMENT_MODEL


@fit_asset(PD_MODELS, reads=[same_month(COHORT_OUTCOMES), cohort_start(CLIENT_FEATURES)], refit_with=SEGMENT_MODEL)
def pd_models(outcomes: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """One row per refit: a logit on the latest resolved cohort."""
    rows = outcomes.join(features, on="client_id", maintain_order="left")
    design, y = Design.fit(rows, VARIABLES), rows["defaulted"].to_numpy()
    fitted = {"intercept": 0.0, "coefficients": [0.0] * len(design.terms)}
    if design.terms and 0 < y.sum() < len(y):
        fitted = logit.fit(design.matrix(rows), y, np.ones(len(y)), 0, logit.QUICK[0])
    model = json.dumps({"design": design.to_dict(), "fitted": fitted})
    described = {"segment": "1", "family": "logit", "parameters": json.dumps(logit.QUICK[0]), "pooled": True}
    return pl.DataFrame([described | {"rows": len(y), "defaulters": int(y.sum()), "slope": 1.0, "model": model}])


@monthly_asset(
    CLIENT_PD,
    reads=[same_month(CLIENT_FEATURES), same_month(CLIENT_SEGMENTS), latest_fit(PD_MODELS), same_month(GROUP_PD)],
)
def client_pd(
    features: pl.DataFrame, segments: pl.DataFrame, models: pl.DataFrame, rates: pl.DataFrame, *, month: date
) -> pl.DataFrame | None:
    """One row per performing client: its PD, tied to the segment's last default rate."""
    clients = features.filter("performing").join(segments, on="client_id", maintain_order="left")
    if models.is_empty() or clients.is_empty():
        return None
    model = json.loads(models["model"][0])
    parts = []
    for (segment,), rows in clients.group_by("segment"):
        odds = logit.log_odds(model["fitted"], Design.from_dict(model["design"]).matrix(rows))
        last = rates.filter(segment=segment).row(-1, named=True)
        shift = shift_to_mean(odds, (last["defaults"] + 0.5) / (last["clients"] + 1))
        parts.append(rows.select("client_id", "segment", pd=expit(odds + shift), model_pd=expit(odds)))
    return pl.concat(parts)

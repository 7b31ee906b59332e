"""From a table of goods and bads to a card (Soriano, section 4.1)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.scorecard.binning import Feature, bin_feature
from cartera.scorecard.card import Card
from cartera.scoring import validation
from cartera.scoring.scale import Scale
from cartera.scoring.values import is_constant
from cartera.settings.scorecard import ScorecardSettings
from cartera.stats.collinearity import correlations, independent_columns
from cartera.stats.evidence import strength
from cartera.stats.logit import fit_logit
from cartera.stats.sample import Floats, weights_of

Method = Literal["scorecard", "linear"]

_SIGNIFICANCE = 0.1
# A variance inflation factor of 10.
_LEAST_OWN_VARIANCE = 0.1
_FEATURES = {
    **{"feature": pl.String, "information_value": pl.Float64, "strength": pl.String, "used": pl.Boolean},
    **{"reason": pl.String, "coefficient": pl.Float64, "wald": pl.Float64, "p_value": pl.Float64},
}


@dataclass(frozen=True)
class CardFit:
    model: Card
    features: pl.DataFrame
    """One row per column offered: its information value, and its test or why it is not on the card."""
    tests: validation.Statistics


def fit_card(
    frame: pl.DataFrame,
    bad: Floats,
    method: Method,
    settings: ScorecardSettings,
    scale: Scale,
    note: Note,
    weights: Floats | None = None,
) -> CardFit:
    """Every column of `frame` is offered: numbers are cut into ranges, and anything else is a label."""
    weights = weights_of(weights, len(bad))
    if not (weights @ bad and weights @ (1 - bad)):
        raise NotEnoughData("A scorecard needs both goods and bads.")
    offered, left_out = _screen(frame, bad, weights, settings, note)
    chosen = sorted((f for f in offered if f.name not in left_out), key=lambda f: (-f.information_value, f.name))
    if not chosen:
        raise NotEnoughData(
            f"No feature tells the {weights @ bad:,.0f} bads from the goods, of: {', '.join(left_out)}."
        )
    placed = {feature.name: feature.place(frame[feature.name]) for feature in chosen}
    woe = np.column_stack([feature.each("woe")[placed[feature.name]] for feature in chosen])
    own = independent_columns(correlations(woe, weights), _LEAST_OWN_VARIANCE)
    left_out |= {f.name: "Stronger features say the same." for index, f in enumerate(chosen) if index not in own}
    chosen = [chosen[index] for index in own]

    while True:
        codings = [_coding(feature, settings.inputs) for feature in chosen]
        x = np.hstack([coding[placed[f.name]] for f, coding in zip(chosen, codings, strict=True)])
        owners = np.repeat(np.arange(len(chosen)), [coding.shape[1] for coding in codings])
        logit = fit_logit(bad, x, [chosen[owner].name for owner in owners], weights)
        estimates = logit.coefficients if method == "scorecard" else _least_squares(bad, x, weights)
        # Evidence of being good must lower the PD, or the points would run against the bins.
        backwards = estimates[1:] * x.std(axis=0)
        if settings.inputs == "dummies" or backwards.max() <= 0 or len(chosen) == 1:
            break
        left_out[chosen.pop(int(backwards.argmax())).name] = "Beside the other features, its effect is reversed."
    if logit.separated and method == "scorecard":
        names = ", ".join(dict.fromkeys(logit.separated))
        note(f"Bins of {names} separate goods from bads, so the logit is penalised. Check for a leak.")

    features, tests = [], {}
    for index, (feature, coding) in enumerate(zip(chosen, codings, strict=True)):
        positions = np.flatnonzero(owners == index) + 1
        effects = coding @ estimates[positions]
        if settings.inputs == "dummies":
            effects = _with_assumptions(feature, effects, settings)
        # Equation 15: each feature carries an equal part of the constant and of the offset.
        parts = effects + estimates[0] / len(chosen)
        points = 100 * parts if method == "linear" else scale.offset / len(chosen) - scale.factor * parts
        bins = (one.model_copy(update={"points": p}) for one, p in zip(feature.bins, points.tolist(), strict=True))
        features.append(Feature(name=feature.name, bins=tuple(bins)))
        tests[feature.name] = {"coefficient": estimates[positions[0]] if settings.inputs == "woe" else None}
        if method == "scorecard":
            wald = logit.joint_wald(positions.tolist())
            tests[feature.name] |= {"wald": wald.statistic, "p_value": wald.p_value}
    return CardFit(
        Card(method=method, scale=scale, features=tuple(features)),
        _features_table(offered, left_out, tests),
        validation.tests_of_logit(logit) if method == "scorecard" else {},
    )


def fit_validated(
    frame: pl.DataFrame, bad: Floats, method: Method, settings: ScorecardSettings, scale: Scale, note: Note
) -> tuple[CardFit, pl.DataFrame, pl.DataFrame]:
    """The card of all the rows, its validation and its cut-off table."""
    frame, bad = validation.in_fixed_order(frame, bad)
    fit = fit_card(frame, bad, method, settings, scale, note)

    def trial(rows: pl.DataFrame, outcomes: Floats) -> Card:
        return fit_card(rows, outcomes, method, settings, scale, validation.unheard).model

    statistics = validation.validate(fit.model, fit.tests, trial, frame, bad, note)
    return fit, statistics, validation.cut_offs(fit.model, frame, bad)


def _screen(
    frame: pl.DataFrame, bad: Floats, weights: Floats, settings: ScorecardSettings, note: Note
) -> tuple[list[Feature], dict[str, str]]:
    offered, left_out = [], {}
    for values in frame:
        feature, p_value = bin_feature(values, bad, weights, settings)
        offered.append(feature)
        if is_constant(values):
            left_out[values.name] = "It is constant."
            note(f"{values.name} is constant, so it is left out.")
        elif feature.bins[0].kind == "unseen" and not feature.information_value:
            left_out[values.name] = "Each of its labels is too rare."
            note(f"{values.name} is text and each of its labels is rare, as in an id or a date, so it is left out.")
        elif (~feature.each("assumed")).sum() < 2 or feature.information_value < 1e-9:
            left_out[values.name] = "It has no bins that differ in risk."
        elif p_value > _SIGNIFICANCE:
            left_out[values.name] = f"Its link with the outcome may be chance (p = {p_value:.2f})."
    return offered, left_out


def _coding(feature: Feature, inputs: str) -> Floats:
    """Bins by columns of the regression."""
    woe, assumed = feature.each("woe"), feature.each("assumed")
    if inputs == "woe":
        return woe[:, None]
    sound = np.flatnonzero(~assumed)
    largest = sound[(feature.each("goods") + feature.each("bads"))[sound].argmax()]
    # The few rows of an assumed bin train with the bin that is closest to the assumption.
    acts_as = np.where(assumed, sound[np.abs(woe[:, None] - woe[sound]).argmin(axis=1)], np.arange(len(woe)))
    return (acts_as[:, None] == sound[sound != largest]).astype(float)


def _with_assumptions(feature: Feature, effects: Floats, settings: ScorecardSettings) -> Floats:
    """Dummies need not keep the order of the evidence, so the riskiest and the average bin are found anew."""
    assumed, rows = feature.each("assumed"), feature.each("goods") + feature.each("bads")
    return np.where(
        assumed, effects.max() if settings.unknown == "riskiest" else np.average(effects, weights=rows), effects
    )


def _least_squares(bad: Floats, x: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]) * root[:, None], bad * root)[0]


def _features_table(offered: list[Feature], left_out: dict[str, str], tests: dict[str, dict[str, Any]]) -> pl.DataFrame:
    rows = [
        {
            "feature": feature.name,
            "information_value": feature.information_value,
            "strength": strength(feature.information_value),
            "used": feature.name in tests,
            "reason": left_out.get(feature.name),
            **tests.get(feature.name, {}),
        }
        for feature in offered
    ]
    return (
        pl.DataFrame(rows, schema=_FEATURES)
        .fill_nan(None)
        .sort("information_value", "feature", descending=[True, False])
    )

"""From firms' ratios and categories to a logit on principal components."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.labels import MISSING, as_numbers
from cartera.provisions.components import Adequacy, Components, adequacy, principal_components
from cartera.provisions.elimination import eliminate
from cartera.provisions.model import Category, Component, PcaLogit, Ratio
from cartera.scoring import validation
from cartera.scoring.scale import Scale
from cartera.scoring.values import FEWEST_ROWS, common_labels, is_constant, label_positions
from cartera.settings.provisions import ProvisionSettings
from cartera.stats.collinearity import correlations, independent_columns
from cartera.stats.sample import Floats, weights_of
from cartera.stats.significance import independence

# From the 1st to the 99th percentile, evenly on the normal scale. Beyond them a ratio counts as the last knot.
_KNOT_LEVELS = np.array([NormalDist().cdf(z) for z in np.linspace(-2.326, 2.326, 21)])
_COPY = 1e-6
_TERMS = {
    **{"term": pl.String, "status": pl.String, "step": pl.Int64},
    **dict.fromkeys(("coefficient", "standard_error", "odds_ratio", "statistic", "p_value"), pl.Float64),
    "separates": pl.Boolean,
}


@dataclass(frozen=True)
class PcaFit:
    model: PcaLogit
    ratios: pl.DataFrame
    components: pl.DataFrame
    terms: pl.DataFrame
    tests: validation.Statistics


@dataclass(frozen=True)
class _Dummy:
    term: str
    column: str
    position: int
    """Among a category's labels, which rare and missing follow; 1 for the gaps of a ratio."""
    rows: np.ndarray


def fit_pca_logit(
    frame: pl.DataFrame,
    bad: Floats,
    settings: ProvisionSettings,
    scale: Scale,
    note: Note,
    weights: Floats | None = None,
) -> PcaFit:
    """The numeric columns of `frame` are ratios, and the others categories."""
    weights = weights_of(weights, len(bad))
    ratios, scaled = _ratios(frame, weights, settings, note)
    correlation = correlations(scaled, weights)
    tests, found = adequacy(correlation, weights.sum()), principal_components(correlation)
    if tests.kmo < 0.5 or tests.bartlett.p_value > settings.significance:
        note(
            f"The ratios share little (KMO {tests.kmo:.2f}, Bartlett's p-value {tests.bartlett.p_value:.2g}), so "
            "components hardly shorten the list."
        )
    retained = found.needed_for(settings.variance)
    mixes = found.vectors[:, :retained] / np.sqrt(found.eigenvalues[:retained])

    labels = {values.name: common_labels(values) for values in frame if not values.dtype.is_numeric()}
    dummies, screen = _screen(frame, labels, ratios, bad, weights, settings.significance, note)
    x = np.column_stack([scaled @ mixes, *(dummy.rows for dummy in dummies)])
    names = [*(f"component {index + 1}" for index in range(retained)), *(dummy.term for dummy in dummies)]
    logit, kept, terms = eliminate(bad, x, names, weights, settings.significance)
    if not kept:
        raise NotEnoughData(f"No component or category tells the {weights @ bad:,.0f} bads from the goods.")
    if logit.separated:
        note(f"The logit is penalised (Firth), since goods and bads are separated by: {'; '.join(logit.separated)}.")

    estimates = dict(zip(kept, logit.coefficients[1:].tolist(), strict=True))
    effects = {(d.column, d.position): estimates[index] for index, d in enumerate(dummies, retained) if index in kept}
    model = PcaLogit(
        method="pca-logit",
        scale=scale,
        constant=logit.coefficients[0],
        ratios=tuple(ratio.model_copy(update={"if_missing": effects.get((ratio.name, 1), 0.0)}) for ratio in ratios),
        components=tuple(
            Component(number=index + 1, coefficient=estimates[index], weights=mixes[:, index].tolist())
            for index in kept
            if index < retained
        ),
        categories=tuple(_categories(labels, effects)),
    )
    return PcaFit(
        model,
        _ratios_table(frame, ratios, tests, found.communalities(retained)),
        _components_table(ratios, found, retained),
        _terms_table(terms + screen),
        {"bartlett": tests.bartlett, "kmo": tests.kmo, **validation.tests_of_logit(logit)},
    )


def fit_validated(
    frame: pl.DataFrame, bad: Floats, settings: ProvisionSettings, scale: Scale, note: Note
) -> tuple[PcaFit, pl.DataFrame, pl.DataFrame]:
    """The model of all the rows, its validation and its cut-off table."""
    frame, bad = validation.in_fixed_order(frame, bad)
    fit = fit_pca_logit(frame, bad, settings, scale, note)

    def trial(rows: pl.DataFrame, outcomes: Floats) -> PcaLogit:
        return fit_pca_logit(rows, outcomes, settings, scale, validation.unheard).model

    statistics = validation.validate(fit.model, fit.tests, trial, frame, bad, note, settings.cut_off)
    return fit, statistics, validation.cut_offs(fit.model, frame, bad)


def _ratios(
    frame: pl.DataFrame, weights: Floats, settings: ProvisionSettings, note: Note
) -> tuple[list[Ratio], Floats]:
    """Those that vary and copy no others, and their standardised values."""
    ratios = []
    for values in frame:
        if values.dtype.is_numeric():
            if ratio := _ratio(values.name, as_numbers(values), weights, settings.transform):
                ratios.append(ratio)
            else:
                note(f"{values.name} is constant, or nearly so, and is left out.")
    if not ratios:
        raise NotEnoughData("Principal components need a numeric column that varies, and there is none.")
    scaled = np.column_stack([ratio.standardised(as_numbers(frame[ratio.name])) for ratio in ratios])
    own = independent_columns(correlations(scaled, weights), _COPY)
    if copies := [ratio.name for index, ratio in enumerate(ratios) if index not in own]:
        note(f"Left out, as they follow from earlier ratios: {', '.join(copies)}.")
    return [ratios[index] for index in own], scaled[:, own]


def _ratio(name: str, numbers: Floats, weights: Floats, transform: str) -> Ratio | None:
    finite = np.isfinite(numbers)
    distinct, index = np.unique(numbers[finite], return_inverse=True)
    if len(distinct) < 2:
        return None
    shares = np.bincount(index, weights[finite]) / weights[finite].sum()
    reached = np.cumsum(shares)
    ratio = Ratio(name=name, median=distinct[np.searchsorted(reached, 0.5)], mean=0, deviation=1)
    if transform == "normal_scores":
        knots = np.unique(np.searchsorted(reached, _KNOT_LEVELS))
        # Equal values share the middle of their ranks.
        scores = [NormalDist().inv_cdf(rank) for rank in (reached - shares / 2)[knots]]
        ratio = ratio.model_copy(update={"knots": tuple(distinct[knots].tolist()), "normal_scores": tuple(scores)})
    values = ratio.standardised(numbers)
    mean = float(np.average(values, weights=weights))
    deviation = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
    return ratio.model_copy(update={"mean": mean, "deviation": deviation}) if np.ptp(values) else None


def _screen(
    frame: pl.DataFrame,
    labels: dict[str, list[str]],
    ratios: list[Ratio],
    bad: Floats,
    weights: Floats,
    significance: float,
    note: Note,
) -> tuple[list[_Dummy], list[dict[str, Any]]]:
    """The chi-square test of each category and of each ratio's gaps, and the dummies of those that pass it."""
    classes: dict[str, tuple[np.ndarray, list[str]]] = {}
    for name, known in labels.items():
        placed = label_positions(frame[name], known, unseen=len(known), missing=len(known) + 1)
        classes[name] = placed, [*known, "(any other)", MISSING]
        if is_constant(frame[name]):
            note(f"{name} is constant, so it is left out.")
        elif not known:
            note(f"{name} is text and each of its labels is rare, so only its gaps can count.")
    for ratio in ratios:
        if (gaps := np.isnan(as_numbers(frame[ratio.name]))).sum() >= FEWEST_ROWS:
            classes[ratio.name] = gaps.astype(int), ["(given)", MISSING]
    dummies, screen = [], []
    for name, (placed, titles) in classes.items():
        counts = np.bincount(placed, minlength=len(titles))
        # The reference is the commonest label. Too few rare or missing rows count with it.
        reference = int(counts.argmax()) if name in labels else 0
        thin = (np.arange(len(titles)) >= len(labels.get(name, titles))) & (counts < FEWEST_ROWS)
        placed = np.where(thin[placed], reference, placed)
        test = independence(bad, placed, weights)
        passes = test.p_value <= significance
        status = "associated" if passes else "screened_out"
        screen.append({"term": name, "status": status, "statistic": test.statistic, "p_value": test.p_value})
        for position in np.unique(placed).tolist() if passes else ():
            if position != reference:
                dummies.append(_Dummy(f"{name} = {titles[position]}", name, position, placed == position))
    return dummies, screen


def _categories(labels: dict[str, list[str]], effects: dict[tuple[str, int], float]) -> Iterator[Category]:
    for name, known in labels.items():
        *each, other, missing = (effects.get((name, position), 0.0) for position in range(len(known) + 2))
        if any((*each, other, missing)):
            yield Category(name=name, labels=dict(zip(known, each, strict=True)), any_other=other, missing=missing)


def _ratios_table(frame: pl.DataFrame, ratios: list[Ratio], tests: Adequacy, communalities: Floats) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "ratio": [ratio.name for ratio in ratios],
            "missing_share": [np.isnan(as_numbers(frame[ratio.name])).mean() for ratio in ratios],
            "msa": tests.msa,
            "multiple_correlation": tests.multiple_correlations,
            "communality": communalities,
        }
    ).fill_nan(None)


def _components_table(ratios: list[Ratio], found: Components, retained: int) -> pl.DataFrame:
    numbers = np.arange(1, len(ratios) + 1)
    main_ratios = [
        ", ".join(f"{ratios[i].name} {loadings[i]:+.2f}" for i in np.argsort(-np.abs(loadings), kind="stable")[:3])
        for loadings in found.loadings.T
    ]
    return pl.DataFrame(
        {
            "component": numbers,
            "eigenvalue": found.eigenvalues,
            "cumulative_share": found.cumulative_shares,
            "retained": numbers <= retained,
            "main_ratios": main_ratios,
        }
    )


def _terms_table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    terms = pl.DataFrame(rows, schema=_TERMS).fill_nan(None).with_columns(pl.col("separates").fill_null(False))
    # An attribute may be called `constant`.
    return terms.with_columns(
        term=pl.when(pl.col("term").is_first_distinct()).then("term").otherwise(pl.col("term") + " (attribute)")
    )

"""Links from macro series to the PD, and what they add to each cohort's forecast.

Links are fitted to each month's new arrears. Cohort rates overlap by all but a month and are a horizon old, so four
years of them hold about three independent values; new arrears give forty-eight.
"""

import json
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.forecast.cohorts import Cohorts
from cartera.macro.regression import out_of_time_gain, regress
from cartera.macro.selection import STALE_MONTHS, Predictors
from cartera.macro.series import Panel, filled, kept_links
from cartera.segments.rates import ALL
from cartera.stats.significance import chi_square

MIN_MONTHS = 18
_SIGNIFICANCE = 0.1
# Longer lags reach into the opposite phase of a business cycle, where the same series fits with the wrong sign.
_MAX_LAG = 12
_MIN_GAIN = 0.05
# How far segments' slopes are taken to differ from the book's, as a share of it.
_SLOPE_SPREAD = 0.5
_MAX_LINKS, _MAX_SHIFT, _MEMORY_MONTHS = 3, 1.0, 120


@dataclass(frozen=True)
class _Link:
    reason: str
    kept: bool = False
    effect: float = np.nan
    standard_error: float = np.nan
    lag: int | None = None
    gain: float = np.nan


def fit_links(cohorts: Cohorts, predictors: Predictors, note: Note) -> pl.DataFrame | None:
    """One row per segment, 'all' too, and series: the link, or why there is none."""
    left_out = {name: _Link(f"Left out as {reason}.") for name, reason in predictors.dropped.items()}
    book = _search(cohorts, predictors, ALL)
    links = {ALL: book}
    for segment in cohorts.segments:
        links[segment] = book if len(cohorts.segments) == 1 else _search(cohorts, predictors, segment, book)
    if predictors.usable and not any(link.kept for found in links.values() for link in found.values()):
        note("No macro series was shown to help out of time, so forecasts use none; macro_links says why.")
    rows = []
    for segment, found in links.items():
        for name, link in (found | left_out).items():
            parts = predictors.parts(name, segment)
            regions = json.dumps(parts, sort_keys=True, ensure_ascii=False) if parts else None
            values = pl.Series(predictors.series(name, segment)[-_MEMORY_MONTHS:], nan_to_null=True).drop_nulls()
            scale = {"latest_value": values.last(), "standard_deviation": values.std()}
            rows.append({"segment": segment, "series": name, "regions": regions, **scale, **asdict(link)})
    return pl.DataFrame(rows, infer_schema_length=None) if rows else None


def _search(
    cohorts: Cohorts, predictors: Predictors, segment: str, book: dict[str, _Link] | None = None
) -> dict[str, _Link]:
    """A segment takes the links of the `book`, and may add its own."""
    if not predictors.usable:
        return {}
    rows = np.array([segment in (name, ALL) for name in cohorts.segments])
    slips, usual = cohorts.slips[rows].sum(axis=0), cohorts.usual_slips[rows].sum(axis=0)
    used = slice(int((usual >= 1).argmax()), None)
    y, noise = np.log((slips + 0.5) / (usual + 0.5))[used], 1 / (usual[used] + 1e-6)
    positions = predictors.panel.positions(cohorts.slip_months[used]) - np.arange(_MAX_LAG + 1)[:, None]
    x = {name: filled(predictors.series(name, segment)).take(positions, mode="clip") for name in predictors.usable}

    if (months := int((usual >= 1).sum())) < MIN_MONTHS:
        lack = _Link(f"A link needs {MIN_MONTHS} months with new arrears to speak of, and there are {months}.")
        found = dict.fromkeys(x, lack)
    else:
        found = _tested(y, noise, x, len(x) * (_MAX_LAG + 1) * (len(cohorts.segments) if book else 1))

    common = {name: link for name, link in (book or {}).items() if link.kept}
    kept = {name: x[name][link.lag] for name, link in common.items()}
    for name, link in found.items():
        if link.kept and name not in kept:
            beside = regress(y, noise, x[name][link.lag][None, None], list(kept.values()))
            if len(kept) < _MAX_LINKS and beside.slope[0] * np.sign(link.effect) > 2 * beside.standard_error[0]:
                kept[name] = x[name][link.lag]
            else:
                found[name] = _Link(f"It helps alone, but adds little to {', '.join(kept)}.", gain=link.gain)

    # A link to new arrears does not move the defaults of those who are late already.
    through = float(np.average(cohorts.pass_through[rows], weights=cohorts.defaults[rows].sum(axis=1) + 1))
    for name, values in kept.items():
        # Each beside the others, so that the effects of several shocks can be added.
        fit = regress(y, noise, values[None, None], [kept[other] for other in kept if other != name])
        effect, error = through * float(fit.slope[0]), through * float(fit.standard_error[0])
        found[name] = (
            _shrunk(common[name], effect, error)
            if name in common
            else replace(found[name], effect=effect, standard_error=error)
        )
    return found


def _tested(y: np.ndarray, noise: np.ndarray, x: dict[str, np.ndarray], tries: int) -> dict[str, _Link]:
    """Each series alone, the best fitting first."""
    lagged = np.array(list(x.values()))
    fit = regress(y, noise, lagged)
    p_values = np.array([min(chi_square(ratio, 1).p_value * tries, 1) for ratio in fit.likelihood_ratio])
    links = [_Link(f"Its fit to new arrears could be chance (p = {p:.2f}, allowing for the search).") for p in p_values]
    passed = np.flatnonzero(p_values < _SIGNIFICANCE)
    for index, gain in zip(passed, out_of_time_gain(y, noise, lagged[passed]) if len(passed) else (), strict=True):
        if gain < _MIN_GAIN:
            links[index] = _Link("It fits past arrears, but did not help to predict later ones.", gain=float(gain))
        else:
            reason = "It fits new arrears beyond chance, and helped to predict them out of time."
            links[index] = _Link(reason, True, float(fit.slope[index]), lag=int(fit.lag[index]), gain=float(gain))
    return {list(x)[index]: links[index] for index in np.argsort(-fit.likelihood_ratio, kind="stable")}


def _shrunk(book: _Link, effect: float, error: float) -> _Link:
    own, prior = error**-2, 1 / ((_SLOPE_SPREAD * book.effect) ** 2 + book.standard_error**2)
    return replace(
        book,
        reason="It helped the whole book out of time; the effect is the segment's own, shrunk towards the book's.",
        effect=(own * effect + prior * book.effect) / (own + prior),
        standard_error=(own + prior) ** -0.5,
    )


def pressure(cohorts: Cohorts, panel: Panel, links: pl.DataFrame, note: Note) -> dict[str, np.ndarray]:
    """By segment with a link: what its series add to each cohort's log-odds, over the last resolved one's."""
    found = {}
    window = panel.positions(cohorts.months)[:, None] + np.arange(1, cohorts.horizon + 1)
    for segment in cohorts.segments:
        shifts = []
        for name, parts, effect, lag in kept_links(links, segment):
            values = panel.series(name, parts)
            if np.isnan(values[-STALE_MONTHS - 1 :]).all():
                note(
                    f"The macro series {name!r} is stale by over {STALE_MONTHS} months; its values since are projected."
                )
            shifts.append(effect * _projected(values, window.max() + 1)[(window - lag).clip(min=0)].mean(axis=1))
        if shifts:
            shift = np.sum(shifts, axis=0)
            shift -= shift[cohorts.resolved - 1]
            ahead = shift[cohorts.resolved :]
            if np.abs(ahead).max() > _MAX_SHIFT:
                note(f"Macro series would shift segment {segment}'s log-odds by over {_MAX_SHIFT:g}; held to that.")
            found[segment] = np.r_[shift[: cohorts.resolved], ahead.clip(-_MAX_SHIFT, _MAX_SHIFT)]
    return found


def _projected(values: np.ndarray, length: int) -> np.ndarray:
    """The series carried on to `length` months, returning to its mean as fast as it has in the past."""
    known = np.flatnonzero(~np.isnan(values))
    past = filled(values)[: known[-1] + 1]
    recent = past[known[0] :][-_MEMORY_MONTHS:]
    before, after = recent[:-1] - recent[:-1].mean(), recent[1:] - recent[1:].mean()
    memory = np.clip(before @ after / max(before @ before, 1e-300), 0, 1)
    ahead = recent.mean() + (past[-1] - recent.mean()) * memory ** np.arange(1, length - len(past) + 1)
    return np.r_[past, ahead]

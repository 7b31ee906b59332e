"""The search at a refit: candidates learn from earlier cohorts, are judged on later ones, and the best are refitted."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from cartera.errors import Note
from cartera.months import add_months
from cartera.pd.calibration import calibrate, losses
from cartera.pd.families import FAMILIES
from cartera.pd.macro import macro_inputs
from cartera.pd.model import Classifier, Lesson, SegmentModel, independent_weights
from cartera.pd.open_cohorts import like_resolved
from cartera.pd.sample import at_long_run_rates, can_teach, defaulters, inputs_in, shown_name, thinned
from cartera.settings.pd import PdSettings
from cartera.stats.calibration import brier
from cartera.stats.discrimination import auc, ks
from cartera.stats.logit import expit

_VALIDATION_COHORTS = 3
_FEWEST_TO_TRAIN, _FEWEST_TO_JUDGE = 30, 15
# Some five defaulters for each input.
_FEWEST_FOR_OWN = 100
# Of `max_rows`: the search fits every candidate, the refit only the winners.
_SEARCH_SHARE, _JUDGING_SHARE = 1 / 4, 1 / 4
_FALSE_WINS = 0.05


@dataclass(frozen=True)
class Candidate:
    family: str
    parameters: str
    pooled: bool

    def taught(self, lesson: Lesson, seed: int) -> Classifier:
        return lesson.teach(self.family, json.loads(self.parameters), seed)


@dataclass(frozen=True)
class Split:
    training: pl.DataFrame
    validation: pl.DataFrame
    kind: str


@dataclass(frozen=True)
class PdFit:
    models: pl.DataFrame
    leaderboard: pl.DataFrame
    importance: pl.DataFrame


def fit_models(
    sample: pl.DataFrame,
    segments: Sequence[str],
    settings: PdSettings,
    horizon: int,
    seed: int,
    note: Note,
) -> PdFit:
    """A model for each segment, from the rows of `cohort_sample`, with their `segment` and whether `resolved`."""
    forms, inputs, resolved = _forms(settings), inputs_in(sample), sample.filter("resolved")
    split = split_sample(resolved, horizon, settings.max_rows, seed)
    inputs += _helpful(macro_inputs(sample), inputs, split, seed, note)
    rows = pl.concat([resolved, like_resolved(sample.filter(~pl.col("resolved")), resolved)])
    rows = at_long_run_rates(thinned(rows, settings.max_rows, seed))
    if (population := round(sample["weight"].to_numpy().sum())) > min(sample.height, settings.max_rows):
        note(f"The classifiers learn from a weighted sample of {rows.height:,} of {population:,} client-months.")
    if split is None:
        note(
            f"{defaulters(resolved)} defaulters are too few to compare classifiers or to calibrate one, "
            f"so every segment has the same {forms[0][0]}."
        )
        boards = {}
    else:
        if split.kind != "out_of_time":
            note(
                "The history is too short to judge the classifiers out of time, so a third of the clients is held out."
            )
        boards = _leaderboards(split, inputs, segments, forms, settings.pooling, seed, note)

    pooled: dict[Candidate, Classifier] = {}
    models, importance = [], []
    for segment in segments:
        best = next((entry for entry in boards.get(segment, ()) if entry["chosen"]), None)
        candidate, slope = (best["candidate"], best["slope"]) if best else (Candidate(*forms[0], pooled=True), 1.0)
        own = rows.filter(segment=segment)
        taught_on = rows if candidate.pooled else own
        if not candidate.pooled:
            classifier = candidate.taught(Lesson.of(own, inputs), seed)
        elif (classifier := pooled.get(candidate)) is None:
            classifier = pooled[candidate] = candidate.taught(Lesson.of(rows, [*inputs, "segment"]), seed)
        if classifier.fitted is None:
            note("No input tells the defaulters from the other clients, so each client has its segment's PD.")
        own = next(part for part in (own.filter("resolved"), resolved) if part.height)
        model = SegmentModel.of(classifier, slope, own)
        sizes = {"rows": taught_on.height, "defaulters": defaulters(taught_on)}
        models.append({"segment": segment, **vars(candidate), **sizes, "slope": slope, "model": model.to_json()})
        importance += [
            {"segment": segment, "feature": shown_name(name), "importance": share}
            for name, share in model.importance(own, seed).items()
            if name != "segment"
        ]
    entries = [entry | vars(entry["candidate"]) for board in boards.values() for entry in board]
    leaderboard = pl.DataFrame([{key: entry[key] for key in entry if key != "candidate"} for entry in entries])
    return PdFit(pl.DataFrame(models), leaderboard, pl.DataFrame(importance))


def split_sample(sample: pl.DataFrame, horizon: int, max_rows: int, seed: int) -> Split | None:
    """Training and validation rows that share no outcome; None if there are too few defaulters for both.

    Neighbouring cohorts hold the same defaults, so a classifier that remembers clients would shine on a split by
    date alone. Training therefore stops at the cohort that had just been resolved when validation began.
    """
    first = sample["cohort"].unique().sort().tail(_VALIDATION_COHORTS)[0]
    training = sample.filter(pl.col("cohort") <= add_months(first, -horizon))
    validation, kind = sample.filter(pl.col("cohort") >= first), "out_of_time"
    # What wins on a sliver of the data need not win on the whole of it.
    enough = max(_FEWEST_TO_TRAIN, defaulters(sample) // 4)
    if not (can_teach(training, enough) and can_teach(validation, 2 * _FEWEST_TO_JUDGE)):
        clients = sample["client_id"].unique().sort()
        held = pl.col("client_id").is_in(clients[np.random.default_rng(seed).permutation(len(clients))[::3]].implode())
        training, validation, kind = sample.filter(~held), sample.filter(held), "held_out_clients"
        if not (can_teach(training, _FEWEST_TO_TRAIN) and can_teach(validation, _FEWEST_TO_JUDGE)):
            return None
    return Split(
        at_long_run_rates(thinned(training, int(max_rows * _SEARCH_SHARE), seed)),
        at_long_run_rates(thinned(validation, int(max_rows * _JUDGING_SHARE), seed)),
        kind,
    )


def _forms(settings: PdSettings) -> list[tuple[str, str]]:
    """Each family and its hyperparameters to try, the benchmark first."""
    pinned, forms = settings.model != "auto", []
    for name in [settings.model] if pinned else FAMILIES:
        family = FAMILIES[name]
        grid = family.FULL if settings.grid == "full" else family.QUICK or (family.FULL[:1] if pinned else [])
        forms += [(name, json.dumps(parameters, sort_keys=True)) for parameters in grid]
    return forms


def _helpful(macro: Sequence[str], inputs: Sequence[str], split: Split | None, seed: int, note: Note) -> Sequence[str]:
    """The macro inputs, if a logit ranks later cohorts better with them. They trend, and so fit by accident."""
    if macro and split and split.kind == "out_of_time":
        judge, scores = Candidate(*_forms(PdSettings())[0], pooled=True), {}
        for extra in ([], macro):
            classifier = judge.taught(Lesson.of(split.training, [*inputs, *extra, "segment"]), seed)
            scores[bool(extra)] = classifier.log_odds(classifier.encoder.matrix(split.validation))
        with_macro = _judged(split.validation, [scores[False], scores[True]])[1]
        if with_macro["gain"] > with_macro["gain_error"]:
            return macro
    if macro:
        note(
            "Macro variables were not shown to rank clients better out of time, so they act through the group PD only."
        )
    return []


def _leaderboards(
    split: Split,
    inputs: Sequence[str],
    segments: Sequence[str],
    forms: Sequence[tuple[str, str]],
    pooling: bool,
    seed: int,
    note: Note,
) -> dict[str, list[dict[str, Any]]]:
    def scores(training: pl.DataFrame, rows: pl.DataFrame, pooled: bool) -> dict[Candidate, np.ndarray]:
        lesson = Lesson.of(training, [*inputs, "segment"] if pooled else inputs)
        X = lesson.encoder.matrix(rows)
        candidates = [Candidate(*form, pooled) for form in forms]
        return {candidate: candidate.taught(lesson, seed).log_odds(X) for candidate in candidates}

    judged = [name for name in segments if can_teach(split.validation.filter(segment=name), 2 * _FEWEST_TO_JUDGE)]
    own = [name for name in judged if can_teach(split.training.filter(segment=name), _FEWEST_FOR_OWN)]
    if len(segments) == 1:
        own = []
    elif thin := [name for name in segments if name not in own]:
        note(
            f"Segment(s) {', '.join(thin)} have too few defaulters for a classifier of their own, and use a pooled one."
        )
    shared = scores(split.training, split.validation, True) if pooling or len(own) < len(segments) else {}
    boards = {}
    for segment in segments:
        member = split.validation["segment"].to_numpy() == segment
        member = member if segment in judged else np.ones_like(member)
        rows = split.validation.filter(member)
        found = {candidate: odds[member] for candidate, odds in shared.items() if pooling or segment not in own}
        if segment in own:
            found |= scores(split.training.filter(segment=segment), rows, False)
        first: date = rows["cohort"].sort()[0]
        about = {"segment": segment, "split": split.kind, "validation_from": first, "defaulters": defaulters(rows)}
        results = _judged(rows, list(found.values()))
        # The best of many noisy scores is flattered, so each is marked down by Bonferroni's bound.
        errors = NormalDist().inv_cdf(1 - _FALSE_WINS / len(results))
        best = int(np.argmax([result["gain"] - errors * result["gain_error"] for result in results]))
        boards[segment] = [
            about | result | {"candidate": candidate, "chosen": index == best}
            for index, (candidate, result) in enumerate(zip(found, results, strict=True))
        ]
    return boards


def _judged(rows: pl.DataFrame, scores: Sequence[np.ndarray]) -> list[dict[str, float]]:
    """The record of each set of log-odds on these rows, once calibrated, and its gain over the first set."""
    defaulted, weight = rows["defaulted"].to_numpy(), independent_weights(rows)
    share, client = weight / weight.sum(), rows["client_id"].rank("dense").to_numpy()
    results, benchmark = [], None
    for odds in scores:
        slope, calibrated = calibrate(odds, defaulted, weight)
        loss = losses(calibrated, defaulted)
        benchmark = loss if benchmark is None else benchmark
        gain = float(share @ (benchmark - loss))
        by_client = np.bincount(client, share * (benchmark - loss - gain))
        results.append(
            {
                "slope": slope,
                "log_loss": float(share @ loss),
                "gain": gain,
                "gain_error": float(np.sqrt(by_client @ by_client)),
                "auc": auc(defaulted, odds, weight),
                "ks": ks(defaulted, odds, weight),
                "brier": brier(defaulted, expit(calibrated), weight),
            }
        )
    return results

"""The statistics that Soriano (section 4.1.8) and Fernández and Pérez validate a model by."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData, unheard
from cartera.scoring.scale import Scale
from cartera.stats import calibration, discrimination, evidence, significance, stability
from cartera.stats.logit import Logit, expit
from cartera.stats.sample import Floats, quantile_edges
from cartera.stats.significance import Significance

Statistics = Mapping[str, float | Significance]

_FEWEST_HELD_OUT = 5
_SCHEMA = {"sample": pl.String, "statistic": pl.String, "value": pl.Float64, "df": pl.Float64, "p_value": pl.Float64}


class Model(Protocol):
    @property
    def scale(self) -> Scale: ...

    def log_odds(self, frame: pl.DataFrame, note: Note) -> Floats: ...


def in_fixed_order(frame: pl.DataFrame, bad: np.ndarray) -> tuple[pl.DataFrame, Floats]:
    """The rows sorted by their content, so that neither a fit nor its split depends on the order of a file."""
    keys = pl.DataFrame({str(index): values for index, values in enumerate([*frame, pl.Series(bad)])})
    order = keys.select(pl.arg_sort_by(keys.columns)).to_series()
    return frame[order], np.asarray(bad, dtype=float)[order.to_numpy()]


def held_out(bad: Floats) -> np.ndarray:
    """A random fifth of the goods and of the bads; always the same one."""
    random, chosen = np.random.default_rng(0), np.zeros(len(bad), dtype=bool)
    for outcome in (0, 1):
        chosen[random.permutation(np.flatnonzero(bad == outcome))[4::5]] = True
    return chosen


def validate(
    model: Model,
    tests_of_fit: Statistics,
    fit: Callable[[pl.DataFrame, Floats], Model],
    frame: pl.DataFrame,
    bad: Floats,
    note: Note,
    cut_off: float | None = None,
) -> pl.DataFrame:
    """One row per sample and statistic. The whole procedure is run again without a fifth of the rows, to test on it."""
    samples = {"all": {**_statistics(bad, model.log_odds(frame, unheard), model.scale, cut_off), **tests_of_fit}}
    test = held_out(bad)
    try:
        if min(bad[test].sum(), (1 - bad[test]).sum()) < _FEWEST_HELD_OUT:
            raise NotEnoughData(f"A fifth of the rows holds fewer than {_FEWEST_HELD_OUT} goods or bads.")
        log_odds = fit(frame.filter(~test), bad[~test]).log_odds(frame, unheard)
    except NotEnoughData as lack:
        note(f"There is no held-out test, so the statistics flatter the model. Without those rows: {lack}")
    else:
        development = _statistics(bad[~test], log_odds[~test], model.scale, cut_off)
        cut_off = cut_off or discrimination.ks_test(bad[~test], expit(log_odds[~test])).cut_off
        samples["development"] = development
        samples["test"] = _statistics(bad[test], log_odds[test], model.scale, cut_off, fitted=False)
        samples["test"]["psi"] = stability.psi(log_odds[~test], log_odds[test])
    rows = [
        (sample, name, *(value if isinstance(value, Significance) else (value, None, None)))
        for sample, statistics in samples.items()
        for name, value in statistics.items()
    ]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row").with_columns(
        pl.when(pl.col(name).is_finite()).then(name) for name in ("value", "df", "p_value")
    )


def tests_of_logit(fit: Logit) -> Statistics:
    return {
        "omnibus": fit.likelihood_ratio,
        "log_likelihood": fit.log_likelihood,
        "mcfadden": fit.mcfadden,
        "cox_snell": fit.cox_snell,
        "nagelkerke": fit.nagelkerke,
    }


def cut_offs(model: Model, frame: pl.DataFrame, bad: Floats) -> pl.DataFrame:
    """What approving from a score up does, at the whole scores that reject about each twentieth of the rows."""
    scores = model.scale.score(model.log_odds(frame, unheard))
    cuts = np.unique(np.floor(np.r_[scores.min(), quantile_edges(scores, 20), scores.max()]))
    # The table calls bad whatever is at or above its cut-off, and a score on the cut-off is approved.
    tables = [discrimination.classification(bad, scores < cut, 0.5) for cut in cuts]
    approved = np.array([table.goods_as_good + table.bads_as_good for table in tables])
    return pl.DataFrame(
        {
            "score": cuts,
            "pd": expit(model.scale.log_odds(cuts)),
            "approved_share": approved / len(bad),
            "approved_bad_rate": [table.bads_as_good for table in tables] / approved,
            "bads_rejected": [table.sensitivity for table in tables],
            "goods_rejected": [1 - table.specificity for table in tables],
        }
    )


def _statistics(
    bad: Floats, log_odds: Floats, scale: Scale, cut_off: float | None, fitted: bool = True
) -> dict[str, float | Significance]:
    pd, score = expit(log_odds), scale.score(log_odds)
    ranks, ks = discrimination.mann_whitney(bad, log_odds), discrimination.ks_test(bad, pd)
    cut_off = cut_off or ks.cut_off
    table = discrimination.classification(bad, pd, cut_off)
    return {
        "rows": len(bad),
        "bads": bad.sum(),
        "auc": ranks.auc,
        "gini": 2 * ranks.auc - 1,
        "half_gini": ranks.auc - 0.5,
        "ks": Significance(ks.statistic, math.nan, ks.p_value),
        "mann_whitney": Significance(ranks.u, math.nan, ranks.p_value),
        "divergence": discrimination.divergence(bad, score),
        "information_value": evidence.information_value(bad, score),
        "slope_t": significance.slope_test(bad, score)[1],
        "brier": calibration.brier(bad, pd),
        "hosmer_lemeshow": calibration.hosmer_lemeshow(bad, pd, fitted=fitted),
        "cut_off": cut_off,
        **table._asdict(),
        "sensitivity": table.sensitivity,
        "specificity": table.specificity,
        "accuracy": table.accuracy,
    }

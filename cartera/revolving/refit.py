"""The book's own logit for PI: its sample, the collinearity screen, Wald elimination and the tests."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from cartera.errors import Note, NotEnoughData
from cartera.months import add_months, seed_for
from cartera.revolving.reserves import Refit
from cartera.revolving.variables import HISTORY_MONTHS
from cartera.stats.collinearity import correlations
from cartera.stats.discrimination import auc, ks
from cartera.stats.logit import Logit, fit_logit
from cartera.stats.significance import Z_95

WINDOW_MONTHS = 25
"""Cohorts resolved within this many months are used: three of them, at a horizon of 12."""
_MAX_ROWS, _MIN_EACH = 100_000, 30


def training_sample(outcomes: pl.LazyFrame, month: date, horizon_months: int, note: Note) -> pl.DataFrame:
    """The latest resolved cohort and earlier ones, a horizon apart so that no outcome counts twice."""
    months = [add_months(month, -back) for back in range(0, WINDOW_MONTHS, horizon_months)]
    sample = outcomes.filter(pl.col("month").is_in(months)).drop("loan_id").collect()
    if sample.is_empty():
        raise NotEnoughData(
            f"The refitted logit needs revolving lines followed for {horizon_months} months, so only the rule applies."
        )
    # In the first files HIST cannot see six months back, so it does not mean what it means later.
    seasoned = sample.filter(pl.col("months_seen").max().over("cohort") >= HISTORY_MONTHS)
    sample = seasoned if len(seasoned) else sample
    if len(sample) > _MAX_ROWS:
        note(f"The logit is refitted on a random {_MAX_ROWS:,} of {len(sample):,} observations.")
        rows = np.random.default_rng(seed_for(month, "revolving")).choice(len(sample), _MAX_ROWS, replace=False)
        sample = sample[np.sort(rows)]
    return sample


def refit_logit(
    sample: pl.DataFrame, candidates: Sequence[str], max_correlation: float, max_p_value: float, note: Note
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per candidate and the constant, and one row of tests."""
    bad = sample["bad"].to_numpy()
    if min(bad.sum(), (~bad).sum()) < _MIN_EACH:
        raise NotEnoughData(
            f"The refitted logit needs {_MIN_EACH} lines that turned bad and {_MIN_EACH} that did not. There are "
            f"{bad.sum():,} and {(~bad).sum():,}, so only the rule applies."
        )
    names = list(dict.fromkeys(candidates))
    correlation = correlations(sample.select("bad", *names).cast(pl.Float64).to_numpy())
    dropped = screen(names, correlation, max_correlation, _unusable(sample, names))
    if not (kept := [name for name in names if name not in dropped]):
        raise NotEnoughData("None of `[revolving] variables` passes the screen, so only the rule applies.")
    while True:
        x = sample.select(kept).cast(pl.Float64).to_numpy()
        logit = fit_logit(bad, x, kept)
        # An exact combination of the others has no test, and goes first.
        p_values = np.nan_to_num(logit.p_values[1:], nan=2.0)
        if len(kept) == 1 or p_values.max() <= max_p_value:
            break
        weakest = kept.pop(int(p_values.argmax()))
        reason = f"Wald p-value {p_values.max():.2g}"
        dropped[weakest] = "a combination of the others" if weakest in logit.aliased else reason
    if logit.separated:
        note(f"{', '.join(logit.separated)} tells bad lines from good ones perfectly, so the logit is penalised.")
    if dropped:
        note(f"The refitted logit leaves out {'; '.join(f'{name} ({why})' for name, why in dropped.items())}.")
    screened = pl.DataFrame(
        {
            "variable": ["constant", *names],
            "dropped": pl.Series([None, *map(dropped.get, names)], dtype=pl.String),
            "correlation": [None, *correlation[0, 1:].tolist()],
        }
    )
    model = screened.join(_estimates(logit), on="variable", how="left", maintain_order="left")
    return model, _tests(logit, bad, logit.predict(x))


def stored(model: pl.DataFrame, tests: pl.DataFrame, horizon_months: int) -> Refit | None:
    """The logit that the two frames of `refit_logit` describe; None if they are empty."""
    if model.is_empty():
        return None
    coefficients = {name: value for name, value in model["variable", "coefficient"].rows() if value is not None}
    return Refit(coefficients, tests["bad_accounts"].item() / tests["accounts"].item(), horizon_months)


def screen(names: Sequence[str], correlation: np.ndarray, limit: float, unusable: dict[str, str]) -> dict[str, str]:
    """Why each dropped variable goes. `correlation` has the outcome first, then `names`."""
    dropped = dict(unusable)
    kept: list[int] = []
    # Rounded, so that of two copies the first is kept whatever the last bit says.
    for index in 1 + np.argsort(-np.abs(correlation[0, 1:]).round(9), kind="stable"):
        if (name := names[index - 1]) in dropped:
            continue
        if close := [other for other in kept if abs(correlation[index, other]) > limit]:
            dropped[name] = f"correlation {correlation[index, close[0]]:.2f} with {names[close[0] - 1]}"
        else:
            kept.append(index)
    return dropped


def _unusable(sample: pl.DataFrame, names: Sequence[str]) -> dict[str, str]:
    reasons = {name: "constant" for name in names if sample[name].min() == sample[name].max()}
    if "age_months" in names and 2 * sample["age_known"].sum() < len(sample):
        reasons["age_months"] = "most lines have no origination_date"
    if "missed_6_months" in names and (sample["months_seen"] < HISTORY_MONTHS).all():
        reasons["missed_6_months"] = "no cohort has six months of history yet"
    return reasons


def _estimates(logit: Logit) -> pl.DataFrame:
    reach = Z_95 * logit.standard_errors
    return pl.DataFrame(
        {
            "variable": logit.names,
            "coefficient": logit.coefficients,
            "standard_error": logit.standard_errors,
            "wald": logit.wald,
            "p_value": logit.p_values,
            "odds_ratio": logit.odds_ratios,
        }
    ).with_columns(
        odds_ratio_lower=pl.Series(logit.coefficients - reach).exp(),
        odds_ratio_upper=pl.Series(logit.coefficients + reach).exp(),
    )


def _tests(logit: Logit, bad: np.ndarray, pd: np.ndarray) -> pl.DataFrame:
    ratio = logit.likelihood_ratio
    row = {
        "accounts": len(bad),
        "bad_accounts": int(bad.sum()),
        "likelihood_ratio": ratio.statistic,
        "degrees_of_freedom": ratio.df,
        "p_value": ratio.p_value,
        "mcfadden_r2": logit.mcfadden,
        "ks": ks(bad, pd),
        "auc": auc(bad, pd),
    }
    return pl.DataFrame([row])

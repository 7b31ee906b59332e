"""Whether a VaR is breached as rarely as it claims: Kupiec (1995), Christoffersen (1998) and Basel's traffic light."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from cartera.months import month_number
from cartera.stats.significance import UNDEFINED, Significance

_SIZE = 0.05
_YELLOW, _RED = 0.95, 0.9999


def kupiec(observations: int, breaches: int, level: float) -> Significance:
    """The likelihood ratio of the share of breaches against 1 − level."""
    ratio = _ratio_of(observations, breaches, 1 - level)
    return Significance(ratio, 1, math.erfc(math.sqrt(ratio / 2)))


def kupiec_exact(observations: int, breaches: int, level: float) -> float:
    """The binomial chance of a likelihood ratio at least as large. The chi-square law needs hundreds of windows."""
    return float(_exact_p_values(observations, level)[breaches])


def power(observations: int, level: float) -> float:
    """The chance that the exact test rejects a VaR that is breached twice as often as it claims."""
    rejected = _exact_p_values(observations, level) <= _SIZE
    return min(float(_binomial(observations, min(2 * (1 - level), 1.0))[rejected].sum()), 1.0)


def independence(breached: Sequence[bool]) -> Significance:
    """The likelihood ratio of a breach being more, or less, likely after a breach."""
    if len(breached) < 2:
        return UNDEFINED
    now, before = np.array(breached[1:], dtype=bool), np.array(breached[:-1], dtype=bool)
    ratio = sum(_ratio_of(len(part), int(part.sum()), float(now.mean())) for part in (now[before], now[~before]))
    return Significance(ratio, 1, math.erfc(math.sqrt(ratio / 2)))


def conditional_coverage(breached: Sequence[bool], level: float) -> Significance:
    ratio = kupiec(len(breached), sum(breached), level).statistic + independence(breached).statistic
    return Significance(ratio, 2, math.exp(-ratio / 2))


def traffic_light(observations: int, breaches: int, level: float) -> str:
    """Basel's zones, by the chance of this many breaches or fewer.

    With a few windows even no breach at all has a chance above 95%, which is no evidence against a VaR.
    """
    chance = _binomial(observations, 1 - level)[: breaches + 1].sum()
    return "green" if not breaches or chance < _YELLOW else "yellow" if chance < _RED else "red"


def coverage_tests(backtests: pl.DataFrame, horizon: int) -> pl.DataFrame:
    """The tests of each model and level, on all months and on those whose horizons do not overlap."""
    rows = []
    for (model, level), months in backtests.sort("month").partition_by("model", "level", as_dict=True).items():
        # Counted from the first month, so that next month's run tests the same windows and not eleven others.
        elapsed = month_number(pl.col("month")) - month_number(pl.col("month").first())
        apart = months.filter(elapsed % horizon == 0)
        for windows, chosen in (("all", months), ("non_overlapping", apart)):
            about = {"model": model, "level": level, "windows": windows, "open_observations": chosen["open"].sum()}
            rows.append(about | _tests(chosen["breach"].to_list(), level, overlapping=chosen.height > apart.height))
    return pl.DataFrame(rows)


def findings(tests: pl.DataFrame) -> Iterator[str]:
    """In words, where the headline model fails its test, or has too short a record to pass it."""
    for row in tests.filter(model="monte_carlo", windows="non_overlapping").iter_rows(named=True):
        record = (
            f"VaR {row['level'] * 100:g}% was breached in {row['breaches']} of {row['observations']} "
            "non-overlapping window(s)"
        )
        if row["verdict"] == "rejected":
            yield f"{record}, which fails Kupiec's test (exact p = {row['kupiec_exact_p']:.2g})."
        elif row["verdict"] == "inconclusive":
            yield (
                f"{record}. That proves little: a VaR breached twice as often as it claims would be caught "
                f"only {row['power']:.1%} of the time."
            )


def _tests(breached: list[bool], level: float, overlapping: bool) -> dict[str, Any]:
    counts = len(breached), sum(breached)
    exact, strength = kupiec_exact(*counts, level), power(len(breached), level)
    verdict = "rejected" if exact <= _SIZE else "not_rejected" if strength >= 0.5 else "inconclusive"
    row = {
        "observations": len(breached),
        "breaches": sum(breached),
        "expected_breaches": len(breached) * (1 - level),
        "kupiec_exact_p": exact,
        "traffic_light": traffic_light(*counts, level),
        "power": strength,
        "verdict": "overlapping" if overlapping else verdict,
    }
    for name, test in (
        ("kupiec", kupiec(*counts, level)),
        ("independence", independence(breached)),
        ("conditional_coverage", conditional_coverage(breached, level)),
    ):
        row |= {name: test.statistic, f"{name}_p": test.p_value}
    return row


def _log_likelihood(trials: int, hits: int, chance: float) -> float:
    parts = ((hits, chance), (trials - hits, 1 - chance))
    return sum(count * (math.log(each) if each else -math.inf) for count, each in parts if count)


def _ratio_of(trials: int, hits: int, chance: float) -> float:
    if not trials:
        return 0.0
    return max(2 * (_log_likelihood(trials, hits, hits / trials) - _log_likelihood(trials, hits, chance)), 0.0)


def _binomial(trials: int, chance: float) -> np.ndarray:
    return np.exp([math.log(math.comb(trials, k)) + _log_likelihood(trials, k, chance) for k in range(trials + 1)])


def _exact_p_values(observations: int, level: float) -> np.ndarray:
    ratios = np.array([_ratio_of(observations, hits, 1 - level) for hits in range(observations + 1)])
    return np.minimum((ratios >= ratios[:, None] - 1e-9) @ _binomial(observations, 1 - level), 1.0)

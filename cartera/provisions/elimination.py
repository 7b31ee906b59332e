"""Backward elimination by Wald's test."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cartera.stats.logit import Logit, fit_logit
from cartera.stats.sample import Floats
from cartera.stats.significance import chi_square


def eliminate(
    bad: Floats, x: Floats, names: Sequence[str], weights: Floats, significance: float
) -> tuple[Logit, list[int], list[dict[str, Any]]]:
    """The last fit, the columns in it, and a row for the constant and each term as it last stood.

    The least significant term leaves, one at a time, until all are significant.
    """
    kept = list(range(len(names)))
    gone: list[dict[str, Any]] = []
    while True:
        fit = fit_logit(bad, x[:, kept], [names[index] for index in kept], weights)
        statistics, p_values = fit.wald, fit.p_values
        # Wald's test takes a term that separates for no effect at all: the paper's DX37_A has a p-value of 0.9.
        for position, name in enumerate(fit.names):
            if position and name in fit.separated and p_values[position] > significance:
                others = kept[: position - 1] + kept[position:]
                without = fit_logit(bad, x[:, others], [names[index] for index in others], weights)
                test = chi_square(max(2 * (fit.log_likelihood - without.log_likelihood), 0), 1)
                statistics[position], p_values[position] = test.statistic, test.p_value
        terms = [
            {"term": name, "status": "in_model", "coefficient": b, "standard_error": error, "odds_ratio": ratio}
            | {"statistic": statistic, "p_value": p_value, "separates": name in fit.separated}
            for name, b, error, ratio, statistic, p_value in zip(
                fit.names, fit.coefficients, fit.standard_errors, fit.odds_ratios, statistics, p_values, strict=True
            )
        ]
        # A copy of other terms has no test, and leaves first.
        doubt = np.nan_to_num(p_values[1:], nan=2.0)
        if not kept or doubt.max() <= significance:
            return fit, kept, terms + gone
        worst = int(doubt.argmax())
        gone.append(terms[worst + 1] | {"status": "eliminated", "step": len(gone) + 1})
        del kept[worst]

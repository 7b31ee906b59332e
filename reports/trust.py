"""Whether the model can be trusted, judged on the outcomes that had arrived by the report's month."""

from dataclasses import dataclass

import polars as pl

from cartera.months import add_months
from cartera.settings.validation import ValidationSettings
from reports.document import Check, Row
from reports.source import Source


@dataclass
class Record:
    """The rows of `backtests` and `coverage_tests` for the forecasts whose horizon had ended."""

    backtests: list[Row]
    coverage: list[Row]


def track_record(source: Source) -> Record:
    if source.horizon is None:
        return Record([], [])
    ended = add_months(source.month, -source.horizon)
    backtests = source.rows("FROM backtests WHERE month <= ? ORDER BY month, model, level", ended)
    if not backtests:
        return Record([], [])
    if source.month == source.latest:
        return Record(backtests, source.rows("FROM coverage_tests ORDER BY model, level, windows"))
    # The published tests count windows that ended after this month.
    from cartera.validation.coverage import coverage_tests

    tests = coverage_tests(pl.DataFrame(backtests), source.horizon).fill_nan(None)
    return Record(backtests, tests.sort("model", "level", "windows").to_dicts())


def checks(source: Source, record: Record, limits: ValidationSettings) -> list[Check]:
    cohort = source.row("FROM to_date('model_validation') WHERE segment = 'all' ORDER BY month DESC LIMIT 1")
    found = {
        "check_var": _coverage(source, record),
        "check_level": _level(source, cohort),
        "check_ranking": _ranking(source, cohort, limits),
        "check_stability": _stability(source, limits),
    }
    return [Check(state, source.say(name), finding) for name, (state, finding) in found.items()]


def verdict(checks: list[Check]) -> str:
    """Stability says nothing of outcomes, so passing it alone leaves the model untested."""
    states = [check.state for check in checks]
    if "fail" in states:
        return "caution"
    if "unknown" not in states:
        return "trusted"
    return "short_record" if "pass" in states[:-1] else "untested"


def _coverage(source: Source, record: Record) -> tuple[str, str]:
    say = source.say
    own = [row for row in record.coverage if row["model"] == "monte_carlo"]
    tests = [row for row in own if row["windows"] == "non_overlapping"]
    if not tests:
        return "unknown", say("no_outcome")
    # The lowest level is breached most often, so it is the first that a record can confirm.
    test = next((row for row in tests if row["verdict"] == "rejected"), tests[0])
    monthly = next(row for row in own if row["windows"] == "all" and row["level"] == test["level"])
    finding = say(
        "breaches",
        level=say.level(test["level"]),
        breaches=test["breaches"],
        windows=test["observations"],
        monthly_breaches=monthly["breaches"],
        months=monthly["observations"],
    )
    state = {"rejected": "fail", "not_rejected": "pass"}.get(test["verdict"], "unknown")
    findings = [finding]
    breaches = [row for row in record.backtests if row["model"] == "monte_carlo" and row["breach"]]
    if waiting := [row for row in breaches if row["level"] == test["level"] and row["open"]]:
        findings.append(say("open_breaches", count=len(waiting), left=sum(map(_stands, waiting))))
    # The test sees one forecast per horizon, and would be silent on a year of breaches between two of them.
    since = add_months(record.backtests[-1]["month"], -(source.horizon or 1))
    recent = [row for row in breaches if row["level"] == source.level and row["month"] > since and _stands(row)]
    if recent and state != "fail":
        month = say.month(recent[-1]["month"], short=True)
        return "fail", " ".join([*findings, say("recent_breach", month=month, level=say.level(source.level))])
    return state, " ".join([*findings, say(f"coverage_{state}")])


def at_forecast_lgd(backtest: Row) -> float:
    """What an open window will cost if its defaults recover as much as was forecast, or what they have if more."""
    return float(backtest["realised_loss"] - max(backtest["lgd_error"], 0))


def _stands(breach: Row) -> bool:
    return not breach["open"] or at_forecast_lgd(breach) > breach["var"]


def _level(source: Source, cohort: Row | None) -> tuple[str, str]:
    say = source.say
    if cohort is None:
        return "unknown", say("no_cohort")
    band = source.row("FROM pd_forecasts WHERE month = $1 AND cohort = $1 AND segment = 'all'", cohort["cohort"])
    finding = say(
        "pd_against_rate",
        cohort=say.month(cohort["cohort"], short=True),
        forecast=say.percent(cohort["mean_pd"], 1),
        observed=say.percent(cohort["default_rate"], 1),
    )
    if band is None:
        return "unknown", f"{finding}."
    state = "pass" if band["lower"] <= cohort["default_rate"] <= band["upper"] else "fail"
    ends = {end: say.percent(band[end], 1) for end in ("lower", "upper")}
    return state, f"{finding}, {say(f'band_{state}', **ends)}"


def _ranking(source: Source, cohort: Row | None, limits: ValidationSettings) -> tuple[str, str]:
    say = source.say
    if cohort is None:
        return "unknown", say("no_cohort")
    if cohort["auc"] is None or cohort["defaults"] < limits.min_defaults:
        return "unknown", say("few_defaults", defaults=say.number(cohort["defaults"]))
    least = {"auc": limits.min_auc, "ks": limits.min_ks, "gini": limits.min_gini}
    missed = [name for name in least if cohort[name] <= least[name]]
    finding = "; ".join(
        say(
            "against_minimum",
            name=say.column(name)[0],
            value=say.number(cohort[name], 3),
            least=say.number(least[name], 2),
        )
        for name in missed or ["auc", "ks"]
    )
    # The segments alone rank clients, so the whole book can pass while a segment's classifier does not.
    judged = source.rows(
        "FROM model_validation WHERE month = ? AND segment <> 'all' AND auc IS NOT NULL AND defaults >= ? "
        "ORDER BY length(segment), segment",
        cohort["month"],
        limits.min_defaults,
    )
    weak = [row["segment"] for row in judged if any(row[name] <= least[name] for name in least)]
    if weak and not missed:
        return "fail", f"{finding}. {say('weak_segments', segments=say.listing(weak))}"
    return "fail" if missed else "pass", f"{finding}."


def _stability(source: Source, limits: ValidationSettings) -> tuple[str, str]:
    say = source.say
    psi = source.value("SELECT psi FROM this_month('pd_stability') WHERE segment = 'all'")
    if psi is None:
        return "unknown", say("not_measured")
    state = "pass" if psi <= limits.max_psi else "fail"
    return state, say(f"stability_{state}", psi=say.number(psi, 3), most=say.number(limits.max_psi, 2))

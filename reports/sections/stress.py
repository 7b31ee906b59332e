"""The loss under shocks. One that could not be applied has no figures, only its reason."""

from collections.abc import Iterator

from reports.document import Panel, Row
from reports.source import Source

_FIGURES = """expected_loss, expected_loss / nullif(base_expected_loss, 0) - 1 AS loss_growth,
    var, var / nullif(base_var, 0) - 1 AS var_growth"""


def stress(source: Source) -> Iterator[Panel]:
    if source.headline is None:
        return
    base = {name: source.say.number(source.headline[name]) for name in ("expected_loss", "var")}
    scenarios = source.rows(
        f"""SELECT scenario, {_FIGURES}, description FROM this_month('stress_results')
        WHERE dimension = 'portfolio' AND level = ? ORDER BY scenario <> 'worst_year', scenario""",
        source.level,
    )
    yield source.panel("scenarios", scenarios, base, wide=True, shown=None)
    shocks = source.rows(
        f"""SELECT driver, series, shock, {_FIGURES}, description FROM this_month('stress_sensitivity')
        WHERE level = ? ORDER BY position""",
        source.level,
    )
    table = [
        {"shock": _shock(source, row)}
        | {name: row[name] for name in ("expected_loss", "loss_growth", "var", "var_growth")}
        for row in shocks
    ]
    yield source.panel("sensitivity", table, base, wide=True, bar="var_growth", shown=24)
    slices = source.rows(
        f"""SELECT scenario, dimension, value AS label, {_FIGURES} FROM this_month('stress_results')
        WHERE dimension <> 'portfolio' AND level = ? ORDER BY scenario, dimension, value""",
        source.level,
    )
    yield source.panel("scenario_slices", slices, shown=0)


def _shock(source: Source, row: Row) -> str:
    say, size = source.say, row["shock"]
    match row["driver"]:
        case "macro" if size is None:
            return say("shock_no_link")
        case "macro":
            return say("shock_macro", series=row["series"], size=("+" if size > 0 else "") + say.significant(size))
        case "pd_factor" | "ead_factor":
            return say(f"shock_{row['driver']}", size=say.percent(size - 1, 0, signed=True))
        case "lgd_add" | "rho_add":
            return say(f"shock_{row['driver']}", size=say.number(100 * size, signed=True))
        case "correlation":
            return say("shock_correlation", size=say.percent(size, 0))
    return str(row["description"])

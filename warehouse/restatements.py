"""Finds the published figures that a new release changes, and says why."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import polars as pl

from cartera.months import parse_month
from warehouse.compute import own_fingerprint
from warehouse.record import Record
from warehouse.snapshot import Snapshot
from warehouse.staleness import Ledger
from warehouse.store import label
from warehouse.tables.loss import RISK_MEASURES


def headline_figures(snapshot: Snapshot) -> list[list[Any]]:
    portfolio = snapshot.rows(RISK_MEASURES).filter(dimension="portfolio")
    rows = portfolio.select(pl.col("month").dt.strftime("%Y-%m"), "model", "level", "expected_loss", "var").collect()
    figures = {}
    for month, model, level, expected_loss, var in rows.iter_rows():
        figures[month, model, "expected_loss", None] = expected_loss
        figures[month, model, "var", level] = var
    return [[*key, value] for key, value in figures.items() if value is not None]


def origin(ledger: Ledger) -> dict[str, Any]:
    """Everything from outside that the risk measures depend on."""
    steps = ledger.graph.ancestors(ledger.graph.maker[RISK_MEASURES])
    fingerprints = {step.name: own_fingerprint(step, ledger.settings) for step in steps}
    settings = {key.removeprefix("setting "): value for own in fingerprints.values() for key, value in own.items()}
    del settings["code"]
    return {
        "code": {step: own["code"] for step, own in fingerprints.items()},
        "settings": settings | {"refit.months": str(list(ledger.settings.refit.months))},
        "files": {
            f"{label(month)} {kind}": [delivery.digest, list(delivery.files)]
            for kind, deliveries in ledger.sources.deliveries.items()
            for month, delivery in deliveries.items()
        },
    }


def new_restatements(old: Record, figures: list[list[Any]], now: dict[str, Any]) -> list[list[Any]]:
    current = {tuple(key): value for *key, value in figures}
    moment = datetime.now(UTC).replace(tzinfo=None).isoformat()
    causes: dict[str, str] = {}
    found = []
    for month, *key, value in old.figures:
        if (new_value := current.get((month, *key))) != value:
            if month not in causes:
                causes[month] = _cause(month, old.origins.get(old.months.get(month, {}).get("origin", "")), now)
            found.append([moment, month, *key, value, new_value, causes[month]])
    return found


def restatement_rows(restatements: list[list[Any]]) -> list[list[Any]]:
    return [[datetime.fromisoformat(moment), parse_month(month), *rest] for moment, month, *rest in restatements]


def _cause(month: str, then: dict[str, Any] | None, now: dict[str, Any]) -> str:
    if then is None:
        return "The month had been published in part."
    causes = []
    files = {
        name
        for key in then["files"] | now["files"]
        if key[:7] <= month and then["files"].get(key, [None])[0] != now["files"].get(key, [None])[0]
        for name in (now["files"].get(key) or then["files"][key])[1]
    }
    if files:
        causes.append(f"Input changed: {_some(files)}.")
    for key in sorted(then["settings"].keys() & now["settings"].keys()):
        if then["settings"][key] != now["settings"][key]:
            causes.append(f"The setting {key} went from {then['settings'][key]} to {now['settings'][key]}.")
    if code := [step for step, version in now["code"].items() if then["code"].get(step) != version]:
        causes.append(f"cartera's code changed for {_some(code)}.")
    return " ".join(causes) or "Recomputed from the same files, settings and code, with other libraries or hardware."


def _some(names: Iterable[str]) -> str:
    names = sorted(names)
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")

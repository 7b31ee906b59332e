"""Turns a shock into a changed portfolio, and says in words what was done."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from cartera.labels import MISSING, as_text
from cartera.loss.clients import aligned
from cartera.loss.models import Task
from cartera.loss.portfolio import Portfolio
from cartera.settings.stress import Shock
from cartera.stress.group_pd import shift_for, shifted
from cartera.stress.macro import in_words, macro_shift
from cartera.stress.worst_year import worst_year

_HIGHEST_RHO = 0.99


@dataclass(frozen=True)
class Position:
    """A month's portfolio, with what shocks refer to."""

    task: Task
    risk: pl.DataFrame
    attributes: pl.DataFrame
    group_pd: pl.DataFrame
    links: pl.DataFrame

    @cached_property
    def segments(self) -> list[str]:
        """In the order of the portfolio's segment numbers."""
        return self.risk["segment"].unique().sort().to_list()

    @property
    def dimensions(self) -> list[str]:
        return ["segment", *(name for name in self.attributes.columns if name != "month")]

    def select(self, where: dict[str, tuple[str, ...]]) -> tuple[np.ndarray, list[str]]:
        """The clients that have these labels, and a sentence for each name or label that no client has."""
        chosen, unknown = np.ones(self.risk.height, bool), []
        for name, wanted in where.items():
            if name not in self.dimensions:
                unknown.append(f"The loans have no attribute {name}. {nearest(name, self.dimensions)}")
                chosen[:] = False
                continue
            source = self.risk if name in ("segment", "client_id") else aligned(self.risk, self.attributes, [name])
            labels = as_text(source[name]).fill_null(MISSING)
            if source[name].dtype.is_float():
                wanted = tuple(label.removesuffix(".0") for label in wanted)
            present = set(labels.unique())
            unknown += [
                f"No performing client has {name} {label}. {nearest(label, present)}"
                for label in wanted
                if label not in present
            ]
            chosen &= labels.is_in(wanted).to_numpy()
        return chosen, unknown


@dataclass(frozen=True)
class Shocked:
    parts: list[Portfolio]
    """Portfolios whose losses add up, scenario by scenario, to the stressed loss. Empty if nothing was shocked."""
    status: Literal["applied", "partial", "no_link", "no_clients"]
    description: str


def apply(shock: Shock, position: Position) -> Shocked:
    base = position.task.simulated
    chosen, unknown = position.select(shock.where)
    scope = " and ".join(f"{name} {' or '.join(labels)}" for name, labels in shock.where.items())
    if not chosen.any():
        return Shocked([], "no_clients", " ".join(unknown) or f"No performing client has {scope}.")
    members = {name: chosen & (base.segment == code) for code, name in enumerate(position.segments)}
    members = {name: clients for name, clients in members.items() if clients.any()}

    shifts, words = _replay(position, list(members)) if shock.worst_year else (dict.fromkeys(members, 0.0), [])
    macro = [macro_shift(position.links, series, change, list(members)) for series, change in shock.macro.items()]
    words += [link.description for link in macro]
    linked = sum(len(link.log_odds) for link in macro)
    plain = list(_describe(shock))
    if macro and not (linked or plain or shock.worst_year):
        return Shocked([], "no_link", " ".join(words))
    words += plain

    pd = base.pd.copy()
    for name, clients in members.items():
        moved = shifted(pd[clients], shifts[name] + sum(link.log_odds.get(name, 0) for link in macro))
        wanted = float(moved.mean()) * shock.pd_factor
        pd[clients] = moved if shock.pd_factor == 1 else shifted(moved, shift_for(moved, wanted))
        if wanted > 1:
            words.append(f"In segment {name} the PD stops at 100%.")
    if shock.where:
        share = base.ead[chosen].sum() / (base.ead.sum() or 1)
        words += [f"Only for {scope}: {chosen.sum():,} clients, {share:.1%} of the exposure.", *unknown]
    status: Literal["applied", "partial"] = "partial" if unknown or linked < len(macro) * len(members) else "applied"
    return Shocked(_parts(base, pd, chosen, shock), status, " ".join(words) or "Nothing is changed.")


def nearest(name: str, known: Iterable[str]) -> str:
    names = sorted(known)
    if close := difflib.get_close_matches(name.lower(), by_lower := {n.lower(): n for n in names}, n=1):
        return f"Did you mean {by_lower[close[0]]}?"
    return f"Known: {', '.join(names[:12]) or 'none'}{', ...' * (len(names) > 12)}."


def _replay(position: Position, segments: list[str]) -> tuple[dict[str, float], list[str]]:
    """The shift in log-odds that takes each segment's group PD to the worst cohort's."""
    base, worst = position.task.simulated, worst_year(position.group_pd, position.segments)
    pds = {name: base.pd[base.segment == position.segments.index(name)] for name in segments}
    words = [
        f"Default rates of the {worst.cohort:%Y-%m} cohort, the worst of {worst.cohorts} on record: "
        f"{worst.rate:.2%}, against a mean PD of {base.pd.mean():.2%} today."
    ]
    if borrowed := [name for name in worst.borrowed if name in segments]:
        words.append(f"Too few clients then in {in_words(borrowed)}: the whole book's rise is used there.")
    if milder := [name for name in segments if worst.rates[name] < pds[name].mean()]:
        words.append(f"That is milder than today's forecast in {in_words(milder)}.")
    return {name: shift_for(pds[name], worst.rates[name]) for name in segments}, words


def _parts(base: Portfolio, pd: np.ndarray, chosen: np.ndarray, shock: Shock) -> list[Portfolio]:
    lgd = np.clip(base.lgd + shock.lgd_add * chosen, 0, 1)
    correlation = base.correlation
    if shock.correlation is not None:
        correlation = np.where(np.eye(len(correlation), dtype=bool), 1.0, shock.correlation)
    stressed = replace(
        base,
        pd=pd,
        lgd=lgd,
        lgd_variance=np.minimum(base.lgd_variance, lgd * (1 - lgd)),
        ead=np.where(chosen, base.ead * shock.ead_factor, base.ead),
        correlation=correlation,
    )
    if not shock.rho_add:
        return [stressed]
    # A segment has one rho, so the shocked clients and the others are played apart, on the same clocks.
    rho = np.clip(base.rho + shock.rho_add, 0, np.maximum(base.rho, _HIGHEST_RHO))
    inside = replace(stressed, pd=pd * chosen, rho=rho)
    return [inside] if chosen.all() else [inside, replace(stressed, pd=pd * ~chosen)]


def _describe(shock: Shock) -> Iterator[str]:
    if shock.pd_factor != 1:
        yield f"Group PD × {shock.pd_factor:g}."
    if shock.lgd_add:
        yield f"LGD {shock.lgd_add * 100:+g} points."
    if shock.ead_factor != 1:
        yield f"EAD × {shock.ead_factor:g}."
    if shock.rho_add:
        yield f"Asset correlation {shock.rho_add:+g}."
    if shock.correlation is not None:
        yield f"Correlation between segments set to {shock.correlation:g}."

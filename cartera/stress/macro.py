"""How a move in a macro series reaches the PD: through its fitted link, or not at all."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class MacroShift:
    log_odds: dict[str, float]
    """By segment. One without a link is left out: its effect is unknown, not zero."""
    description: str


def macro_shift(links: pl.DataFrame, series: str, change: float, segments: list[str]) -> MacroShift:
    """A segment takes its own link, or else the whole book's."""
    rows = links.filter(series=series).sort(pl.col("segment") != "all", "segment")
    effects = dict(rows.drop_nulls("effect").select("segment", "effect").iter_rows())
    own = [segment for segment in segments if segment in effects]
    others = [segment for segment in segments if segment not in effects]
    head = f"{series} {change:+.4g}"
    if not own and "all" not in effects:
        why = rows["reason"][0] if rows.height else "The last refit had no series of that name."
        return MacroShift({}, f"{head}: no link to the PD was found, so its effect is unknown. {why}")
    parts = [f"{_moves(effects[segment], change)} in segment {segment}" for segment in own]
    if others and "all" in effects:
        place = in_words(others) if own else "every segment"
        parts.append(f"{_moves(effects['all'], change)} in {place}, by the whole book's link")
        effects |= dict.fromkeys(others, effects["all"])
    elif others:
        parts.append(f"has no link in {in_words(others)}, where its effect is unknown and left out")
    shifts = {segment: effects[segment] * change for segment in segments if segment in effects}
    return MacroShift(shifts, f"{head} {'; '.join(parts)}.")


def in_words(segments: list[str]) -> str:
    return f"segment{'s' * (len(segments) > 1)} {', '.join(segments)}"


def _moves(effect: float, change: float) -> str:
    shift = effect * change
    verb = "raises" if shift > 0 else "lowers" if shift < 0 else "keeps"
    return f"{verb} the PD (log-odds {shift:+.3g}, or {effect:+.3g} a unit)"

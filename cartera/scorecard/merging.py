"""The best way to merge ordered classes into bins whose risk runs one way.

This is the problem that optbinning gives to a constraint solver. With no limit on the number of bins a dynamic
programme solves it exactly, without that library's import time; the tests hold it to that optimum or better.
"""

import numpy as np

from cartera.stats.evidence import iv_by_bin, woe_from_counts
from cartera.stats.sample import Floats

# Keeps rounding from passing two bins of equal risk as a step.
_STEP = 1e-9


def best_bins(
    goods: Floats, bads: Floats, totals: tuple[float, float], fewest_rows: float, cost: float, turns: int = 0
) -> list[int]:
    """The first class of each bin, for the most information value less `cost` a bin.

    Weight of evidence rises or falls from bin to bin, and changes direction at most `turns` times.
    """
    count = len(goods)
    starts, ends = np.triu_indices(count + 1, 1)
    good, bad = (np.r_[0, np.cumsum(side)][ends] - np.r_[0, np.cumsum(side)][starts] for side in (goods, bads))
    woe, gain = np.zeros((count + 1, count + 1)), np.full((count + 1, count + 1), -np.inf)
    woe[starts, ends] = woe_from_counts(good, bad, totals)
    gain[starts, ends] = np.where(good + bad >= fewest_rows, iv_by_bin(good, bad, totals) - cost, -np.inf)
    if count < 2 or gain[0, count] == -np.inf:
        return [0]
    return max((_best_path(sign * woe, gain, turns) for sign in (1, -1)), key=lambda found: found[0])[1]


def _best_path(woe: Floats, gain: Floats, turns: int) -> tuple[float, list[int]]:
    """`best[t, i, j]` is the most to be had from the classes before j, with t turns and a last bin from i."""
    count = len(gain) - 1
    best = np.full((turns + 1, count + 1, count + 1), -np.inf)
    came_from = np.zeros(best.shape, dtype=int)
    best[0, 0] = gain[0]
    for start in range(1, count):
        rise = woe[start] - woe[:, start, None]
        for turn in range(turns + 1):
            may_follow = (rise * (-1) ** turn > _STEP) & (np.arange(turns + 1) <= turn)[:, None, None]
            before = np.where(may_follow, best[:, :, start, None], -np.inf).reshape(-1, count + 1)
            best[turn, start], came_from[turn, start] = before.max(axis=0) + gain[start], before.argmax(axis=0)
    turn, start = divmod(int(best[:, :, count].argmax()), count + 1)
    value, end, starts = float(best[turn, start, count]), count, [start]
    while start:
        (turn, start), end = divmod(int(came_from[turn, start, end]), count + 1), start
        starts.append(start)
    return value, starts[::-1]

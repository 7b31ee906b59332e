"""The compiled loop that draws defaults. Its cost follows the number of defaults, not of clients.

A client defaults when a standard exponential clock of its own rings before its hazard,
−ln(1 − conditional PD). The clocks of a band of m clients ring as one Poisson process of rate m,
each ring falling on a client at random. So the loop jumps from ring to ring, stops at the band's
highest hazard, and never looks at the other clients. The law of the defaults is exact.

The rings depend on the seed, the scenario and the band alone. Threads therefore change nothing, any
scenario can be replayed, and a higher PD keeps every default that a lower one had.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import scipy
from numba import int64, uint64

LARGEST_BAND = 4096
"""Twelve bits of a random word pick the client."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LAYERS, _ZIGGURAT_EDGE = 1024, 9.256164544265545
_REACH, _STEPS = 8, 512
_LAST_CELL = 2 * _REACH * _STEPS + 1


def _ziggurat() -> np.ndarray:
    """The widths of layers of equal area that cover the exponential density, from the bottom."""
    area = (_ZIGGURAT_EDGE + 1) * math.exp(-_ZIGGURAT_EDGE)
    widths = [_ZIGGURAT_EDGE + 1, _ZIGGURAT_EDGE]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
# The hazard on a grid of probits. Two neighbours bracket the true one, which settles nearly every ring.
_HAZARDS = np.r_[0, -scipy.special.log_ndtr(-np.linspace(-_REACH, _REACH, _LAST_CELL)), np.inf]


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(function, nogil=True, error_model="numpy")


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


@_compiled
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output function: random words from states that step by `_GOLDEN`."""
    state = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state ^ (state >> uint64(31))


@_compiled
def _uniform(state: np.uint64) -> float:
    return (int64(_mix(state) >> uint64(12)) + 0.5) * 2.0**-52


@_compiled
def _log_gamma(shape: float, state: np.uint64) -> float:
    """The log of a gamma draw, by Marsaglia and Tsang's method. Logs keep tiny shapes from underflowing."""
    d = shape + 2 / 3
    boost = math.log(_uniform(state)) / shape
    while True:
        radius = math.sqrt(-2 * math.log(_uniform(state + _GOLDEN)))
        normal = radius * math.cos(2 * math.pi * _uniform(state + uint64(2) * _GOLDEN))
        state += uint64(3) * _GOLDEN
        cube = (1 + normal / math.sqrt(9 * d)) ** 3
        if cube > 0 and math.log(_uniform(state)) < normal**2 / 2 + d * (1 - cube + math.log(cube)):
            return math.log(d * cube) + boost


@_compiled
def _beta(mean: float, variance: float, state: np.uint64) -> float:
    if variance < 1e-12:
        return mean
    size = mean * (1 - mean) / variance - 1
    if size < 1e-9:
        return 1.0 if _uniform(state) < mean else 0.0
    return 1 / (1 + math.exp(_log_gamma((1 - mean) * size, _mix(state)) - _log_gamma(mean * size, state)))


@_compiled
def _cell(probit: float) -> np.uint64:
    return uint64(int64(min(max(probit * _STEPS + (_REACH * _STEPS + 1), 0.0), float(_LAST_CELL))))


@_compiled
def play(
    key: np.uint64,
    scenarios: np.ndarray,
    bands: np.ndarray,
    edges: np.ndarray,
    band_group: np.ndarray,
    band_top: np.ndarray,
    threshold: np.ndarray,
    cost: np.ndarray,
    severity: np.ndarray,
    slope: np.ndarray,
    shift: np.ndarray,
    losses: np.ndarray,
    codes: np.ndarray,
    slice_losses: np.ndarray,
    tail: np.ndarray,
    contributions: np.ndarray,
) -> None:
    """Draws the defaults of `bands` in `scenarios`, and adds their cost to the outputs.

    Band b holds clients `edges[b]` to `edges[b + 1]`, whose highest threshold is `band_top[b]`. In scenario s
    a client of group g has PD Φ(threshold × slope[s, g] + shift[s, g]). `severity` holds each client's EAD,
    LGD and LGD variance, or nothing where LGD is fixed. `losses`, `slice_losses` and `tail` have a row for
    each of `scenarios`. A default adds its cost to the client's `codes` in `slice_losses`, and its cost times
    `tail` to the client's row of `contributions`. Either may have no columns.

    Indices are unsigned, which spares numba's test for negative ones.
    """
    random_lgd, dimensions, levels = severity.shape[1] > 0, codes.shape[1], tail.shape[1]
    last_rung = np.zeros(LARGEST_BAND, np.uint32)
    defaulted = np.empty(LARGEST_BAND, np.uint64)
    turn = np.uint32(0)
    for band in bands:
        first, size, group = uint64(edges[band]), uint64(edges[band + 1] - edges[band]), band_group[band]
        band_key = _mix(key + uint64(band) * _GOLDEN)
        top, pace = band_top[band], 1 / size
        for row in range(len(scenarios)):
            scenario = uint64(scenarios[row])
            a, b = slope[scenario, group], shift[scenario, group]
            highest = _HAZARDS[_cell(top * a + b) + uint64(1)]
            stream = state = _mix(band_key + scenario * _GOLDEN)
            turn = np.uint32(turn + 1)
            time, loss, count, silent = 0.0, 0.0, uint64(0), size
            while silent:
                # One word gives the client, the ziggurat's layer and the point along that layer.
                state += _GOLDEN
                word = _mix(state)
                layer, product = word & uint64(_LAYERS - 1), (word >> uint64(12)) * size
                wait = int64(product & uint64(2**52 - 1)) * 2.0**-52 * _WIDTHS[layer]
                if wait >= _WIDTHS[layer + uint64(1)]:
                    state += _GOLDEN
                    if layer == 0:
                        wait = _ZIGGURAT_EDGE - math.log(_uniform(state))
                    else:
                        floor, roof = math.exp(-_WIDTHS[layer]), math.exp(-_WIDTHS[layer + uint64(1)])
                        if floor + _uniform(state) * (roof - floor) > math.exp(-wait):
                            continue
                time += wait * pace
                if time >= highest:
                    break
                place = product >> uint64(52)
                client = first + place
                probit = threshold[client] * a + b
                cell = _cell(probit)
                low, high = _HAZARDS[cell], _HAZARDS[cell + uint64(1)]
                # Flags are added, not branched on: the processor cannot predict them.
                early = uint64(time < low)
                if (time - low) * (high - time) >= 0:
                    early = uint64(-math.expm1(-time) < 0.5 * math.erfc(-probit / math.sqrt(2)))
                fresh = uint64(last_rung[place] != turn)
                last_rung[place] = turn
                silent -= fresh
                defaulted[count] = client
                count += early & fresh
                loss += cost[client] * int64(early & fresh)
            if random_lgd or dimensions or levels:
                loss = 0.0
                for index in range(count):
                    client = defaulted[index]
                    amount = cost[client]
                    if random_lgd:
                        own = _mix(~stream + client * _GOLDEN)
                        amount = severity[client, 0] * _beta(severity[client, 1], severity[client, 2], own)
                    loss += amount
                    for dimension in range(dimensions):
                        slice_losses[row, codes[client, dimension]] += amount
                    for level in range(levels):
                        contributions[client, level] += amount * tail[row, level]
            losses[row] += loss

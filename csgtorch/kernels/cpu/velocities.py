"""BPSO's velocities, stored so that a step costs O(n) and little of that is scattered.

- A step pushes on three cells of a column: the particle's row, its own best's and the swarm's
  best's. All others only decay, by a factor that the trial shares. So −v is stored
  divided by the running product of those factors.
- With inertia 1 nothing decays, and the odds against a 1, e^−v, are stored, so that sampling needs
  no exp. A pull c · r then comes as e^(c · r).
- The bests' rows rarely change. Their two cells live in two extra rows, where they are pushed 16
  columns at a time; their usual places are stale.

A trial's array is (blocks of 16 columns, rows + 2, 16). `bests` holds each column's own best row
in its low half and the swarm's in its high half.
"""

import math
from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, never_inline, phase
from csgtorch.kernels.constants import MIN_DECAY
from csgtorch.kernels.cpu.lanes import (
    bits_of,
    float_from_bits,
    fma,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, Pulls

EXTRA_ROWS = 2
LARGEST_CLAMP_AS_ODDS = 30  # a push from one bound to the other must stay within `exp2`'s range
LOG2_E = 1 / math.log(2)

# 2^x on [−1/2, 1/2], to 2e-7.
_EXP2 = (1.0, 0.69314700, 0.24022242, 0.05550734, 0.00967151, 0.00132647)
# Adding this to a small float32 rounds it to a whole number, left in the low bits.
_ROUNDER = 1.5 * 2**23


class Velocities(NamedTuple):
    """One trial's."""

    stored: Array
    bests: Array
    rows: int
    as_odds: bool


@inlined
def exp2(exponent: Lanes) -> Lanes:
    exponent = minimum(maximum(exponent, -100), 100)
    rounded = exponent + _ROUNDER
    x = exponent - (rounded - _ROUNDER)
    power = fma(x, _EXP2[5], _EXP2[4])
    for index in range(3, -1, -1):
        power = fma(power, x, _EXP2[index])
    return float_from_bits(bits_of(power) + (bits_of(rounded) << 23))


@inlined
def stored_row(row_count: int, bests: Lanes, rows: Lanes) -> Lanes:
    """Where these rows' velocities are kept now."""
    return where(rows == bests & 0xFFFF, row_count, where(rows == bests >> 16, row_count + 1, rows))


@inlined
def _cells(velocities: Velocities, column: int) -> tuple[int, int, int, int]:
    """The usual and the extra place of the own best's cell, then of the swarm's best's."""
    bests, rows = velocities.bests[np.uint64(column)], velocities.rows
    first = (column & -WIDTH) * (rows + EXTRA_ROWS) + (column & (WIDTH - 1))
    own, swarm = first + (bests & 0xFFFF) * WIDTH, first + (bests >> 16) * WIDTH
    return own, first + rows * WIDTH, swarm, first + (rows + 1) * WIDTH


@inlined
def set_bests(velocities: Velocities, column: int, own_row: int, swarm_row: int) -> None:
    stored = velocities.stored
    own, own_extra, swarm, swarm_extra = _cells(velocities, column)
    stored[np.uint64(own)] = stored[np.uint64(own_extra)]
    stored[np.uint64(swarm)] = stored[np.uint64(swarm_extra)]
    velocities.bests[np.uint64(column)] = own_row | swarm_row << 16
    own, own_extra, swarm, swarm_extra = _cells(velocities, column)
    stored[np.uint64(own_extra)] = stored[np.uint64(own)]
    stored[np.uint64(swarm_extra)] = stored[np.uint64(swarm)]


@inlined
def decayed(velocities: Velocities, decay: float, inertia: float) -> float:
    """Multiplies every velocity by the inertia. Returns what they are now stored divided by."""
    decay *= inertia
    if inertia <= 1 and decay >= MIN_DECAY:
        return decay
    for at in range(0, len(velocities.stored), WIDTH):
        store(velocities.stored, at, load(velocities.stored, at) * decay)
    return 1.0


@inlined
def clamp_all(velocities: Velocities, limit: float) -> None:
    for at in range(0, len(velocities.stored), WIDTH):
        store(velocities.stored, at, minimum(maximum(load(velocities.stored, at), -limit), limit))


@phase
def push(velocities: Velocities, columns: int, position: Array, limit: float, pulls: Pulls) -> None:
    """v ← clamp(v + own · (p − x) + swarm · (g − x)). It uses up `pulls`."""
    never_inline()
    # Two copies, so that neither tests the flag in its loops.
    if velocities.as_odds:
        _push(True, velocities, columns, position, math.exp(-limit), math.exp(limit), pulls)
    else:
        _push(False, velocities, columns, position, -limit, limit, pulls)


@inlined
def _push(
    as_odds: bool,
    velocities: Velocities,
    columns: int,
    position: Array,
    low: float,
    high: float,
    pulls: Pulls,
) -> None:
    stored, rows = velocities.stored, velocities.rows
    cells, on_x, no_pull = pulls.cells, pulls.own, 1.0 if as_odds else 0.0
    for start in range(0, columns, WIDTH):
        x, bests = load(position, start), load(velocities.bests, start)
        p, g = bests & 0xFFFF, bests >> 16
        own = where(p != x, load(pulls.own, start), no_pull)
        swarm = where(g != x, load(pulls.swarm, start), no_pull)
        both = own * swarm if as_odds else own + swarm
        block = start * (rows + EXTRA_ROWS)
        for extra, best, pull in (rows, p, own), (rows + 1, g, swarm):
            old, pull = load(stored, block + extra * WIDTH), where(p == g, both, pull)
            left, drawn = (old * both, old / pull) if as_odds else (old + both, old - pull)
            new = where(best == x, minimum(left, high), maximum(drawn, low))
            store(stored, block + extra * WIDTH, new)
        store(cells, start, lane_numbers() + block + x * WIDTH)
        store(on_x, start, both)

    # On a best's row this moves only a stale copy.
    ceiling = np.float32(high)
    for start in range(0, columns, WIDTH):
        for lane in range(WIDTH):
            at = np.uint64(start + lane)
            old = stored[cells[at]]
            new = old * on_x[at] if as_odds else old + on_x[at]
            stored[cells[at]] = new if new < ceiling else ceiling  # `min` would test for NaN

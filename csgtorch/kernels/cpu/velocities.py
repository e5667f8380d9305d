"""BPSO's velocities, stored so that an update costs O(n) and little of that is scattered.

- The cognitive and social terms are 0 in all but three cells of a column: the rows of the position
  x, the personal best p and the global best g. The other cells are only multiplied by the inertia.
  That is done lazily: −v is stored divided by the decay, the trial's running product of inertias.
- With inertia 1 nothing decays, and the odds against a 1, e^−v, are stored, so that sampling needs
  no exp. A term c · r is then a factor e^(c · r).
- p and g rarely change. Their two cells are cached in two extra rows, where they are updated 16
  columns at a time; their home cells are stale.

A trial's array is (blocks of 16 columns, rows + 2, 16). `bests` packs p and g for each column.
"""

import math
from typing import NamedTuple

import numpy as np

from csgtorch.kernels.constants import MIN_DECAY
from csgtorch.kernels.cpu.lanes import (
    float_from_bits,
    float_to_bits,
    fma,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, VelocityTerms
from csgtorch.runtime.compiling import inlined, never_inline, phase

EXTRA_ROWS = 2
P_ROW, G_ROW = range(EXTRA_ROWS)  # counted from the end of the real rows
ROW_BITS, ROW_MASK = 16, 0xFFFF  # `bests` has p in its low half, and g in its high half
MAX_CLAMP_AS_ODDS = 30  # a step from one bound to the other must stay within `exp2`'s range
LOG2_E = 1 / math.log(2)

# 2^x on [−1/2, 1/2], to 2e-7.
_EXP2 = (1.0, 0.69314700, 0.24022242, 0.05550734, 0.00967151, 0.00132647)
_DEGREE = len(_EXP2) - 1
_MANTISSA_BITS = 23
# Adding this to a small float32 rounds it to an integer, left in the mantissa's low bits.
_ROUNDING_MAGIC = 1.5 * 2**_MANTISSA_BITS


class Velocities(NamedTuple):
    """One trial's velocities."""

    stored: Array
    bests: Array
    rows: int
    as_odds: bool


@inlined
def exp2(exponent: Lanes) -> Lanes:
    exponent = minimum(maximum(exponent, -100), 100)
    rounded = exponent + _ROUNDING_MAGIC
    x = exponent - (rounded - _ROUNDING_MAGIC)
    power = fma(x, _EXP2[_DEGREE], _EXP2[_DEGREE - 1])
    for index in range(_DEGREE - 2, -1, -1):
        power = fma(power, x, _EXP2[index])
    return float_from_bits(float_to_bits(power) + (float_to_bits(rounded) << _MANTISSA_BITS))


@inlined
def stored_row(row_count: int, bests: Lanes, rows: Lanes) -> Lanes:
    """Where these rows' velocities are stored: an extra row for p or g, else the row itself."""
    is_p, is_g = rows == bests & ROW_MASK, rows == bests >> ROW_BITS
    return where(is_p, row_count + P_ROW, where(is_g, row_count + G_ROW, rows))


@inlined
def _cells(velocities: Velocities, column: int) -> tuple[int, int, int, int]:
    """The offsets of p's home cell and cached cell, then of g's."""
    bests, rows = velocities.bests[np.uint64(column)], velocities.rows
    first = (column & -WIDTH) * (rows + EXTRA_ROWS) + (column & (WIDTH - 1))
    p_home, g_home = first + (bests & ROW_MASK) * WIDTH, first + (bests >> ROW_BITS) * WIDTH
    return p_home, first + (rows + P_ROW) * WIDTH, g_home, first + (rows + G_ROW) * WIDTH


@inlined
def set_bests(velocities: Velocities, column: int, p: int, g: int) -> None:
    stored = velocities.stored
    p_home, p_cached, g_home, g_cached = _cells(velocities, column)
    stored[np.uint64(p_home)] = stored[np.uint64(p_cached)]
    stored[np.uint64(g_home)] = stored[np.uint64(g_cached)]
    velocities.bests[np.uint64(column)] = p | g << ROW_BITS
    p_home, p_cached, g_home, g_cached = _cells(velocities, column)
    stored[np.uint64(p_cached)] = stored[np.uint64(p_home)]
    stored[np.uint64(g_cached)] = stored[np.uint64(g_home)]


@inlined
def decayed(velocities: Velocities, decay: float, inertia: float) -> float:
    """Multiplies every velocity by the inertia, lazily if it can. Returns the new decay."""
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
def update_velocities(
    velocities: Velocities, columns: int, position: Array, limit: float, terms: VelocityTerms
) -> None:
    """v ← clamp(v + cognitive · (p − x) + social · (g − x)). It overwrites `terms`."""
    never_inline()
    # Inlined twice, so that neither tests the flag in its loops.
    if velocities.as_odds:
        _update(True, velocities, columns, position, math.exp(-limit), math.exp(limit), terms)
    else:
        _update(False, velocities, columns, position, -limit, limit, terms)


@inlined
def _update(
    as_odds: bool,
    velocities: Velocities,
    columns: int,
    position: Array,
    low: float,
    high: float,
    terms: VelocityTerms,
) -> None:
    stored, rows = velocities.stored, velocities.rows
    cells, x_terms, identity = terms.cells, terms.cognitive, 1.0 if as_odds else 0.0
    for start in range(0, columns, WIDTH):
        x, bests = load(position, start), load(velocities.bests, start)
        p, g = bests & ROW_MASK, bests >> ROW_BITS
        cognitive = where(p != x, load(terms.cognitive, start), identity)
        social = where(g != x, load(terms.social, start), identity)
        both = cognitive * social if as_odds else cognitive + social
        block = start * (rows + EXTRA_ROWS)
        for extra, best, term in (rows + P_ROW, p, cognitive), (rows + G_ROW, g, social):
            old, term = load(stored, block + extra * WIDTH), where(p == g, both, term)
            at_x, elsewhere = (old * both, old / term) if as_odds else (old + both, old - term)
            new = where(best == x, minimum(at_x, high), maximum(elsewhere, low))
            store(stored, block + extra * WIDTH, new)
        store(cells, start, lane_numbers() + block + x * WIDTH)
        store(x_terms, start, both)

    # The scatter to x's cells. Where x is p or g, this changes only a stale home cell.
    ceiling = np.float32(high)
    for start in range(0, columns, WIDTH):
        for lane in range(WIDTH):
            at = np.uint64(start + lane)
            old = stored[cells[at]]
            new = old * x_terms[at] if as_odds else old + x_terms[at]
            stored[cells[at]] = new if new < ceiling else ceiling  # `min` would test for NaN

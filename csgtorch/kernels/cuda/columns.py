"""A program's 64 columns: which they are, their repair, and where the result goes.

A trial's pop × n columns are numbered with its own n, so a small game in a padded batch fills its
first programs and leaves the rest with nothing to do.
"""

import triton
import triton.language as tl

from csgtorch.encoding import repair
from csgtorch.kernels.cuda.compiling import Value
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream

COLUMNS = tl.constexpr(64)

_PROBE, _PICK = purpose(repair.PROBE), purpose(repair.PICK)
_ROWS_PER_PROBE, _MOST_PROBES = (
    tl.constexpr(repair.ROWS_PER_PROBE),
    tl.constexpr(repair.MOST_PROBES),
)


@triton.jit
def own_columns(sizes: Value, pop: Value, padded_n: Value) -> tuple[Value, Value, Value, Value]:
    """The trial as an int64, so that offsets hold past 2^31; and each lane's individual, agent
    and whether it is a column at all."""
    programs = tl.cdiv(pop * padded_n, COLUMNS)
    trial = (tl.program_id(0) // programs).to(tl.int64)
    column = tl.program_id(0) % programs * COLUMNS + tl.arange(0, COLUMNS)
    n = tl.load(sizes + 4 * trial)
    return trial, column // n, column % n, column < pop * n


@triton.jit
def _any(mask: Value) -> Value:
    return tl.max(mask.to(tl.int32), 0) > 0


@triton.jit
def kept_rows(
    bits_at: tl.constexpr,
    source: Value,
    key: Value,
    individual: Value,
    agent: Value,
    rows: Value,
    real: Value,
) -> Value:
    """The definition's `kept_rows`. `bits_at(source, row, wanted)` gives the bits."""
    zero = tl.zeros_like(agent)
    kept, waiting = zero, real
    probe, probes = tl.zeros((), tl.int32), tl.minimum(rows // _ROWS_PER_PROBE, _MOST_PROBES)
    while (probe < probes) & _any(waiting):
        probed = integers(stream(key, _PROBE), counters_of(individual, probe, agent), rows)
        hit = waiting & bits_at(source, probed, waiting)
        kept = tl.where(hit, probed, kept)
        waiting = waiting & ~hit
        probe += 1

    if _any(waiting):
        ones, row = zero, tl.zeros((), tl.int32)
        while row < rows:
            one = waiting & bits_at(source, zero + row, waiting)
            ones += one.to(tl.int32)
            kept = tl.where(one, row, kept)
            row += 1
        choices = tl.where(ones > 0, ones, rows)
        pick = integers(stream(key, _PICK), counters_of(individual, zero, agent), choices)
        kept = tl.where(waiting & (ones == 0), pick, kept)
        # The last 1 is in hand. Any other takes a second pass, down to it.
        waiting = waiting & (pick < ones - 1)
        row = tl.zeros((), tl.int32)
        while (row < rows) & _any(waiting):
            one = waiting & bits_at(source, zero + row, waiting)
            kept = tl.where(one, row, kept)
            pick -= one.to(tl.int32)
            waiting = waiting & (pick >= 0)
            row += 1
    return kept

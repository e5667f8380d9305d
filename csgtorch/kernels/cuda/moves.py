"""The random move or swap of `algorithms.partitions.neighbours`, one for each lane."""

from typing import Any, NamedTuple

import triton
import triton.language as tl

from csgtorch.algorithms import partitions
from csgtorch.kernels.cuda.compiling import Value
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream

_MOVE = purpose(partitions.MOVE)
_AGENT, _PARTNER = tl.constexpr(partitions.AGENT), tl.constexpr(partitions.PARTNER)
_KIND, _ROW = tl.constexpr(partitions.KIND), tl.constexpr(partitions.ROW)
_KINDS, _SWAPS_FROM = tl.constexpr(partitions.KINDS), tl.constexpr(partitions.SWAPS_FROM)
_TO_ANY_ROW_BELOW = tl.constexpr(partitions.TO_ANY_ROW_BELOW)


class Move(NamedTuple):
    """The agent goes from its source to the target row, and the partner, if any, the other way."""

    agent: Any
    partner: Any
    source: Any
    target: Any


@triton.jit
def draw_move(
    key: Value,
    individual: Value,
    position: Value,
    n: Value,
    rows: Value,
    nobody: Value,
    mask: Value,
) -> Move:
    """`individual` has an entry for each lane. Only the lanes in `mask` read their `position`."""
    draws, zero = stream(key, _MOVE), tl.zeros_like(individual)
    agent = integers(draws, counters_of(individual, zero, zero + _AGENT), zero + n)
    partner = integers(draws, counters_of(individual, zero, zero + _PARTNER), zero + n)
    kind = integers(draws, counters_of(individual, zero, zero + _KIND), zero + _KINDS)
    any_row = integers(draws, counters_of(individual, zero, zero + _ROW), zero + rows)
    source, target = tl.load(position + agent, mask, 0), tl.load(position + partner, mask, 0)
    to_any_row = (kind < _TO_ANY_ROW_BELOW) | (source == target)
    partner = tl.where(to_any_row | (kind < _SWAPS_FROM), nobody, partner)
    return Move(agent, partner, source, tl.where(to_any_row, any_row, target))

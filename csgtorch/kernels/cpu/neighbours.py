"""The random move or swap of `algorithms.partitions.neighbours`."""

from typing import NamedTuple

import numpy as np

from csgtorch.algorithms.partitions import (
    MOVE_AGENT,
    MOVE_KIND,
    MOVE_PARTNER,
    MOVE_ROW,
    NEW_ROW_SHARE,
    SWAP_SHARE,
)
from csgtorch.kernels.cpu.draws import (
    Key,
    counters_along,
    one_integer,
    one_uniform,
    purpose,
    stream,
    uniform24,
)
from csgtorch.kernels.cpu.lanes import broadcast, float_to_bits, lane_numbers, reduce_max, where
from csgtorch.kernels.cpu.lanes_memory import load
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig
from csgtorch.kernels.cpu.partition_scoring import Move
from csgtorch.runtime.compiling import inlined

_AGENT, _PARTNER, _KIND, _ROW = map(purpose, (MOVE_AGENT, MOVE_PARTNER, MOVE_KIND, MOVE_ROW))
# The definition compares its float32 draws with these in float32.
_NEW_ROW_BELOW, _SWAP_ABOVE = float(np.float32(NEW_ROW_SHARE)), float(np.float32(1 - SWAP_SHARE))


class MoveStreams(NamedTuple):
    agent: Key
    partner: Key
    kind: Key
    row: Key


@inlined
def move_streams(key: Key) -> MoveStreams:
    return MoveStreams(
        stream(key, _AGENT), stream(key, _PARTNER), stream(key, _KIND), stream(key, _ROW)
    )


@inlined
def draw_move(config: KernelConfig, streams: MoveStreams, individual: int, rows: Array) -> Move:
    agent = one_integer(streams.agent, individual, 0, config.n)
    kind = one_uniform(streams.kind, individual)
    if kind >= _NEW_ROW_BELOW:
        partner = _partner(config.n, streams.partner, individual, rows, rows[agent])
        if partner >= 0:
            return Move(
                agent, int(np.int64(rows[partner])), partner if kind > _SWAP_ABOVE else agent
            )
    return Move(agent, one_integer(streams.row, individual, 0, config.rows), agent)


@inlined
def _partner(n: int, draws: Key, individual: int, rows: Array, own_row: int) -> int:
    """The first agent of another row with the highest key, or −1.

    A key is 1 plus a draw, rounded to float32 as in the definition. Its bits order as it does.
    """
    highest, partners = broadcast(0), broadcast(0)
    for first in range(0, n, WIDTH):
        agents = lane_numbers() + first
        keys = float_to_bits(uniform24(draws, counters_along(individual, agents), 0) * 2.0**-24 + 1)
        higher = (keys > highest) & (load(rows, first) != own_row) & (agents < n)
        highest, partners = where(higher, keys, highest), where(higher, n - agents, partners)
    from_the_end = int(np.int64(reduce_max(where(highest == reduce_max(highest), partners, 0))))
    return n - from_the_end if from_the_end else -1

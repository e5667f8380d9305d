"""A partition as its coalitions, and the moves between them, over a valuer with no constraints."""

from typing import NamedTuple

import numpy as np

from csgtorch.algorithms import partitions as moves
from csgtorch.kernels.cpu.draws import Key, one_integer, purpose, stream
from csgtorch.kernels.cpu.layout import NEXT, PREVIOUS, SIZE, VALUE, Array, Coalitions, KernelConfig
from csgtorch.kernels.cpu.valuers import value_of
from csgtorch.kernels.valuers import Valuer
from csgtorch.runtime.compiling import inlined, never_inline, phase

_MOVE = purpose(moves.MOVE)


class Move(NamedTuple):
    """The agent goes from its source to the target row, and the partner the other way.

    In a plain move, the partner is n, for nobody.
    """

    agent: int
    partner: int
    source: int
    target: int


class Outcome(NamedTuple):
    """The scores of a move's two coalitions after it, and what their sum gains."""

    source: int
    target: int
    gain: int


@inlined
def rounded(score: int) -> int:
    """The definition compares values as float64, so kernels drop the same last bits."""
    return int(float(score))


@inlined
def empty(coalitions: Coalitions, row: int) -> None:
    head = np.uint64(len(coalitions.position) + row)
    coalitions.links[head, NEXT] = coalitions.links[head, PREVIOUS] = head
    for column in range(VALUE + 1):
        coalitions.summaries[np.uint64(row), column] = 0


@inlined
def add(amounts: Array, coalitions: Coalitions, agent: int, row: int) -> None:
    links, summary, at = coalitions.links, coalitions.summaries[np.uint64(row)], np.uint64(agent)
    head = np.uint64(len(coalitions.position) + row)
    first = links[head, NEXT]
    links[at, NEXT], links[at, PREVIOUS] = first, head
    links[head, NEXT] = links[first, PREVIOUS] = at
    coalitions.position[at] = row
    summary[0] += amounts[at, 0]
    summary[1] += amounts[at, 1]
    summary[SIZE] += 1


@inlined
def _remove(amounts: Array, coalitions: Coalitions, agent: int, row: int) -> None:
    links, summary, at = coalitions.links, coalitions.summaries[np.uint64(row)], np.uint64(agent)
    after, before = links[at, NEXT], links[at, PREVIOUS]
    links[before, NEXT], links[after, PREVIOUS] = after, before
    summary[0] -= amounts[at, 0]
    summary[1] -= amounts[at, 1]
    summary[SIZE] -= 1


@phase
def load_plain(valuer: Valuer, game: int, coalitions: Coalitions, position: Array) -> int:
    """Makes `coalitions` those of the first n rows in `position`, and returns their total score."""
    never_inline()
    n, amounts, in_use = len(coalitions.position), valuer.amounts[game], coalitions.in_use
    for row in range(len(coalitions.summaries)):
        empty(coalitions, row)
    count, total = np.uint64(0), 0
    for agent in range(np.uint64(n)):
        in_use[count] = row = position[agent]  # a list spares a branch that is hard to predict
        count += np.uint64(coalitions.summaries[np.uint64(row), SIZE] == 0)
        add(amounts, coalitions, agent, row)
    for row in in_use[:count]:
        value = value_of(valuer, game, coalitions, row, n, n)
        coalitions.summaries[np.uint64(row), VALUE] = value
        total += value
    return total


@inlined
def draw_move(config: KernelConfig, key: Key, individual: int, position: Array) -> Move:
    """The move of `algorithms.partitions.neighbours`, from a generation's key."""
    draws = stream(key, _MOVE)
    agent = one_integer(draws, individual, moves.AGENT, config.n)
    partner = one_integer(draws, individual, moves.PARTNER, config.n)
    kind = one_integer(draws, individual, moves.KIND, moves.KINDS)
    any_row = one_integer(draws, individual, moves.ROW, config.rows)
    source = int(np.int64(position[np.uint64(agent)]))
    target = int(np.int64(position[np.uint64(partner)]))
    to_any_row = (kind < moves.TO_ANY_ROW_BELOW) | (source == target)
    swaps = ~to_any_row & (kind >= moves.SWAPS_FROM)
    return Move(agent, partner if swaps else config.n, source, any_row if to_any_row else target)


@inlined
def try_plain(valuer: Valuer, game: int, coalitions: Coalitions, move: Move) -> Outcome:
    source, target = np.uint64(move.source), np.uint64(move.target)
    before = coalitions.summaries[source, VALUE], coalitions.summaries[target, VALUE]
    if source == target:
        return Outcome(before[0], before[1], 0)
    left = value_of(valuer, game, coalitions, move.source, move.agent, move.partner)
    joined = value_of(valuer, game, coalitions, move.target, move.partner, move.agent)
    return Outcome(left, joined, left + joined - before[0] - before[1])


@inlined
def make_plain(
    valuer: Valuer, game: int, coalitions: Coalitions, move: Move, outcome: Outcome
) -> None:
    amounts = valuer.amounts[game]
    _remove(amounts, coalitions, move.agent, move.source)
    add(amounts, coalitions, move.agent, move.target)
    if move.partner != len(coalitions.position):
        _remove(amounts, coalitions, move.partner, move.target)
        add(amounts, coalitions, move.partner, move.source)
    coalitions.summaries[np.uint64(move.source), VALUE] = outcome.source
    coalitions.summaries[np.uint64(move.target), VALUE] = outcome.target

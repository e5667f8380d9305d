"""The score of a partition, and of its neighbour by one move or swap, for each kind of game.

A partition is an array of each agent's row, with a spare vector after it.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.kernels.cpu.lanes import (
    broadcast,
    lane_numbers,
    reduce_add,
    reduce_or,
    to_float64,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import load
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch
from csgtorch.kernels.cpu.partition_games import (
    COALITIONS_IN_A_MOVE,
    GRAPH,
    SKILL,
    PartitionGame,
)
from csgtorch.kernels.cpu.scoring import score_population
from csgtorch.runtime.compiling import inlined, never_inline, phase

_OLD_SOURCE, _NEW_SOURCE, _OLD_TARGET, _NEW_TARGET = range(COALITIONS_IN_A_MOVE)


class Move(NamedTuple):
    """One of `encoding.moves.Moves`."""

    agent: int
    row: int
    partner: int


@phase
def score_partitions(
    game: PartitionGame, config: KernelConfig, position: Array, scores: Array, scratch: Scratch
) -> None:
    """Scores consecutive partitions: as many as `scores` holds, which is at most `config.pop`."""
    never_inline()
    if game.kind == SKILL:
        score_population(game.packed, config, position, scores, scratch)
        return
    for at in range(len(scores)):
        rows = position[at * config.n : (at + 1) * config.n]
        if game.kind == GRAPH:
            scores[at] = _graph_score(game, rows)
        else:
            scores[at] = _voting_score(game, rows, scratch.last_task)


@inlined
def apply_move(rows: Array, move: Move) -> None:
    rows[move.partner] = rows[move.agent]
    rows[move.agent] = move.row


@inlined
def score_after(
    game: PartitionGame, config: KernelConfig, rows: Array, score: int, move: Move, scratch: Scratch
) -> int:
    """The score of a neighbour of the partition that has `score`."""
    source = np.int64(rows[move.agent])
    if source == move.row:
        return score
    if game.kind == GRAPH:
        gain = _graph_gain(game, rows, move.agent, move.row, move.partner)
        if move.partner != move.agent:
            gain += _graph_gain(game, rows, move.partner, source, move.agent)
        return score + gain
    if game.kind == SKILL:
        return score + _skill_gain(game, config.n, rows, move, scratch.held)
    return score + _voting_gain(game, rows[: config.n], move)


@inlined
def _skill_gain(game: PartitionGame, n: int, rows: Array, move: Move, lacking: Array) -> int:
    """Only two coalitions change, so only their skills are gathered and tested on the tasks."""
    agents, tasks = (n + WIDTH - 1) // WIDTH * WIDTH, len(game.task_weights)
    for word in range(game.words):
        source, target = broadcast(0), broadcast(0)
        for first in range(0, n, WIDTH):
            agent, row = lane_numbers() + first, load(rows, first)
            stays = (agent != move.agent) & (agent != move.partner)
            owned = where(stays, load(game.owned, word * agents + first), 0)
            source |= where(row == rows[move.agent], owned, 0)
            target |= where(row == move.row, owned, 0)
        in_source, in_target = reduce_or(source), reduce_or(target)
        leaving = game.owned[word * agents + move.agent]
        returning = game.owned[word * agents + move.partner] * (move.partner != move.agent)
        at = word * COALITIONS_IN_A_MOVE
        lacking[at + _OLD_SOURCE] = ~(in_source | leaving)
        lacking[at + _NEW_SOURCE] = ~(in_source | returning)
        lacking[at + _OLD_TARGET] = ~(in_target | returning)
        lacking[at + _NEW_TARGET] = ~(in_target | leaving)
    gain = to_float64(broadcast(0))
    for first in range(0, tasks, WIDTH):
        old_source = new_source = old_target = new_target = broadcast(0)
        for word in range(game.words):
            needed, at = load(game.needed, word * tasks + first), word * COALITIONS_IN_A_MOVE
            old_source |= needed & lacking[at + _OLD_SOURCE]
            new_source |= needed & lacking[at + _NEW_SOURCE]
            old_target |= needed & lacking[at + _OLD_TARGET]
            new_target |= needed & lacking[at + _NEW_TARGET]
        done = where(new_source == 0, 1, 0) + where(new_target == 0, 1, 0)
        done -= where(old_source == 0, 1, 0) + where(old_target == 0, 1, 0)
        gain += to_float64(done) * load(game.task_weights, first)
    return int(reduce_add(gain))


@inlined
def _graph_score(game: PartitionGame, rows: Array) -> int:
    score = 0
    for agent in range(len(rows)):
        for edge in range(np.uint64(game.starts[agent]), np.uint64(game.starts[agent + 1])):
            if game.neighbours[edge] > agent:
                break
            score += game.weights[edge] * (rows[game.neighbours[edge]] == rows[agent])
    return score


@inlined
def _graph_gain(game: PartitionGame, rows: Array, agent: int, target: int, leaving: int) -> int:
    """What an agent's edges gain if it joins the row `target`, less the agent `leaving`."""
    gain, source = 0, rows[agent]
    for edge in range(np.uint64(game.starts[agent]), np.uint64(game.starts[agent + 1])):
        row = rows[game.neighbours[edge]]
        joins = (row == target) & (game.neighbours[edge] != leaving)
        gain += game.weights[edge] * (np.int64(joins) - np.int64(row == source))
    return gain


@inlined
def _voting_score(game: PartitionGame, rows: Array, totals: Array) -> int:
    for row in range(len(totals)):
        totals[row] = 0
    for agent in range(len(rows)):
        totals[rows[agent]] += game.weights[agent]
    score = 0
    for total in totals:
        score += total >= game.quota
    return score


@inlined
def _voting_gain(game: PartitionGame, rows: Array, move: Move) -> int:
    source = target = 0
    for agent in range(np.uint64(len(rows))):
        source += game.weights[agent] * (rows[agent] == rows[move.agent])
        target += game.weights[agent] * (rows[agent] == move.row)
    moved = game.weights[move.agent] - game.weights[move.partner] * (move.partner != move.agent)
    wins = np.int64(source - moved >= game.quota) + np.int64(target + moved >= game.quota)
    return int(wins - np.int64(source >= game.quota) - np.int64(target >= game.quota))

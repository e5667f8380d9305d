"""The value of one coalition, for each class of `kernels.valuers`."""

import numpy as np

from csgtorch.games.characteristic.compiled import member_draw, mixed, recipe_value
from csgtorch.games.max_flow import Network, flow_through
from csgtorch.kernels.cpu.lanes import broadcast, movemask
from csgtorch.kernels.cpu.lanes_memory import load
from csgtorch.kernels.cpu.layout import NEXT, SIZE, VALUE, Array, Coalitions
from csgtorch.kernels.valuers import (
    QUOTA,
    TABLE,
    TASKS_PER_BLOCK,
    Flows,
    Graphs,
    Recipes,
    Sums,
    Tasks,
    Valuer,
)
from csgtorch.runtime.compiling import by_first_argument, inlined


@inlined
def _total(
    valuer: Valuer, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int, at: int
) -> int:
    amounts, total = valuer.amounts[np.uint64(game)], coalitions.summaries[np.uint64(row), at]
    return total - amounts[np.uint64(leaving), at] + amounts[np.uint64(joining), at]


@inlined
def list_members(coalitions: Coalitions, row: int, leaving: int, joining: int) -> int:
    """Writes them to `coalitions.members`, and returns their number."""
    nobody, members, count = len(coalitions.position), coalitions.members, np.uint64(0)
    agent = np.uint32(nobody + row)
    for _ in range(coalitions.summaries[np.uint64(row), SIZE]):
        members[count] = agent = coalitions.links[agent, NEXT]
        count += np.uint64(agent != leaving)
    members[count] = joining
    return int(np.int64(count)) + (joining != nobody)


@inlined
def _outcome(valuer: Sums | Tasks, game: int, total: int) -> int:
    offset = valuer.offsets[np.uint64(game)]
    if valuer.rule == TABLE:
        return valuer.table[np.uint64(offset + total)]
    return int(total >= offset) if valuer.rule == QUOTA else total


def _by_sum(
    valuer: Sums, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    return _outcome(valuer, game, _total(valuer, game, coalitions, row, leaving, joining, 0))


def _by_tasks(
    valuer: Tasks, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    owned, needed, lacking = valuer.owned[game], valuer.needed[game], coalitions.lacking
    weights, total = valuer.weights[game], 0
    for word in range(np.uint64(valuer.words)):
        agent, held = np.uint32(len(coalitions.position) + row), owned[np.uint64(joining), word]
        for _ in range(coalitions.summaries[np.uint64(row), SIZE]):
            agent = coalitions.links[agent, NEXT]
            held |= owned[agent, word] * np.uint32(agent != leaving)
        lacking[word] = ~held
    for first in range(0, valuer.tasks, TASKS_PER_BLOCK):
        unmet, done = broadcast(0), 0
        for word in range(np.uint64(valuer.words)):
            unmet |= load(needed[word], first) & lacking[word]
            done = movemask(unmet == 0)
            if not done:  # the rarest skills come first
                break
        for task in range(TASKS_PER_BLOCK * (done != 0)):
            total += weights[np.uint64(first + task)] & -(done >> task & 1)
    return _outcome(valuer, game, total)


def _by_recipe(
    valuer: Recipes, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    word = mixed(_total(valuer, game, coalitions, row, leaving, joining, 0))
    total = _total(valuer, game, coalitions, row, leaving, joining, 1)
    nobody = len(coalitions.position)
    if valuer.by_member:
        for agent in coalitions.members[: list_members(coalitions, row, leaving, joining)]:
            total += member_draw(word, valuer.amounts[game, agent, 0], valuer.ranges[game, agent])
    size = coalitions.summaries[np.uint64(row), SIZE] - (leaving != nobody) + (joining != nobody)
    return recipe_value(valuer, word, size, total)


@inlined
def _edges_into(
    valuer: Graphs, game: int, position: Array, agent: int, row: int, without: int
) -> int:
    at, total = game * (len(position) + 1) + agent, 0
    for edge in range(np.uint64(valuer.starts[at]), np.uint64(valuer.starts[at + 1])):
        other = np.uint32(valuer.neighbours[edge])
        total += valuer.weights[edge] * ((position[other] == row) & (other != without))
    return total


def _by_edges(
    valuer: Graphs, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    """The coalition's value after the move. With no mover, it is computed afresh."""
    position, nobody, total = coalitions.position, len(coalitions.position), 0
    if leaving == joining:
        members = coalitions.members[: list_members(coalitions, row, nobody, nobody)]
        if not len(valuer.matrices):
            for agent in members:
                total += _edges_into(valuer, game, position, agent, row, nobody)
            return total // 2
        for at in range(1, len(members)):
            weights = valuer.matrices[game, members[at]]
            for other in members[:at]:
                total += weights[np.uint64(other)]
        return total
    if len(valuer.matrices):
        gained, lost = valuer.matrices[game, joining], valuer.matrices[game, leaving]
        for other in coalitions.members[: list_members(coalitions, row, leaving, nobody)]:
            total += gained[np.uint64(other)] - lost[np.uint64(other)]
    else:
        total += _edges_into(valuer, game, position, joining, row, leaving)
        total -= _edges_into(valuer, game, position, leaving, row, nobody)
    return coalitions.summaries[row, VALUE] + total


def _by_flow(
    valuer: Flows, game: int, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    quota, spare = valuer.quotas[game], coalitions.network
    for end in range(2):
        if _total(valuer, game, coalitions, row, leaving, joining, end) < quota:
            return 0
    ends, capacities = valuer.ends[game], valuer.capacities[game]
    network = Network(ends, capacities, spare[0], spare[1], spare[2], spare[3], spare[4])
    edges = coalitions.members[: list_members(coalitions, row, leaving, joining)]
    return int(flow_through(network, edges, quota) >= quota)


# value_of(valuer, game, coalitions, row, leaving, joining): the score of that row's coalition in
# the game with that number, if one agent left it and another joined. Either can be n, for nobody.
value_of = by_first_argument(
    {Sums: _by_sum, Tasks: _by_tasks, Recipes: _by_recipe, Graphs: _by_edges, Flows: _by_flow}
)

"""A skill game and a partition as compiled loops take them, with counts that value a move quickly.

Teams 0 to k − 1 are open coalitions. Team k holds the unassigned agents: it has no value and no
cap. Team c also has a sentinel, numbered n + c, so that a move to c is a swap with it.
"""

from typing import Any, NamedTuple

import numpy as np

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED


class GameArrays(NamedTuple):
    owned: CSR  # each agent's skills
    owners: CSR  # each skill's agents
    needed: CSR  # each task's skills
    users: CSR  # each skill's tasks
    weights: Array  # (m,) float64
    max_size: int

    @classmethod
    def of(cls, owns: Any, needs: Any, weights: Array, max_size: int) -> "GameArrays":
        owned, owners, needed, users = map(CSR.of, (owns, owns.T, needs, needs.T))
        return cls(owned, owners, needed, users, weights, max_size)


class Partition(NamedTuple):
    labels: Array  # (n + k + 1,) of each agent and sentinel
    successor: Array  # like labels: each team is a circular list through its sentinel
    predecessor: Array
    sizes: Array  # (k + 1,)
    held: Array  # (k, r): how many members own the skill
    lacking: Array  # (k, m): how many of the task's skills are missing
    # A task that lacks j skills loses `penalties[j]` times its weight if it lacks one more. The
    # first is 1; the rest would be 0 but for partial credit. `losses` are the teams' totals.
    penalties: Array
    losses: Array  # (k,)

    @classmethod
    def of(cls, game: GameArrays, labels: Array, k: int) -> "Partition":
        n, r, m = len(labels), len(game.owners.indptr) - 1, len(game.weights)
        lengths = np.diff(game.needed.indptr).astype(np.int32)
        state = cls(
            np.concatenate([np.where(labels == UNASSIGNED, k, labels), np.arange(k + 1)]).astype(
                np.int32
            ),
            np.arange(n + k + 1, dtype=np.int32),
            np.arange(n + k + 1, dtype=np.int32),
            np.zeros(k + 1, np.int32),
            np.zeros((k, r), np.int32),
            np.broadcast_to(lengths, (k, m)).astype(np.uint32, order="C"),
            np.zeros(lengths.max() + 1),
            np.zeros(k),
        )
        _insert_agents(game, state)
        return state


@inlined
def agent_count(state: Partition) -> int:
    return len(state.labels) - len(state.sizes)


@inlined
def exchange(
    game: GameArrays, state: Partition, team: int, leaving: int, joining: int
) -> tuple[float, float]:
    """Updates one team's counts. Returns its gain in value, and its gain with partial credit."""
    gain = credit = 0.0
    if team == len(state.losses):
        return gain, credit
    n, held, lacking = agent_count(state), state.held[team], state.lacking[team]
    if joining < n:
        for skill in entries(game.owned, joining):
            held[skill] += 1
            if held[skill] == 1:
                for task in entries(game.users, skill):
                    lacking[task] -= 1
                    credit += game.weights[task] * state.penalties[lacking[task]]
                    gain += game.weights[task] * (lacking[task] == 0)
    if leaving < n:
        for skill in entries(game.owned, leaving):
            held[skill] -= 1
            if held[skill] == 0:
                for task in entries(game.users, skill):
                    credit -= game.weights[task] * state.penalties[lacking[task]]
                    gain -= game.weights[task] * (lacking[task] == 0)
                    lacking[task] += 1
    return gain, credit


@inlined
def relocate(state: Partition, agent: int, team: int) -> None:
    before, after = state.predecessor[agent], state.successor[agent]
    state.successor[before], state.predecessor[after] = after, before
    state.sizes[state.labels[agent]] -= 1
    sentinel = agent_count(state) + team
    after = state.successor[sentinel]
    state.predecessor[agent], state.successor[agent] = sentinel, after
    state.successor[sentinel] = state.predecessor[after] = agent
    state.labels[agent] = team
    state.sizes[team] += 1


@inlined
def is_full(game: GameArrays, state: Partition, team: int) -> bool:
    return team < len(state.losses) and state.sizes[team] >= game.max_size


@kernel
def _insert_agents(game: GameArrays, state: Partition) -> None:
    n = agent_count(state)
    for agent in range(n):
        team = signed(state.labels[agent])
        state.sizes[team] += 1
        relocate(state, agent, team)
        exchange(game, state, team, n, agent)


@phase
def set_credit(game: GameArrays, state: Partition, ratio: float) -> float:
    """Each missing skill costs `ratio` times the one before. Returns the partition's true value."""
    penalties = state.penalties
    penalties[0] = value = 0.0
    for missing in range(1, len(penalties)):  # running totals first, to add up the losses
        penalties[missing] = 1 + ratio * penalties[missing - 1]
    for team in range(len(state.losses)):
        loss, lacking = 0.0, state.lacking[team]
        for task in range(len(lacking)):
            loss += game.weights[task] * penalties[lacking[task]]
            value += game.weights[task] * (lacking[task] == 0)
        state.losses[team] = loss
    penalties[0] = 1.0
    for missing in range(1, len(penalties)):
        penalty = ratio * penalties[missing - 1]
        penalties[missing] = penalty if penalty > 1e-30 else 0.0  # denormals are slow
    return value

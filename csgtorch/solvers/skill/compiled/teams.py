"""A partition under local search, with the counts that value a move quickly.

Teams 0 to k − 1 are open coalitions. Team k is the bench, which is worth nothing and never full.
Team c also has a vacancy, numbered n + c: an agent that swaps with it simply moves there.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import BENCH, Array, Tables, listed, signed


class Teams(NamedTuple):
    team: Array  # (n + k + 1,) of each agent and vacancy
    following: Array  # like team: each team is a ring through its vacancy
    preceding: Array
    sizes: Array  # (k + 1,)
    held: Array  # (k, r): how many members own the skill
    lacking: Array  # (k, m): how many of the task's skills are missing
    # A task that lacks j skills loses `penalties[j]` times its weight if it lacks one more. The
    # first is 1; the rest would be 0 but for partial credit. `losses` are the teams' totals.
    penalties: Array
    losses: Array  # (k,)

    @classmethod
    def of(cls, tables: Tables, team: Array, k: int) -> "Teams":
        n, r, m = len(team), len(tables.owners.starts) - 1, len(tables.weights)
        lengths = np.diff(tables.needed.starts).astype(np.int32)
        teams = cls(
            np.concatenate([np.where(team == BENCH, k, team), np.arange(k + 1)]).astype(np.int32),
            np.arange(n + k + 1, dtype=np.int32),
            np.arange(n + k + 1, dtype=np.int32),
            np.zeros(k + 1, np.int32),
            np.zeros((k, r), np.int32),
            np.broadcast_to(lengths, (k, m)).astype(np.uint32, order="C"),
            np.zeros(lengths.max() + 1),
            np.zeros(k),
        )
        _seat_everyone(tables, teams)
        return teams


@inlined
def agent_count(teams: Teams) -> int:
    return len(teams.team) - len(teams.sizes)


@inlined
def exchange(
    tables: Tables, teams: Teams, team: int, leaving: int, joining: int
) -> tuple[float, float]:
    """Updates one team's counts. Returns its gain in value, and its gain with partial credit."""
    gain = credit = 0.0
    if team == len(teams.losses):
        return gain, credit
    n, held, lacking = agent_count(teams), teams.held[team], teams.lacking[team]
    if joining < n:
        for skill in listed(tables.owned, joining):
            held[skill] += 1
            if held[skill] == 1:
                for task in listed(tables.users, skill):
                    lacking[task] -= 1
                    credit += tables.weights[task] * teams.penalties[lacking[task]]
                    gain += tables.weights[task] * (lacking[task] == 0)
    if leaving < n:
        for skill in listed(tables.owned, leaving):
            held[skill] -= 1
            if held[skill] == 0:
                for task in listed(tables.users, skill):
                    credit -= tables.weights[task] * teams.penalties[lacking[task]]
                    gain -= tables.weights[task] * (lacking[task] == 0)
                    lacking[task] += 1
    return gain, credit


@inlined
def reseat(teams: Teams, agent: int, team: int) -> None:
    before, after = teams.preceding[agent], teams.following[agent]
    teams.following[before], teams.preceding[after] = after, before
    teams.sizes[teams.team[agent]] -= 1
    vacancy = agent_count(teams) + team
    after = teams.following[vacancy]
    teams.preceding[agent], teams.following[agent] = vacancy, after
    teams.following[vacancy] = teams.preceding[after] = agent
    teams.team[agent] = team
    teams.sizes[team] += 1


@inlined
def is_full(tables: Tables, teams: Teams, team: int) -> bool:
    return team < len(teams.losses) and teams.sizes[team] >= tables.max_size


@kernel
def _seat_everyone(tables: Tables, teams: Teams) -> None:
    n = agent_count(teams)
    for agent in range(n):
        team = signed(teams.team[agent])
        teams.sizes[team] += 1
        reseat(teams, agent, team)
        exchange(tables, teams, team, n, agent)


@phase
def set_credit(tables: Tables, teams: Teams, ratio: float) -> float:
    """Each missing skill costs `ratio` times the one before. Returns the partition's true value."""
    penalties = teams.penalties
    penalties[0] = value = 0.0
    for missing in range(1, len(penalties)):  # running totals first, to add up the losses
        penalties[missing] = 1 + ratio * penalties[missing - 1]
    for team in range(len(teams.losses)):
        loss, lacking = 0.0, teams.lacking[team]
        for task in range(len(lacking)):
            loss += tables.weights[task] * penalties[lacking[task]]
            value += tables.weights[task] * (lacking[task] == 0)
        teams.losses[team] = loss
    penalties[0] = 1.0
    for missing in range(1, len(penalties)):
        penalty = ratio * penalties[missing - 1]
        penalties[missing] = penalty if penalty > 1e-30 else 0.0  # denormals are slow
    return value

"""Set partitioning over sampled columns: a dive, and exact covers of a few coalitions at a time."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.characteristic.sampled_columns import ColumnPool, float_values
from csgtorch.solvers.constrained.exact_cover import ExactCover
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, labels_of, members_of, partition_of
from csgtorch.solvers.core.request import Request

_COLUMNS_PER_AGENT, _FEWEST_COLUMNS = 12, 600
_SHARE_FIXED, _SHARE_FIXED_WHEN_LATE = 0.2, 0.5  # of the free agents, at each level
_SHARE_FOR_A_LEVEL, _PASS_SHARES = 0.3, (0.02, 0.06, 0.25, 1)
_NEIGHBOURHOOD_AGENTS = 16, 36
_NEIGHBOURHOOD_COLUMNS, _NEIGHBOURHOOD_WORK = 1500, 2**22
_BLOCKS_PER_SIZE = 12
_SLACK_STEPS = 2**30  # the exact cover takes integers


def dive(
    incumbent: Incumbent[Any], turn: Deadline, deadline: Deadline, rng: Generator, threads: int
) -> Array:
    """Fixes the best columns, and prices again among the other agents, until none are left.

    It aims to end with its `turn`. Returns the first level's duals, as (n + 1,) with a last 0.
    """
    n, count = incumbent.n, 0
    pool = ColumnPool(incumbent.problem.game, np.arange(n), incumbent.max_size, rng)
    labels, duals = np.append(np.full(n, UNASSIGNED), UNASSIGNED), pool.duals
    while free := len(pool.agents):
        level = turn.share(_SHARE_FOR_A_LEVEL)
        capacity = _COLUMNS_PER_AGENT * free + _FEWEST_COLUMNS
        for share in _PASS_SHARES:
            if pool.unlisted_sizes() and deadline.left():
                pool.sample(capacity, share * level.left(), deadline, threads)
            if not level.left():
                break
        duals = duals if count else pool.duals.copy()
        share = _SHARE_FIXED if turn.left() else _SHARE_FIXED_WHEN_LATE if deadline.left() else 1
        wanted = share * free
        for row in pool.rows[np.argsort(-pool.costs)].tolist():
            members = [agent for agent in row if agent < n]
            if all(labels[agent] == UNASSIGNED for agent in members):
                labels[members], count, wanted = count, count + 1, wanted - len(members)
                if wanted <= 0:
                    break
        pool.restrict(np.flatnonzero(labels[:n] == UNASSIGNED))
    incumbent.offer(labels[:n])
    return duals


def cover_neighbourhoods(
    incumbent: Incumbent[Any], duals: Array, deadline: Deadline, rng: Generator
) -> None:
    """Dissolves coalitions, the worst most often, and covers their members again."""
    game, value = incumbent.problem.game, None
    while deadline.left():
        if value != incumbent.value:
            labels, value = incumbent.best()
            members = members_of(partition := partition_of(labels))
            values, sizes = float_values(game, members), np.diff(members.indptr)
            ranks = np.argsort(np.argsort((values - members @ duals[:-1]) / sizes))
        order = np.argsort((ranks + 1) ** rng.uniform(0, 1.5) * rng.exponential(size=len(ranks)))
        fits = sizes[order].cumsum() <= rng.integers(*_NEIGHBOURHOOD_AGENTS)
        dissolved = order[fits]
        if len(agents := np.flatnonzero(np.isin(partition, dissolved))) < 2:
            continue
        found = _cover(incumbent, agents, duals, values[dissolved].sum(), deadline, rng)
        if found is not None:
            # Another thread may have improved other coalitions meanwhile.
            latest = partition_of(incumbent.best()[0])
            latest[agents] = incumbent.n + found
            incumbent.offer(latest)


def _cover(
    incumbent: Incumbent[Any],
    agents: Array,
    duals: Array,
    value: float,
    deadline: Deadline,
    rng: Generator,
) -> Array | None:
    """Labels for those agents that are worth more than `value`, if it finds any."""
    pool = ColumnPool(incumbent.problem.game, agents, incumbent.max_size, rng)
    pool.duals[:] = duals
    # A better partition's reduced costs sum to more than this, and few of them are positive.
    pool.floor = value - duals[agents].sum() - 1e-9 * abs(value)
    for size in pool.unlisted_sizes():
        blocks, held = iter(range(_BLOCKS_PER_SIZE, 0, -1)), len(pool.rows)
        pool.price(size, _NEIGHBOURHOOD_COLUMNS, lambda: next(blocks, 0) and deadline.left(), 1)  # noqa: B023
        if (len(pool.rows) == held and size > 2) or pool.listed[size] < pool.runs[size]:
            break
    pool.balance(_NEIGHBOURHOOD_COLUMNS)
    members, costs = pool.members()[:, agents], pool.costs
    sizes = np.diff(members.indptr)
    raised = (costs / sizes).max()  # which makes the duals feasible
    budget = pool.duals[agents].sum() + raised * len(agents) - value
    if not 1e-9 * abs(value) < budget < math.inf:
        return None
    slacks = np.ceil((raised * sizes - costs).clip(0, budget) / budget * _SLACK_STEPS)
    order = np.argsort(slacks)[: np.count_nonzero(slacks < _SLACK_STEPS)]
    members, slacks = members[order], slacks[order].astype(np.int64)
    any_count = np.append(np.zeros(len(agents) + 1, np.int64), 2**62)
    cover = ExactCover(members, slacks, any_count, np.zeros(len(agents), bool))
    best, limit = None, [_SLACK_STEPS - 100]
    for chosen in cover.partitions(lambda: limit[0], _NEIGHBOURHOOD_WORK, deadline):
        best, limit[0] = labels_of(members[chosen]), int(slacks[chosen].sum())
    return best


@cache
def warm_up_diving() -> None:
    """Calls every compiled loop once."""
    game, rng = CharacteristicGame(2, [0, 1, 1, 3], order="mask"), np.random.default_rng(0)
    incumbent = GameModel[CharacteristicGame](Request(game)).incumbent
    with announcing_compilation("large characteristic games"):
        _cover(incumbent, np.arange(2), dive(incumbent, NEVER, NEVER, rng, 1), 0, NEVER, rng)

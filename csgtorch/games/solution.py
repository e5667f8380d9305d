"""A partition of a game's agents, with its value and a bound on the best one."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.weights import plain_number


@dataclass(frozen=True)
class Coalition:
    agents: tuple[str, ...]
    tasks: tuple[str, ...]
    value: float


@dataclass(frozen=True)
class Solution:
    """No partition is worth more than `bound`; `optimal` says that this one reaches it."""

    game: SkillGame
    value: float
    bound: float
    optimal: bool
    coalitions: tuple[Coalition, ...]
    partition: tuple[int, ...] = field(repr=False)

    @classmethod
    def of(cls, game: SkillGame, partition: NDArray[Any]) -> "Solution":
        """Values a partition numbered below n, and bounds it by each task's rarest skill."""
        numbers = renumbered(partition[None])
        done_by, done = game.tasks_done(numbers)
        coalitions = []
        for number in range(numbers.max() + 1):
            tasks = np.sort(done[done_by == number])
            coalitions.append(
                Coalition(
                    tuple(game.agents[agent] for agent in np.flatnonzero(numbers[0] == number)),
                    tuple(game.tasks[task] for task in tasks),
                    _rounded(game.total_weight(np.bincount(tasks))),
                )
            )
        value, bound = game.total_weight(np.bincount(done)), game.total_weight(game.most_uses)
        return cls(
            game,
            _rounded(value),
            _rounded(bound),
            value == bound,
            tuple(coalitions),
            tuple(numbers[0].tolist()),
        )


def renumbered(partitions: NDArray[Any]) -> NDArray[np.int32]:
    """(k, n) partitions with their coalitions numbered from 0 in order of first member."""
    count, n = partitions.shape
    agents = np.broadcast_to(np.arange(n), (count, n))
    first_member = np.full((count, n), n)
    np.minimum.at(first_member, (np.arange(count)[:, None], partitions), agents)
    leader = np.take_along_axis(first_member, partitions, axis=1)
    number = np.cumsum(leader == agents, axis=1, dtype=np.int32) - 1
    return np.take_along_axis(number, leader, axis=1)


def _rounded(value: Fraction) -> float:
    return plain_number(float(value))

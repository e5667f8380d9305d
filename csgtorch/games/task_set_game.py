"""Skill games in which a coalition's tasks are valued otherwise than by their summed weights."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games.coverage import sparse_tasks_done, tasks_done
from csgtorch.games.game import Game, Outcome
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.weights import checked_quota, scaled_quota


class TaskSetGame(Game):
    """`skill_game` says which tasks a coalition can do, and a subclass what they are worth."""

    def __init__(self, game: SkillGame) -> None:
        if getattr(game, "constraints", None):
            raise InputError("the skill game has constraints; constrain the new game instead")
        if not isinstance(game, SkillGame):
            raise InputError(f"{type(self).__name__} starts from a SkillGame, not {quoted(game)}")
        self.skill_game, self.instance, self.origin = game, game.instance, game.origin
        self.agents, self.tasks, self.skills = game.agents, game.tasks, game.skills
        self.owns, self.needs = game.owns, game.needs

    @abstractmethod
    def task_set_values(self, done: NDArray[np.bool_]) -> NDArray[np.int64]:
        """The integer value of each row of (coalitions, m) task bits."""

    def coalition_values(self, members: sparse.csr_array) -> NDArray[np.int64]:
        blocks = tasks_done(members @ self.owns, self.needs)
        values = (self.task_set_values(done.T.view(bool)) for done in blocks)
        return np.concatenate([np.zeros(0, np.int64), *values])

    def outcomes(self, partition: NDArray[Any]) -> list[Outcome]:
        pairs = zip(self.skill_game.outcomes(partition), super().outcomes(partition), strict=True)
        return [(tasks, value) for (tasks, _), (_, value) in pairs]

    def facts(self) -> dict[str, Sequence[Any]]:
        return self.skill_game.facts()


class ThresholdGame(TaskSetGame):
    """A coalition is worth 1 if the tasks that it can do weigh at least the threshold.

    Args:
        game: the agents, tasks and weights.
        threshold: above 0.
        name: the game's name in results. The default is `game`'s, with the threshold.
    """

    kind = "threshold"
    is_simple = True

    def __init__(self, game: SkillGame, threshold: float, *, name: str | None = None) -> None:
        super().__init__(game)
        self.threshold = checked_quota("the threshold", threshold)
        self.scaled = scaled_quota("weights", game.weights, self.threshold)
        self._settle(f"{game.name}-t{self.threshold}" if name is None else name)

    @property
    def rule(self) -> str:
        return f"A coalition is worth 1 if the tasks it can do weigh {self.threshold:,} or more."

    def coalition_values(self, members: sparse.csr_array) -> NDArray[np.int64]:
        done = sparse_tasks_done(members @ self.owns, self.needs)
        return super().coalition_values(members) if done is None else self.task_set_values(done)

    def task_set_values(self, done: NDArray[np.bool_]) -> NDArray[np.int64]:
        return (done @ self.scaled.weights >= self.scaled.quota).astype(np.int64)

    @cached_property
    def trivial_bound(self) -> Fraction:
        """The largest k such that the tasks, each done at most k times, weigh k thresholds."""
        weights, uses = self.scaled.weights.astype(object), self.skill_game.max_uses

        def falls_short(k: int) -> bool:
            return weights @ np.minimum(uses, k).astype(object) < k * self.scaled.quota

        return Fraction(bisect_left(range(self.n + 1), True, key=falls_short) - 1)

    @cached_property
    def digest(self) -> str:
        return self.hash_of(self.skill_game.digest, self.threshold)

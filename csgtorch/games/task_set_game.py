"""Skill games in which a coalition's tasks are valued otherwise than by their summed weights."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games.amounts import checked_goal, whole_quota
from csgtorch.games.coverage import tasks_done
from csgtorch.games.game import Game, Outcome
from csgtorch.games.skill_game import SkillGame


class TaskSetGame(Game):
    """`skill_game` says which tasks a coalition can do, and a subclass what they are worth."""

    def __init__(self, game: SkillGame) -> None:
        if not isinstance(game, SkillGame):
            raise InputError(f"{type(self).__name__} starts from a SkillGame, not {quoted(game)}")
        self.skill_game, self.instance, self.origin = game, game.instance, game.origin
        self.agents, self.tasks, self.skills = game.agents, game.tasks, game.skills
        self.owns, self.needs = game.owns, game.needs

    @abstractmethod
    def worths_of_tasks(self, done: NDArray[np.bool_]) -> NDArray[np.int64]:
        """From (coalitions, m) task bits."""

    def worths(self, members: sparse.csr_array) -> NDArray[np.int64]:
        blocks = tasks_done(members @ self.owns, self.needs)
        worths = (self.worths_of_tasks(done.T.view(bool)) for done in blocks)
        return np.concatenate([np.zeros(0, np.int64), *worths])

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
    won_or_lost = True

    def __init__(self, game: SkillGame, threshold: float, *, name: str | None = None) -> None:
        super().__init__(game)
        self.threshold = checked_goal("the threshold", threshold)
        self.whole = whole_quota("weights", game.weights, self.threshold)
        self._settle(f"{game.name}-t{self.threshold}" if name is None else name)

    @property
    def rule(self) -> str:
        return f"A coalition is worth 1 if the tasks it can do weigh {self.threshold:,} or more."

    def worths_of_tasks(self, done: NDArray[np.bool_]) -> NDArray[np.int64]:
        return (done @ self.whole.amounts >= self.whole.goal).astype(np.int64)

    @cached_property
    def quick_bound(self) -> Fraction:
        """The most teams k that could each get the threshold, with no task done over k times."""
        weights, uses = self.whole.amounts.astype(object), self.skill_game.most_uses
        least, most = 0, self.n
        while least < most:
            teams = (least + most + 1) // 2
            if weights @ np.minimum(uses, teams).astype(object) >= teams * self.whole.goal:
                least = teams
            else:
                most = teams - 1
        return Fraction(least)

    @cached_property
    def digest(self) -> str:
        return self._hashed(self.skill_game.digest, self.threshold)

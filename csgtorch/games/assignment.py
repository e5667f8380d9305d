"""Tasks staffed once each, by teams of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games.coverage import membership
from csgtorch.games.game import check_is_unconstrained
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Coalition, Solution, renumbered
from csgtorch.games.weights import plain_number

FREE = -1  # the task of an agent who is on none


class Shortage(NamedTuple):
    skills: tuple[str, ...]  # empty if it is not a skill that ran short
    reason: str


@dataclass(frozen=True, kw_only=True)
class Assignment(Solution):
    """A team for each staffed task. `value` is their weight, and `people` the agents placed.

    `bound` is an upper bound on the weight; `people_bound` a lower one on people at this weight.

    `optimal` says that both are reached, and `weight_optimal` that the first is.
    """

    game: SkillGame
    task_of: tuple[int, ...] = field(repr=False)  # each agent's task number, or -1
    min_sizes: tuple[int, ...] = field(repr=False)
    weight_optimal: bool
    people: int
    people_bound: int

    @classmethod
    def placing(
        cls,
        game: SkillGame,
        task_of: NDArray[Any],
        min_sizes: Sequence[int] | None = None,
        max_size: int | None = None,
        bound: Fraction | None = None,
        people_bound: int = 0,
    ) -> "Assignment":
        """Values the placements. By default, the tasks whose skills all have owners bound it."""
        min_sizes = tuple(min_sizes or [1] * game.m)
        value = game.total_weight(_staffed(game, task_of, min_sizes, max_size))
        bound = game.total_weight(game.max_uses > 0) if bound is None else bound
        people = int((task_of != FREE).sum())
        if value > bound or people < people_bound:
            raise RuntimeError("an assignment is beyond its bound; this is a bug in csgtorch")
        labels = np.where(task_of == FREE, game.m + np.arange(game.n), task_of)
        numbers = renumbered(np.unique(labels, return_inverse=True)[1][None])[0]
        return cls(
            game=game,
            value=plain_number(float(value)),
            bound=plain_number(float(bound)),
            optimal=value == bound and people == people_bound,
            partition=tuple(numbers.tolist()),
            max_size=max_size,
            task_of=tuple(task_of.tolist()),
            min_sizes=min_sizes,
            weight_optimal=value == bound,
            people=people,
            people_bound=people_bound,
        )

    @cached_property
    def teams(self) -> dict[str, tuple[str, ...]]:
        """Each task that has members. Placements that were kept can leave one incomplete."""
        members: dict[int, list[str]] = {}
        for agent, task in zip(self.game.agents, self.task_of, strict=True):
            members.setdefault(task, []).append(agent)
        return {self.game.tasks[t]: tuple(members[t]) for t in sorted(members) if t != FREE}

    @cached_property
    def staffed(self) -> dict[str, float]:
        """Each task that is done, with its weight."""
        game = self.game
        done = _staffed(game, np.array(self.task_of), self.min_sizes, self.max_size)
        return {game.tasks[task]: game.weights[task] for task in np.flatnonzero(done)}

    @cached_property
    def coalitions(self) -> tuple[Coalition, ...]:
        """The teams in the order of `teams`, then each free agent alone."""
        teams = [
            Coalition(agents, (task,) * (task in self.staffed), self.staffed.get(task, 0))
            for task, agents in self.teams.items()
        ]
        return (*teams, *(Coalition((agent,), (), 0) for agent in self.spare))

    @property
    def spare(self) -> tuple[str, ...]:
        """The agents who are on no task."""
        pairs = zip(self.game.agents, self.task_of, strict=True)
        return tuple(agent for agent, task in pairs if task == FREE)

    @cached_property
    def brings(self) -> dict[str, tuple[str, ...]]:
        """Each placed agent's skills among those that its task needs."""
        game, task_of = self.game, np.array(self.task_of)
        placed = np.flatnonzero(task_of != FREE)
        useful = game.owns[placed].multiply(game.needs[task_of[placed]]).tolil().rows
        pairs = zip(placed, useful, strict=True)
        return {game.agents[a]: tuple(game.skills[s] for s in skills) for a, skills in pairs}

    @cached_property
    def unstaffed(self) -> dict[str, Shortage]:
        """Each task that is not done, with what ran short."""
        game, task_of = self.game, np.array(self.task_of)
        free = np.bincount(game.owns[task_of == FREE].indices, minlength=game.r)
        lacks, free_count = skills_lacked(game, task_of).tolil().rows, len(self.spare)

        def named(skills: Sequence[int], reason: str) -> Shortage:
            names = tuple(game.skills[skill] for skill in skills)
            return Shortage(names, reason.format(", ".join(names)))

        def shortage(task: int) -> Shortage:
            lacked, min_size = lacks[task], self.min_sizes[task]
            size = len(self.teams.get(game.tasks[task], ()))
            if unowned := [skill for skill in lacked if not game.owner_counts[skill]]:
                return named(unowned, "nobody has {}")
            if self.max_size and max(min_size, size) > self.max_size:
                return Shortage((), f"{max(min_size, size):,} people are more than a team may have")
            if taken := [skill for skill in lacked if not free[skill]]:
                return named(taken, "everyone with {} is on another task")
            if min_size > size + free_count:
                return Shortage((), f"it needs {min_size:,} people, with {free_count:,} free")
            if size and lacked:
                return named(lacked, "its team lacks {}")
            if size:
                return Shortage((), f"its team has {size:,} of {min_size:,} people")
            if not game.weights[task]:
                return Shortage((), "its weight is 0")
            cap = f" of at most {self.max_size:,}" if self.max_size else ""
            return Shortage((), f"no team{cap} was formed from those who are free")

        return {
            name: shortage(task) for task, name in enumerate(game.tasks) if name not in self.staffed
        }


def assignable(game: object) -> SkillGame:
    if not isinstance(game, SkillGame):
        raise InputError(
            f"an assignment needs a skill game with summed weights, not {quoted(game)}"
        )
    check_is_unconstrained(game, "assign", takes_a_cap=True)
    return game


def skills_lacked(game: SkillGame, task_of: NDArray[Any]) -> sparse.csr_array:
    """(m, r): what each task needs and none of its members has."""
    placed = np.flatnonzero(task_of != FREE)
    members = membership(task_of[placed], placed, game.n)
    members.resize(game.m, game.n)
    return game.needs > members @ game.owns


def _staffed(
    game: SkillGame, task_of: NDArray[Any], min_sizes: Sequence[int], max_size: int | None
) -> NDArray[np.bool_]:
    sizes = np.bincount(task_of[task_of != FREE], minlength=game.m)
    covered = np.diff(skills_lacked(game, task_of).indptr) == 0
    return covered & (sizes >= np.array(min_sizes)) & (sizes <= (max_size or game.n))

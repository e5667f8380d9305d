"""A batch's games with tasks, reduced to the tasks and skills that can add to a score."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.games.game import Game
from csgtorch.games.stacking import Cells, positions, starts_of


class FeasibleTasks(NamedTuple):
    """The tasks whose skills all have an owner, and only those skills, concatenated over games.

    A game's skills are numbered rarest first, and its tasks with the most skills come first.
    """

    task_starts: NDArray[np.int64]  # (games + 1,)
    skill_starts: NDArray[np.int64]  # (games + 1,)
    numbers: NDArray[Any]  # (tasks,): each task's index in its game
    weights: NDArray[np.int64]  # (tasks,), scaled
    max_uses: NDArray[np.int64]  # (tasks,): the owners of each task's rarest skill
    need_starts: NDArray[np.int64]  # (tasks + 1,): CSR offsets into `needs`
    needs: NDArray[Any]  # each task's skills
    owns: Cells  # (game, agent, skill)

    @classmethod
    def of(cls, given: Sequence[Game]) -> "FeasibleTasks":
        games: list[Any] = [getattr(game, "skill_game", game) for game in given]
        owns = Cells.of([game.owns for game in games])
        needs = Cells.of([game.needs for game in games])
        m, r = np.array([(game.m, game.r) for game in games]).T
        max_uses = np.concatenate([game.max_uses for game in games])
        weights = np.concatenate([game.scaled_weights.integers for game in games])

        # Until the end, tasks and skills are numbered across all games.
        (game_of_task, numbers), game_of_skill = positions(m), positions(r)[0]
        owned, needed = (cells.column + starts_of(r)[cells.matrix] for cells in (owns, needs))
        lengths = np.bincount(needs.row + starts_of(m)[needs.matrix])
        tasks = np.flatnonzero(max_uses)
        tasks = tasks[np.lexsort((-lengths[tasks], game_of_task[tasks]))]
        task, offset = positions(lengths[tasks])
        needed = needed[starts_of(lengths)[tasks][task] + offset]

        skills = np.flatnonzero(np.bincount(needed))
        skills = skills[np.lexsort((np.bincount(owned)[skills], game_of_skill[skills]))]
        skill_counts = np.bincount(game_of_skill[skills], minlength=len(games))
        rank = np.full(len(game_of_skill), -1)
        rank[skills] = positions(skill_counts)[1]
        return cls(
            starts_of(np.bincount(game_of_task[tasks], minlength=len(games))),
            starts_of(skill_counts),
            numbers[tasks],
            weights[tasks],
            max_uses[tasks],
            starts_of(lengths[tasks]),
            rank[needed],
            owns._replace(column=rank[owned]).where(rank[owned] >= 0),
        )

    @property
    def max_skills(self) -> int:
        return int(np.diff(self.skill_starts).max())

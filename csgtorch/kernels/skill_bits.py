"""The part of a batch's games that kernels need."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.stacking import Cells, positions, starts_of


def served(game: Game) -> SkillGame:
    """The engine hands a kernel no other kind."""
    assert isinstance(game, SkillGame)
    return game


def scales_of(batch: TrialBatch) -> NDArray[np.float64]:
    """(batch,): what each trial's scores are divided by to give values."""
    scales = np.array([served(game).scaled_weights.scale for game in batch.distinct_games])
    return scales[batch.game_of_trial()]


class DoableTasks(NamedTuple):
    """The tasks that can be done, game after game, and only the skills that they need.

    A game's skills are numbered rarest first, and its tasks come longest first.
    """

    task_starts: NDArray[np.int64]  # (games + 1,)
    skill_starts: NDArray[np.int64]  # (games + 1,)
    numbers: NDArray[Any]  # (tasks,): in their games
    weights: NDArray[np.int64]  # (tasks,), scaled
    most_uses: NDArray[np.int64]  # (tasks,)
    need_starts: NDArray[np.int64]  # (tasks + 1,): in `needs`
    needs: NDArray[Any]  # each task's skills
    owns: Cells  # (game, agent, skill)

    @classmethod
    def of(cls, given: Sequence[Game]) -> "DoableTasks":
        games = list(map(served, given))
        owns = Cells.of([game.owns for game in games])
        needs = Cells.of([game.needs for game in games])
        m, r = np.array([(game.m, game.r) for game in games]).T
        most_uses = np.concatenate([game.most_uses for game in games])
        weights = np.concatenate([game.scaled_weights.integers for game in games])

        # Until the end, tasks and skills are numbered through all games.
        (game_of_task, numbers), game_of_skill = positions(m), positions(r)[0]
        owned, needed = (cells.column + starts_of(r)[cells.matrix] for cells in (owns, needs))
        lengths = np.bincount(needs.row + starts_of(m)[needs.matrix])
        tasks = np.flatnonzero(most_uses)
        tasks = tasks[np.lexsort((-lengths[tasks], game_of_task[tasks]))]
        task, place = positions(lengths[tasks])
        needed = needed[starts_of(lengths)[tasks][task] + place]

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
            most_uses[tasks],
            starts_of(lengths[tasks]),
            rank[needed],
            owns._replace(column=rank[owned]).where(rank[owned] >= 0),
        )

    @property
    def most_skills(self) -> int:
        return int(np.diff(self.skill_starts).max())

"""The part of a game that kernels need, and its skills as bits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame


def served(game: Game) -> SkillGame:
    """The engine hands a kernel no other kind."""
    assert isinstance(game, SkillGame)
    return game


class DoableTasks(NamedTuple):
    """The tasks that can be done, and only the skills that they need, rarest first."""

    numbers: NDArray[Any]  # in the game
    weights: NDArray[np.int64]  # scaled
    owns: sparse.csr_array  # (n, skills)
    needs: sparse.csr_array  # (tasks, skills)
    words: int  # of 32 bits, for one set of skills

    @classmethod
    def of(cls, game: SkillGame) -> "DoableTasks":
        tasks = np.flatnonzero(game.most_uses)
        needs = game.needs[tasks]
        skills = np.unique(needs.indices)
        skills = skills[np.argsort(game.owner_counts[skills], kind="stable")]
        weights, words = game.scaled_weights.integers[tasks], max(1, -(-len(skills) // 32))
        return cls(tasks, weights, game.owns[:, skills], needs[:, skills], words)


def packed(sets: sparse.csr_array, words: int) -> NDArray[np.uint32]:
    """(sets, words)"""
    cells, bits = sets.tocoo(), np.zeros((sets.shape[0], words), np.uint32)
    ones = np.uint32(1) << (cells.col % 32).astype(np.uint32)
    np.bitwise_or.at(bits, (cells.row, cells.col // 32), ones)
    return bits

"""A game's skills as bits, arranged for whichever way of scoring is cheaper."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, Plan, aligned_zeros, in_whole_lanes
from csgtorch.kernels.skill_bits import DoableTasks, packed

# How many vector tests of the scan cost as much as one row tried by the index.
_SCANS_PER_LOOKUP = 4


class PackedGame(NamedTuple):
    """The tasks that can be done.

    A scan tests every task on 16 rows at once. With many skills, it is cheaper to try a task only
    on the rows of the agents who own its rarest skill.
    """

    scan: bool
    narrow: bool  # whether one word holds any set of skills, and any score
    scoring_work: int  # roughly, vector operations per individual
    words: int  # per skill set
    owned: Array  # (n × words,) uint32
    needed: Array  # (tasks × words,) uint32
    weights: Array  # (tasks,) int64, scaled
    task_numbers: Array  # (tasks,): their numbers in the game
    owners: Array  # uint32: the owners of each skill, skill after skill
    rarest_owners: Array  # (tasks, 2) int64: the start and stop in `owners` for each task

    @classmethod
    def of(cls, game: SkillGame, rows: int, scan: bool | None = None) -> "PackedGame":
        tasks, weights, owns, needs, words = DoableTasks.of(game)
        owners = owns.tocsc()
        rarest = np.minimum.reduceat(needs.indices, needs.indptr[:-1])

        scan_work = words * (game.n + (len(tasks) + 1) * -(-rows // WIDTH))
        lookups = _SCANS_PER_LOOKUP * int(game.most_uses.sum())
        index_work = -(-words // WIDTH) * (game.n + rows + lookups)
        scan = scan_work <= index_work if scan is None else scan
        words = words if scan else in_whole_lanes(words)
        return cls(
            scan,
            words == 1 and int(game.scaled_weights.integers @ game.most_uses) < 2**32,
            scan_work if scan else index_work,
            words,
            _aligned_bits(owns, words),
            _aligned_bits(needs, words),
            weights,
            tasks,
            owners.indices.astype(np.uint32),
            np.stack([owners.indptr[rarest], owners.indptr[rarest + 1]], 1).astype(np.int64),
        )

    def held_words(self, plan: Plan) -> int:
        """The size of `Scratch.held`."""
        return self.words * (plan.pop * in_whole_lanes(plan.rows) if self.scan else plan.rows)


@lru_cache(maxsize=2)
def packed_once(game: SkillGame, rows: int) -> PackedGame:
    """A game's batches follow one another, and can share its packed form."""
    return PackedGame.of(game, rows)


def _aligned_bits(sets: sparse.csr_array, words: int) -> Array:
    bits = aligned_zeros(sets.shape[0] * words, np.uint32)
    bits[:] = packed(sets, words).ravel()
    return bits

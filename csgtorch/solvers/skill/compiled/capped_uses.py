"""How often a task can be done by coalitions of a capped size."""

import numpy as np

from csgtorch.compiling import kernel
from csgtorch.solvers.core.csr import Array, entries
from csgtorch.solvers.skill.compiled.arrays import GameArrays

_MAX_VISITS = 10**8


def capped_uses(game: GameArrays, max_uses: Array) -> Array:
    """j coalitions have j · max_size members, who must own j times the task's skills in all."""
    owner_counts, lengths = np.diff(game.owners.indptr), np.diff(game.needed.indptr)
    uses = max_uses.astype(np.int64)
    uses[lengths > game.max_size * int(np.diff(game.owned.indptr).max())] = 0
    tasks = np.flatnonzero((lengths > game.max_size) & (uses > 0))
    visits = np.add.reduceat(
        owner_counts[game.needed.indices], game.needed.indptr[:-1], dtype=np.int64
    )
    tasks = tasks[np.cumsum(visits[tasks]) <= _MAX_VISITS]  # the rest keep their looser bound
    overlaps = np.zeros(len(game.owned.indptr) - 1, np.int32)
    _lower(game, tasks, overlaps, np.zeros(lengths.max() + 1, np.int64), uses)
    return uses


@kernel
def _lower(game: GameArrays, tasks: Array, overlaps: Array, histogram: Array, uses: Array) -> None:
    for task in tasks:
        skills = entries(game.needed, task)
        for skill in skills:
            for agent in entries(game.owners, skill):
                overlaps[agent] += 1
        for skill in skills:
            for agent in entries(game.owners, skill):
                histogram[overlaps[agent]] += 1
                overlaps[agent] = 0
        members = brought = coalitions = 0
        for overlap in range(len(skills), 0, -1):
            for _ in range(histogram[overlap]):
                members, brought = members + 1, brought + overlap
                if brought >= (coalitions + 1) * len(skills):
                    coalitions += members <= (coalitions + 1) * game.max_size
            histogram[overlap] = 0
        uses[task] = min(uses[task], coalitions)

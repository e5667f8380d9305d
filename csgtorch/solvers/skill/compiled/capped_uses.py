"""How often a task can be done by coalitions of a capped size."""

import numpy as np

from csgtorch.compiling import kernel
from csgtorch.solvers.compiled.basics import Array, Tables, listed

_MAX_VISITS = 10**8


def capped_uses(tables: Tables, most_uses: Array) -> Array:
    """j coalitions have j · max_size members, who must own j times the task's skills in all."""
    owner_counts, lengths = np.diff(tables.owners.starts), np.diff(tables.needed.starts)
    uses = most_uses.astype(np.int64)
    uses[lengths > tables.max_size * int(np.diff(tables.owned.starts).max())] = 0
    tasks = np.flatnonzero((lengths > tables.max_size) & (uses > 0))
    visits = np.add.reduceat(
        owner_counts[tables.needed.items], tables.needed.starts[:-1], dtype=np.int64
    )
    tasks = tasks[np.cumsum(visits[tasks]) <= _MAX_VISITS]  # the rest keep their looser bound
    overlaps = np.zeros(len(tables.owned.starts) - 1, np.int32)
    _lower(tables, tasks, overlaps, np.zeros(lengths.max() + 1, np.int64), uses)
    return uses


@kernel
def _lower(tables: Tables, tasks: Array, overlaps: Array, tally: Array, uses: Array) -> None:
    for task in tasks:
        skills = listed(tables.needed, task)
        for skill in skills:
            for agent in listed(tables.owners, skill):
                overlaps[agent] += 1
        for skill in skills:
            for agent in listed(tables.owners, skill):
                tally[overlaps[agent]] += 1
                overlaps[agent] = 0
        members = brought = coalitions = 0
        for overlap in range(len(skills), 0, -1):
            for _ in range(tally[overlap]):
                members, brought = members + 1, brought + overlap
                if brought >= (coalitions + 1) * len(skills):
                    coalitions += members <= (coalitions + 1) * tables.max_size
            tally[overlap] = 0
        uses[task] = min(uses[task], coalitions)

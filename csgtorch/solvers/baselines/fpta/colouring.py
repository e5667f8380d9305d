"""Colours the agents so that every colour holds an owner of each skill that it needs."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from csgtorch.solvers.baselines.fpta.basics import keep_to, masks_of, members_of
from csgtorch.solvers.baselines.fpta.decomposition import Walk
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.problem import Problem

_MAX_REMEMBERED = 2_000_000  # colours, over all dead ends

Lacks = tuple[int, ...]  # for each colour, the skills that it still needs


class Colouring:
    """Backtracking along the tree.

    A subtree that cannot be coloured sends the search straight back to the agent above it, and is
    remembered with what was asked of it. So the work is exponential in a bag's size, not in n.
    """

    def __init__(self, problem: Problem, walk: Walk, deadline: Deadline) -> None:
        self.walk, self.deadline = walk, deadline
        self.owns = masks_of(problem.owns[walk.agents], deadline)
        self.in_subtree = self.owns.copy()
        self.later_owners: list[dict[int, int]] = [{} for _ in self.owns]
        owners: Counter[int] = Counter()
        for place in reversed(range(problem.n)):
            keep_to(deadline)
            self.later_owners[place] = {one: owners[one] for one in members_of(self.owns[place])}
            owners.update(self.later_owners[place].keys())
            if walk.above[place] >= 0:
                self.in_subtree[walk.above[place]] |= self.in_subtree[place]
        self.dead_ends: set[tuple[int, Lacks]] = set()  # they hold for every candidate
        self.remembered = 0

    def team(self, needs: Sequence[int]) -> Array | None:
        """Each agent's colour, or None if there is no way. No skill may be needed too often."""
        colours = [BENCH] * len(self.owns)
        stack = [(tuple(needs), self._choices(0, tuple(needs)))]
        while stack:
            keep_to(self.deadline)
            place, (lacks, choices) = len(stack) - 1, stack[-1]
            if (colour := next(choices, None)) is None:
                del stack[self.walk.above[place] + 1 :]
                continue
            colours[place] = colour
            if place + 1 == len(colours):
                return np.array(colours)[np.argsort(self.walk.agents)]
            if colour != BENCH:
                lacks = (*lacks[:colour], lacks[colour] & ~self.owns[place], *lacks[colour + 1 :])
            stack.append((lacks, self._choices(place + 1, lacks)))
        return None

    def _choices(self, place: int, lacks: Lacks) -> Iterator[int]:
        """The colours that are worth trying. Asking for one more says that the last one failed."""
        own, asked = self.owns[place], [lack & self.in_subtree[place] for lack in lacks]
        state = place, tuple(sorted(filter(None, asked)))
        if state in self.dead_ends:
            return
        scarce = 0  # the skills that the owners still to come could not supply alone
        for skill, later in self.later_owners[place].items():
            scarce |= (sum(lack >> skill & 1 for lack in state[1]) > later) << skill
        # Colours that lack the same are interchangeable, and helping one never does harm.
        helped = {lack: colour for colour, lack in enumerate(asked) if lack & own}
        if not helped:
            yield BENCH
        for lack in sorted(helped, key=lambda lack: -(lack & own).bit_count()):
            if lack & scarce == scarce:
                yield helped[lack]
        if self.remembered > _MAX_REMEMBERED:
            self.dead_ends, self.remembered = set(), 0
        self.dead_ends.add(state)
        self.remembered += len(state[1]) + 4

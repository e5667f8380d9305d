"""Colours the agents so that every colour holds an owner of each skill that it needs."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from csgtorch.solvers.baselines.fpta.bit_sets import masks_of, set_bits
from csgtorch.solvers.baselines.fpta.decomposition import Walk
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill.problem import SkillProblem

_MAX_REMEMBERED = 2_000_000  # colours, over all nogoods

Lacks = tuple[int, ...]  # for each colour, the skills that it still needs


class Colouring:
    """Backtracking along the tree.

    A subtree that cannot be coloured sends the search straight back to the agent above it, and is
    remembered with what was asked of it. So the work is exponential in a bag's size, not in n.
    """

    def __init__(self, problem: SkillProblem, walk: Walk, deadline: Deadline) -> None:
        self.walk, self.deadline = walk, deadline
        self.owns = masks_of(problem.owns[walk.agents], deadline)
        self.in_subtree = self.owns.copy()
        self.later_owners: list[dict[int, int]] = [{} for _ in self.owns]
        owners: Counter[int] = Counter()
        for place in reversed(range(problem.n)):
            deadline.check()
            self.later_owners[place] = {one: owners[one] for one in set_bits(self.owns[place])}
            owners.update(self.later_owners[place].keys())
            if walk.above[place] >= 0:
                self.in_subtree[walk.above[place]] |= self.in_subtree[place]
        self.nogoods: set[tuple[int, Lacks]] = set()  # they hold for every candidate
        self.remembered = 0

    def labels(self, needs: Sequence[int]) -> Array | None:
        """Each agent's colour, or None if there is no way. No skill may be needed too often."""
        colours = [UNASSIGNED] * len(self.owns)
        stack = [(tuple(needs), self._choices(0, tuple(needs)))]
        while stack:
            self.deadline.check()
            place, (lacks, choices) = len(stack) - 1, stack[-1]
            if (colour := next(choices, None)) is None:
                del stack[self.walk.above[place] + 1 :]
                continue
            colours[place] = colour
            if place + 1 == len(colours):
                return np.array(colours)[np.argsort(self.walk.agents)]
            if colour != UNASSIGNED:
                lacks = (*lacks[:colour], lacks[colour] & ~self.owns[place], *lacks[colour + 1 :])
            stack.append((lacks, self._choices(place + 1, lacks)))
        return None

    def _choices(self, place: int, lacks: Lacks) -> Iterator[int]:
        """The colours that are worth trying. Asking for one more says that the last one failed."""
        own, asked = self.owns[place], [lack & self.in_subtree[place] for lack in lacks]
        state = place, tuple(sorted(filter(None, asked)))
        if state in self.nogoods:
            return
        scarce = 0  # the skills that the owners still to come could not supply alone
        for skill, later in self.later_owners[place].items():
            scarce |= (sum(lack >> skill & 1 for lack in state[1]) > later) << skill
        # Colours that lack the same are interchangeable, and helping one never does harm.
        helped = {lack: colour for colour, lack in enumerate(asked) if lack & own}
        if not helped:
            yield UNASSIGNED
        for lack in sorted(helped, key=lambda lack: -(lack & own).bit_count()):
            if lack & scarce == scarce:
                yield helped[lack]
        if self.remembered > _MAX_REMEMBERED:
            self.nogoods, self.remembered = set(), 0
        self.nogoods.add(state)
        self.remembered += len(state[1]) + 4

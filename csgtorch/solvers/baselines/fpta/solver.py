"""Tries candidates by falling value. The first that can be coloured is optimal."""

from contextlib import suppress

from csgtorch.errors import InputError
from csgtorch.solvers.baselines.baseline import Baseline
from csgtorch.solvers.baselines.fpta.basics import OutOfTime
from csgtorch.solvers.baselines.fpta.candidates import Candidates
from csgtorch.solvers.baselines.fpta.colouring import Colouring
from csgtorch.solvers.baselines.fpta.decomposition import (
    MAX_EDGES,
    TooManyEdges,
    decomposition,
    walk_of,
)
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.solver import Request


class FPTA(Baseline):
    title = "fpta"

    def __init__(self, request: Request) -> None:
        # A cap would tie the tree's branches together.
        if request.max_size is not None and request.max_size < request.game.n:
            raise InputError("fpta cannot cap a coalition's size; the auto method can")
        super().__init__(request)

    def _work(self, deadline: Deadline) -> None:
        try:
            with suppress(OutOfTime):
                self._search(deadline)
        except TooManyEdges:
            self._give_up(f"over {MAX_EDGES:,} pairs of agents share a skill")

    def _search(self, deadline: Deadline) -> None:
        problem = self.reduction.problem
        colouring = Colouring(problem, walk_of(decomposition(problem, deadline)), deadline)
        for value, candidate in Candidates(problem, deadline).by_falling_value():
            self.standing.lower_bound_to(value)
            if (team := colouring.team([one.skills for one in candidate])) is not None:
                self.standing.record(team, value)
                return

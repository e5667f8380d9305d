"""One thread searches while another prices, proves, and then searches too."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.games.assignment import FREE, Assignment
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.assigning.board import Board
from csgtorch.solvers.assigning.pricing import Pricing
from csgtorch.solvers.assigning.program import Program, entries_in_program
from csgtorch.solvers.assigning.search import Search
from csgtorch.solvers.assigning.vacancies import Vacancies
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.supervision import Job

_SECONDS_FOR_A_FIRST_PLAN, _SECONDS_FOR_A_QUICK_PROOF, _LONGEST_CHOICE_OF_TASKS = 0.3, 1, 60
# HiGHS needs about a second for each so many entries before it has anything to add.
_ENTRIES_A_SECOND, _MAX_ENTRIES = 10_000, 1_000_000


class Staffer:
    """A `Solver` whose solution is an `Assignment`."""

    def __init__(
        self, game: SkillGame, kept: Array, least: Array, max_size: int | None, seed: int
    ) -> None:
        self.least, self.max_size = least, max_size
        self.vacancies = Vacancies(game, kept, least, max_size)
        self.board, self.randoms = Board(self.vacancies), np.random.default_rng(seed).spawn(2)
        self.search = Search(self.board, self.randoms[0])
        first = Deadline.after(_SECONDS_FOR_A_FIRST_PLAN)
        if self.vacancies.m:
            self.search.greedy(first)
        self.cut_short = not first.left()

    def jobs(self) -> Sequence[Job]:
        settled = self.board.settled
        return [
            lambda deadline: self._find(deadline.unless(settled)),
            lambda deadline: self._prove(deadline.unless(settled)),
        ]

    def figures(self) -> tuple[Fraction, Fraction]:
        best, bound, _ = self.board.standing()
        return self.vacancies.values(best.plan, bound)

    def solution(self) -> Assignment:
        vacancies, (best, bound, fewest) = self.vacancies, self.board.standing()
        return Assignment.placing(
            vacancies.game,
            vacancies.placements(best.plan),
            self.least.tolist(),
            self.max_size,
            vacancies.values(best.plan, bound)[1],
            fewest + vacancies.game.n - vacancies.n,
        )

    def _find(self, deadline: Deadline) -> None:
        if self.cut_short and deadline.left():
            self.search.greedy(deadline)
        self.search.improve(deadline)

    def _prove(self, deadline: Deadline) -> None:
        if not deadline.left():
            return
        board, pricing = self.board, Pricing(self.board)
        helper, for_weight = Search(board, self.randoms[1]), deadline.unless(board.weight_settled)

        def share(of_time_left: float) -> Deadline:
            return for_weight.within(deadline.left() * of_time_left)

        pricing.find_sizes(deadline.within(deadline.left() / 4))
        pricing.count_people()
        program = cache(lambda: Program(board, pricing.sizes))
        # Small programs often close at once, and prices would only keep them waiting.
        if self._fits(moment := _a_moment(for_weight)):
            program().most_weight(moment)
        if for_weight.left():
            pricing.price_skills(share(0.25))
            by_skills = board.bound
            pricing.lower_gain(share(0.4))
            if board.bound == by_skills and for_weight.left():  # only counts of skills bind
                chosen = pricing.choose_tasks(share(0.6).within(_LONGEST_CHOICE_OF_TASKS))
                helper.greedy(for_weight, first=chosen)
            pricing.dive(share(0.6))
        if self._fits(for_weight):
            program().most_weight(for_weight)
        while left := for_weight.left():
            pricing.count_people()
            helper.round(share(0.5 if left > 1 else 1))
        pricing.count_people()
        if self._fits(moment := _a_moment(deadline)):
            program().fewest_people(moment)
        pricing.raise_people(deadline.within(deadline.left() * 0.6))
        if self._fits(deadline):
            program().fewest_people(deadline)
        helper.improve(deadline)

    def _fits(self, deadline: Deadline) -> bool:
        most = min(_MAX_ENTRIES, _ENTRIES_A_SECOND * deadline.left())
        return entries_in_program(self.board) <= most


def _a_moment(deadline: Deadline) -> Deadline:
    return deadline.within(min(deadline.left() / 8, _SECONDS_FOR_A_QUICK_PROOF))


@cache
def warm_up() -> None:
    """Calls every compiled loop once, so that no time limit includes compilation."""
    game = SkillGame(1 - np.eye(3), np.ones((2, 3)))
    with announcing_compilation("assign"):
        staffer = Staffer(game, np.full(3, FREE), np.ones(2, np.int64), None, 0)
        staffer.search.round(Deadline.after(0))
        Pricing(staffer.board).find_sizes(Deadline.after(np.inf))

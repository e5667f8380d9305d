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

_SECONDS_FOR_A_FIRST_PLAN = 0.3
# HiGHS needs about a second for each so many entries before it has anything to add.
_ENTRIES_A_SECOND, _MOST_ENTRIES = 10_000, 1_000_000


class Staffer:
    """A `Solver` whose solution is an `Assignment`."""

    def __init__(
        self, game: SkillGame, kept: Array, least: Array, max_size: int | None, seed: int
    ) -> None:
        self.least, self.max_size = least, max_size
        self.vacancies = Vacancies(game, kept, least, max_size)
        self.board, self.randoms = Board(self.vacancies), np.random.default_rng(seed).spawn(2)
        self.search = Search(self.board, self.randoms[0])
        if self.vacancies.m:
            self.search.greedy(Deadline.after(_SECONDS_FOR_A_FIRST_PLAN))

    def jobs(self) -> Sequence[Job]:
        settled = self.board.settled
        return [
            lambda deadline: self.search.improve(deadline.unless(settled)),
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

    def _prove(self, deadline: Deadline) -> None:
        if not deadline.left():
            return
        board, pricing = self.board, Pricing(self.board)
        for_weight = deadline.unless(board.weight_settled)
        pricing.find_sizes(deadline.within(deadline.left() / 4))
        pricing.count_people()
        if for_weight.left():
            pricing.price_skills(for_weight.within(deadline.left() / 4))
            pricing.lower_gain(for_weight.within(deadline.left() * 0.6))
        entries = entries_in_program(board)
        fits = entries <= min(_MOST_ENTRIES, _ENTRIES_A_SECOND * deadline.left())
        program = Program(board, pricing.sizes) if fits else None
        helper = Search(board, self.randoms[1])
        if program and for_weight.left():
            program.most_weight(for_weight)
        while left := for_weight.left():
            pricing.count_people()
            helper.round(for_weight.within(max(left / 2, 0.05)))
        pricing.count_people()
        pricing.raise_people(deadline.within(deadline.left() * 0.6))
        if program and deadline.left():
            program.fewest_people(deadline)
        helper.improve(deadline)


@cache
def warm_up() -> None:
    """Calls every compiled loop once, so that no time limit includes compilation."""
    game = SkillGame(1 - np.eye(3), np.ones((2, 3)))
    with announcing_compilation("assign"):
        staffer = Staffer(game, np.full(3, FREE), np.ones(2, np.int64), None, 0)
        staffer.search.round(Deadline.after(0))
        Pricing(staffer.board).find_sizes(Deadline.after(np.inf))

"""Finds plans: greedily, then by annealing in ever longer rounds."""

import time

import numpy as np

from csgtorch.solvers.assigning.board import Board
from csgtorch.solvers.assigning.compiled.restaffing import Mood, anneal, seat_all, staff_in_turn
from csgtorch.solvers.assigning.compiled.rosters import GAIN, PEOPLE, Roster, Taste
from csgtorch.solvers.compiled.basics import Array, stream
from csgtorch.solvers.deadline import Deadline

_SECONDS_PER_CALL = 0.01
_FIRST_ROUND_SECONDS = 0.03
_TASKS_PER_CALL = 256
_CHOICES = 256
_NOISE, _THEFT = 0.5, 1.0
_MIN_HEAD_PRICE = 0.1  # of a person's gain: where prices are 0, small teams are still better
# How far moves are judged by the prices of the people whom they use up, and temperatures.
_TRUST, _HEAT = 0.7, 0.1
_TRUST_FOR_PEOPLE, _HEAT_FOR_PEOPLE = 0.3, 0.25


class Search:
    def __init__(self, board: Board, random: np.random.Generator) -> None:
        self.board, self.vacancies, self.random = board, board.vacancies, random
        self.needs, self.stream, self.moves = self.vacancies.tables, stream(random), 1

    def greedy(self, deadline: Deadline, first: Array | None = None) -> None:
        """Tasks go by gain for each person, as far as their skills and head counts foretell it."""
        needs, roster = self.needs, Roster.empty(self.needs)
        people = np.maximum(needs.least, np.sqrt(np.diff(needs.needed.starts)))
        order = np.argsort(-needs.gains / people, kind="stable")
        if first is not None:
            order = np.append(first, order)
        # Someone with rare skills is better left for the tasks that need those.
        scarcity = np.diff(needs.users.starts) / np.diff(needs.owners.starts)
        prices = self.vacancies.owns @ scarcity
        taste = Taste(prices / prices.mean(), 1.0, 0.0, 0.0, _CHOICES)
        for start in range(0, len(order), _TASKS_PER_CALL):
            staff_in_turn(needs, roster, taste, order[start : start + _TASKS_PER_CALL], self.stream)
            if not deadline.left():
                break
        self.board.offer(roster.task_of)

    def improve(self, deadline: Deadline) -> None:
        seconds = _FIRST_ROUND_SECONDS
        while left := deadline.left():
            self.round(deadline.within(left if left < 2.5 * seconds else seconds))
            seconds *= 1.5

    def round(self, deadline: Deadline) -> None:
        """Heats the best plan and cools it again."""
        board, needs, guide = self.board, self.needs, self.board.guide
        for_people = board.weight_settled.is_set()
        if not for_people:
            deadline = deadline.unless(board.weight_settled)
        prices = guide.prices[self.vacancies.type_of] * (guide.in_people == for_people)
        # About what one person adds to the gain; or to the head count, if that is the aim.
        person = 1.0 if for_people else 1 / np.sqrt(np.diff(needs.needed.starts)).mean()
        head = guide.head + _MIN_HEAD_PRICE * person if guide.in_people == for_people else person
        usual = head + prices.mean()
        taste = Taste(prices, head, _THEFT * usual, _NOISE, _CHOICES)
        roster, best = self._seated(prices), np.empty(len(prices), np.int32)
        record = np.array([roster.sums[GAIN], roster.counts[PEOPLE]])
        heat, seconds = self.random.uniform(0.5, 1.5), max(deadline.left(), 1e-9)
        warmth = 1.0
        while warmth:
            if for_people:
                mood = Mood(
                    1e15,
                    _TRUST_FOR_PEOPLE * warmth,
                    1.0,
                    _HEAT_FOR_PEOPLE * heat * (0.4 + 0.6 * warmth),
                )
            else:
                trust = _TRUST * min(1.0, 5 * warmth)
                mood = Mood(1.0, trust, trust * head + 1e-6, _HEAT * heat * usual * warmth)
            started = time.perf_counter()
            if anneal(needs, roster, taste, mood, self.moves, best, record, self.stream):
                board.offer(best)
            spent, aim = time.perf_counter() - started, min(_SECONDS_PER_CALL, seconds / 20)
            self.moves = max(1, int(self.moves * min(2, aim / max(spent, 1e-9))))
            warmth = deadline.left() / seconds
        board.offer(roster.task_of)

    def _seated(self, prices: Array) -> Roster:
        roster = Roster.empty(self.needs)
        seat_all(self.needs, roster, prices, self.board.best.plan)
        return roster

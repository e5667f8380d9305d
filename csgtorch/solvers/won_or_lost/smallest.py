"""`csgtorch.smallest`"""

import math
import threading
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from csgtorch.engine.threads import torch_threads
from csgtorch.errors import InputError, checked_integer, quoted
from csgtorch.games.game import Game, checked_game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.smallest import Smallest
from csgtorch.games.solution import Solution
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.trimming import without_idle
from csgtorch.solvers.methods import search_for
from csgtorch.solvers.solve import Progress, checked_callback, checked_time_limit, run_solver
from csgtorch.solvers.supervision import Job
from csgtorch.solvers.won_or_lost import one_row
from csgtorch.solvers.won_or_lost.cheapest import WinnerPricing

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm


def smallest(
    game: Game,
    *,
    method: "str | Algorithm" = "auto",
    time_limit: float = 10,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
) -> Smallest:
    """The smallest winning coalition that can be found in the time, and a bound on its size.

    Args:
        game: a voting, threshold or flow game, or a skill game with one task.
        method: "auto" runs BPSO and BDE beside an integer program; "exact" is that program alone.
            A search, such as "bde", runs alone, for the paper's 50 trials.
        time_limit: in seconds, without imports and compilation.
        seed: fixes the random draws.
        callback: called with the size and its bound, as a `Progress`, about ten times a second.
    """
    name = method.lower() if isinstance(method, str) else None
    searches: Sequence[Algorithm] = ()
    if name not in ("auto", "exact"):
        searches = [search_for(method, ["auto", "exact"])]
    rule = _won_or_lost(checked_game(game))
    if game.r * (game.n + game.m) > one_row.MAX_CELLS:
        if searches:
            raise InputError(f"{quoted(game.name)} is too large for tensor ops; use method auto")
    elif name == "auto":
        searches = one_row.DEFAULT_SEARCHES
    searches = [one_row.in_one_row(search) for search in searches]
    rule.value(range(rule.n))  # compiles whatever its values need
    proves, seed = name in ("auto", "exact"), checked_integer("seed", seed, 0)
    start = partial(_Shrinking, game, rule, searches, proves, seed)
    found = run_solver(start, checked_time_limit(time_limit), checked_callback(callback))
    assert isinstance(found, Smallest)
    return found


def _won_or_lost(game: Game) -> Game:
    if isinstance(game, SkillGame) and game.m == 1 and game.weights[0]:
        return ThresholdGame(game, game.weights[0])
    if not game.won_or_lost:
        raise InputError(
            f"{quoted(game.name)} is not won or lost, so it has no smallest winning coalition; "
            "that takes a voting or flow game, or a skill game with a threshold or one task"
        )
    return game


class _Shrinking:
    """It starts from everyone together."""

    def __init__(
        self, game: Game, rule: Game, searches: "Sequence[Algorithm]", proves: bool, seed: int
    ) -> None:
        self.game, self.rule, self.searches = game, rule, searches
        self.proves, self.seed = proves, seed
        self.lock, self.settled = threading.Lock(), threading.Event()
        self.best, self.bound = np.arange(game.n), 1
        if not rule.value(np.zeros(game.n, int)):
            self.best, self.bound = self.best[:0], 0
        self._settle_if_closed()

    def jobs(self) -> Sequence[Job]:
        return [self._search] * bool(self.searches) + [self._prove] * self.proves

    def figures(self) -> tuple[Fraction, Fraction]:
        return Fraction(len(self.best)), Fraction(self.bound)

    def solution(self) -> Smallest:
        best, game = self.best, self.game
        split = Solution.of(game, np.isin(np.arange(game.n), best, invert=0 in best).astype(int))
        figures = split.value, split.bound, len(best) == self.bound, split.partition
        agents = tuple(game.agents[agent] for agent in best)
        return Smallest(game, *figures, agents=agents, size_bound=self.bound)

    def _search(self, deadline: Deadline) -> None:
        deadline, ones = deadline.unless(self.settled), np.ones(self.game.n)
        runs = [
            one_row.best_coalitions(self.rule, search, self.seed, self.proves)
            for search in self.searches
        ]
        with torch_threads(1):  # the tensors are small, and the other core is proving
            for run in cycle(runs):
                if not deadline.left() or (leaders := next(run, None)) is None:
                    return
                found = sparse.csr_array(leaders[leaders.sum(axis=1) < len(self.best)])
                if found.shape[0] and self.proves:
                    found = without_idle(self.rule, found, ones, deadline.within(0.2))
                self._offer(found)

    def _prove(self, deadline: Deadline) -> None:
        deadline, ones = deadline.unless(self.settled), np.ones(self.game.n)
        if isinstance(self.rule, VotingGame) and len(self.best):  # the heaviest, of course
            weights, quota = self.rule.whole
            order = np.argsort(-weights, kind="stable")
            needed = int(np.searchsorted(weights[order].cumsum(), quota)) + 1
            self._offer(sparse.csr_array(order.argsort()[None] < needed), needed)
        pricing = WinnerPricing(self.rule, self.game.n, np.random.default_rng(self.seed))
        if deadline.left():
            self._offer(pricing.cheap(ones, deadline.within(deadline.left() / 4)))
            winners, least, _ = pricing.cheapest(ones, deadline)
            self._offer(winners, math.ceil(least) if math.isfinite(least) else 0)

    def _offer(self, members: sparse.csr_array, bound: int = 0) -> None:
        winners = members[self.rule.worths(members) > 0] if members.shape[0] else members
        with self.lock:
            for coalition in np.split(winners.indices, winners.indptr[1:-1]):
                if 0 < len(coalition) < len(self.best):
                    self.best = np.sort(coalition)
            self.bound = max(self.bound, bound)
            self._settle_if_closed()

    def _settle_if_closed(self) -> None:
        if self.bound > len(self.best):
            raise RuntimeError("a coalition beat its game's bound; this is a bug in csgtorch")
        if self.bound == len(self.best):
            self.settled.set()

"""`csgtorch.smallest`"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import count, cycle
from typing import cast

import numpy as np
import torch
from numpy.random import Generator
from scipy import sparse
from torch import Tensor

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.grasp import GRASP
from csgtorch.algorithms.memetic import Memetic
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.population import with_task_columns
from csgtorch.encoding.repair import repair_rows, values_of
from csgtorch.encoding.step import Step
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.engine.threads import torch_threads
from csgtorch.errors import InputError, quoted
from csgtorch.files.algorithm_specs import read_method
from csgtorch.games.game import Game, check_is_unconstrained
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Smallest, Solution
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import minimal
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, labels_of
from csgtorch.solvers.core.portfolio import Plugins, Portfolio
from csgtorch.solvers.core.request import Callback, Request
from csgtorch.solvers.registry import PORTFOLIOS
from csgtorch.solvers.simple.pricing import WinnerPricer

# Below an inertia of 1, every bit decays to a coin toss.
DEFAULT_SEARCHES = BPSO(inertia=1), BDE()
MAX_CELLS = 10**8  # of the dense tables that tensor ops need

_CELLS_AT_ONCE = 2**15
_PAPER_TRIALS = 50


def smallest(
    game: Game,
    *,
    method: str | Algorithm = "auto",
    time_limit: float = 10,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Smallest:
    """The smallest winning coalition that can be found in the time, and a lower bound on its size.

    Args:
        game: a simple game (voting, threshold or flow), or a skill game with one task.
        method: "auto" runs BPSO and BDE beside a MIP; "exact" is that MIP alone. A search, such as
            "bde", runs alone, for the paper's 50 trials.
        time_limit: in seconds, without imports and compilation.
        seed: fixes the random draws.
        threads: for the searches' tensor ops, less one beside the MIP. The default is every core.
        callback: called with the size and its bound, as a `Progress`, about ten times a second.
    """
    request = Request(game, None, time_limit, seed, threads, callback).checked()
    name = method.lower() if isinstance(method, str) else ""
    proves, simple = name in PORTFOLIOS, _as_simple(game)
    fits = game.r * (game.n + game.m) <= MAX_CELLS
    searches: Sequence[Algorithm] = DEFAULT_SEARCHES if name == "auto" and fits else ()
    if not proves:
        searches = [read_method(method, PORTFOLIOS)]
        if not fits:
            raise InputError(f"{quoted(game.name)} is too large for tensor ops; use method auto")
    search = partial(_search, list(map(in_one_row, searches)), request, proves)
    plugins = Plugins(partial(_Model, simple), warm_up=lambda: simple.value(range(simple.n)))
    if proves:
        plugins = plugins._replace(heuristics=[search] * bool(searches), bounders=[_prove])
    else:
        plugins = plugins._replace(initial=[search])
    return cast(Smallest, Portfolio(plugins, request._replace(threads=1)).solve())


def _as_simple(game: Game) -> Game:
    check_is_unconstrained(game, "smallest")
    if isinstance(game, SkillGame) and game.m == 1 and game.weights[0]:
        return ThresholdGame(game, game.weights[0])
    if not game.is_simple:
        raise InputError(
            f"{quoted(game.name)} is not a simple game, so it has no smallest winning coalition; "
            "that takes a voting or flow game, or a skill game with a threshold or one task"
        )
    if not part_for(game, "monotone"):
        raise InputError(
            f"smallest cannot take a {game.kind} game; if it is monotone, tell register_kind"
        )
    return game


class _Model:
    """A solution is one coalition, and its value is minus its size. It starts from everyone."""

    def __init__(self, simple: Game, request: Request) -> None:
        self.simple, self.game, n = simple, request.game, simple.n
        if simple.value(np.zeros(n, int)):
            self.incumbent = Incumbent(self, np.zeros(n, int), -1, n)
        else:
            self.incumbent = Incumbent(self, np.full(n, UNASSIGNED), 0, n, value=0)
        self.incumbents = [self.incumbent]

    def evaluate(self, labels: Array) -> tuple[Array, float]:
        wins = self.simple.coalition_values(sparse.csr_array(labels[None] == 0))[0]
        return labels, -int(np.count_nonzero(labels == 0)) if wins else -math.inf

    def offer(self, members: sparse.csr_array) -> None:
        """Offers the smallest winning row, if it improves on the incumbent."""
        members = members[np.diff(members.indptr) < -self.incumbent.value]
        winners = members[self.simple.coalition_values(members) > 0]
        if winners.shape[0]:
            self.incumbent.offer(labels_of(winners[[np.diff(winners.indptr).argmin()]]))

    def bounds(self) -> tuple[Fraction, Fraction]:
        return Fraction(-self.incumbent.value), Fraction(-self.incumbent.upper_bound)

    def solution(self) -> Smallest:
        chosen, size_bound = self.incumbent.labels == 0, -self.incumbent.upper_bound
        split = Solution.of(self.game, (chosen != chosen[0]).astype(int))
        agents = tuple(self.game.agents[agent] for agent in np.flatnonzero(chosen))
        fields = split.value, split.bound, len(agents) == size_bound, split.partition
        return Smallest(self.game, *fields, agents=agents, size_bound=size_bound)


def _search(
    searches: Sequence[Algorithm],
    request: Request,
    beside_mip: bool,
    incumbent: Incumbent[_Model],
    deadline: Deadline,
    rng: Generator,
) -> None:
    """Runs the searches. Beside the MIP they go on to the deadline, and are made minimal."""
    model, seed = incumbent.problem, int(rng.integers(2**32)) if beside_mip else request.seed
    runs = [best_coalitions(model.simple, one, seed, beside_mip) for one in searches]
    with torch_threads(max(request.threads - beside_mip, 1)):
        for run in cycle(runs):
            if not deadline.left() or (bests := next(run, None)) is None:
                return
            found = sparse.csr_array(bests[bests.sum(axis=1) < -incumbent.value])
            if found.shape[0] and beside_mip:
                found = minimal(model.simple, found, np.ones(incumbent.n), deadline.within(0.2))
            model.offer(found)


def _prove(incumbent: Incumbent[_Model], deadline: Deadline, rng: Generator) -> None:
    model, ones = incumbent.problem, np.ones(incumbent.n)
    if isinstance(model.simple, VotingGame):  # the heaviest agents are optimal
        weights, quota = model.simple.scaled
        order = np.argsort(-weights, kind="stable")
        size = int(np.searchsorted(weights[order].cumsum(), quota)) + 1
        model.offer(sparse.csr_array(order.argsort()[None] < size))
        return incumbent.update_upper_bound(-size)
    pricer = WinnerPricer(model.simple, incumbent.n, rng)
    model.offer(pricer.greedy_winners(ones, deadline.share(0.25)))
    winners, min_size, _ = pricer.cheapest_winners(ones, deadline)
    model.offer(winners)
    if math.isfinite(min_size):
        incumbent.update_upper_bound(-math.ceil(min_size))


def in_one_row(algorithm: Algorithm) -> Algorithm:
    """A search over partitions gets two rows instead: the agents left out, and the coalition."""
    rows = 2 if algorithm.asks_partitions else 1
    if algorithm.repair is not None or algorithm.rows not in (None, 1, rows):
        raise InputError("a search for one coalition has one row and no repair")
    if type(algorithm) in (RandomSearch, Memetic, GRASP):
        raise InputError(f"{algorithm.name} cannot search for one coalition; use bpso, bde or aco")
    return algorithm.with_pop(algorithm.pop or DEFAULT_POP).with_rows(rows)


def best_coalitions(game: Game, algorithm: Algorithm, seed: int, endless: bool) -> Iterator[Array]:
    """After each generation, each trial's best as (trials, n) booleans."""
    per_trial = (algorithm.pop or DEFAULT_POP) * (game.n + game.m + game.r)
    trials = max(1, min(_CELLS_AT_ONCE // per_trial, _PAPER_TRIALS))
    for first in count(0, trials) if endless else range(0, _PAPER_TRIALS, trials):
        part = Part(0, game, 0, algorithm, range(first, first + trials))
        runner = TensorRunner(
            TrialBatch((part,), seed, Budget.of()), torch.device("cpu"), _BySize()
        )
        while not runner.finished():
            runner.advance(1)
            yield runner.best_partitions() > 0


class _BySize(Evaluator):
    """Any winner beats any loser. Winners gain by shrinking, and losers by growing."""

    def bits(self, bits: Tensor, count: int, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        bits = repair_rows(bits, step)
        members = bits[:, :, 0, : step.n].long()
        sizes, wins = members.sum(dim=2).double(), values_of(bits, step.games) > 0
        return bits, members, torch.where(wins, 2 * step.n - sizes, sizes - step.n)[:, :count]

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        if step.rows < min(step.n, 2):
            raise InputError(
                "a search for one coalition over partitions needs asks_partitions = True"
            )
        return self.bits(with_task_columns(partitions[:, :, None] > 0, step), count, step)[2]

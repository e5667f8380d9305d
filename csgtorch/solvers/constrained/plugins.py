"""The model and the plug-ins for a game with constraints."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.constraints.conflicts import plain_conflict, possible_counts, possible_sizes
from csgtorch.games.constraints.construction import constructed
from csgtorch.games.constraints.enumeration import most_coalitions
from csgtorch.games.constraints.local_search import PairSearch
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.constrained.columns import Columns, is_countable
from csgtorch.solvers.constrained.partitioning import Partitioning
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.portfolio import Plugins, Portfolio
from csgtorch.solvers.core.request import Request

_SHARE_TO_CONSTRUCT, _SHARE_TO_LIST, _SHARE_WITHOUT_CONSTRAINTS = 0.3, 0.4, 0.3
_FEW_COLUMNS, _MAX_AGENTS_FOR_A_TABLE = 10**6, 27
_SHARE_TO_RECOUNT = 0.3  # of the runs, which try one coalition more or fewer
_HOT, _REHEATED, _COLD = 0.13, 0.07, 0.02  # as shares of the typical loss
_FIRST_SECONDS, _ROUNDS_BETWEEN_OFFERS = 0.02, 8


class ConstrainedModel:
    """A partition that is not feasible has the value −inf, and so has the bound if none is."""

    def __init__(self, request: Request) -> None:
        self.request, self.game = request, (game := request.game)
        assert game.constraints is not None
        self.constraints, self.conflict = game.constraints, plain_conflict(game.constraints)
        bound = -math.inf if self.conflict else _trivial_bound(game) * game.denominator
        bound = bound if abs(bound) == math.inf else math.floor(bound)
        self.incumbent = Incumbent(self, np.arange(game.n), bound, game.n)
        self.incumbents = [self.incumbent]
        self.hints = [] if request.start is None else [request.start]  # to repair and improve
        self.partitioning: Partitioning | None = None
        for start in self.hints:
            self.incumbent.offer(start)

    def evaluate(self, labels: Array) -> tuple[Array, Any]:
        partition = partition_of(labels)
        if self.game.violations(partition[None])[0]:
            return partition, -math.inf
        return partition, int(self.game.coalition_values(members_of(partition)).sum())

    def bounds(self) -> tuple[Any, Any]:
        found = self.incumbent.value, self.incumbent.upper_bound
        value, bound = (
            x if abs(x) == math.inf else Fraction(x, self.game.denominator) for x in found
        )
        return value, bound

    def solution(self) -> Solution:
        labels, bound = self.incumbent.best()[0], self.bounds()[1]
        found = Solution.of(self.game, labels, bound, max_size=self.constraints.max_size)
        return replace(found, conflict=self.conflict)


def _trivial_bound(game: Game) -> Fraction | float:
    """A task is done, and a simple game won, at most once in each coalition."""
    assert game.constraints is not None
    most = possible_counts(game.constraints)[1]
    if isinstance(game, SkillGame):
        return game.total_weight(np.minimum(game.max_uses, most))
    return min(game.trivial_bound, most) if game.is_simple else game.trivial_bound


def constrained_plugins(request: Request, unconstrained: Callable[[Request], Plugins]) -> Plugins:
    """`unconstrained` gives the plug-ins of the game's kind, whose bound holds here too."""
    game, constraints = request.game, request.game.constraints
    assert constraints is not None
    bounders: list[Any] = [_partition] * is_countable(game)
    warm_ups: list[Callable[[], object]] = [_warm_up, partial(game.value, range(game.n))]
    is_small = constraints.connected is None and most_coalitions(constraints) <= _FEW_COLUMNS
    has_a_bound = not constraints.forbids and (
        game.trivial_bound < math.inf or game.n <= _MAX_AGENTS_FOR_A_TABLE
    )
    if has_a_bound and not is_small and not plain_conflict(constraints):
        relaxed = request._replace(game=game.unconstrained, start=None, callback=None, threads=1)
        relaxed = relaxed._replace(max_size=possible_sizes(constraints)[1], exact=False)
        plugins = unconstrained(relaxed._replace(max_size=max(relaxed.cap, 1)))
        bounders.append(partial(_solve_without_constraints, plugins, relaxed))
        warm_ups.append(plugins.warm_up)
    return Plugins(
        ConstrainedModel, [_construct], [_improve], bounders, lambda: [one() for one in warm_ups]
    )


def _partition(incumbent: Incumbent[ConstrainedModel], deadline: Deadline, rng: Generator) -> None:
    model = incumbent.problem
    try:
        turn = deadline if model.request.exact else deadline.share(_SHARE_TO_LIST)
        columns = Columns(model.game, turn)
    except LimitReached:
        return
    partitioning = Partitioning(incumbent, columns, deadline)
    if (agent := partitioning.relaxation.uncovered) is not None:
        model.conflict = f"no feasible coalition has {model.constraints.named([agent])}"
        incumbent.update_upper_bound(-math.inf)
        return
    partitioning.solve_the_lp(deadline)
    model.partitioning = partitioning
    partitioning.close_the_gap(deadline)


def _solve_without_constraints(
    plugins: Plugins,
    request: Request,
    incumbent: Incumbent[ConstrainedModel],
    deadline: Deadline,
    rng: Generator,
) -> None:
    """Solves under the size cap alone, for a valid bound and a partition to repair."""
    portfolio, model = Portfolio(plugins, request), incumbent.problem
    portfolio.run(deadline.share(_SHARE_WITHOUT_CONSTRAINTS))
    if (bound := portfolio.model.bounds()[1]) < math.inf:
        incumbent.update_upper_bound(math.floor(bound * model.game.denominator))
    model.hints.append(partition := np.array(portfolio.model.solution().partition))
    incumbent.offer(partition)


def _search_of(model: ConstrainedModel, rng: Generator, valued: bool = True) -> PairSearch:
    game = model.game
    forbidden = game.forbidden if model.constraints.forbids else None
    value = game.coalition_values if valued else None
    return PairSearch(model.constraints, rng, value, forbidden, game.coalitions_at_once)


def _construct(incumbent: Incumbent[ConstrainedModel], deadline: Deadline, rng: Generator) -> None:
    model, turn = incumbent.problem, deadline.share(_SHARE_TO_CONSTRUCT).within(1)
    if incumbent.value == -math.inf and not _is_listed(model):
        count = possible_counts(model.constraints)[1]
        incumbent.offer(constructed(model.game, _search_of(model, rng, False), count, turn.left))


def _improve(incumbent: Incumbent[ConstrainedModel], deadline: Deadline, rng: Generator) -> None:
    """Annealing runs of growing length. Once there is a pool, its neighbourhoods get most turns."""
    model, search = incumbent.problem, _search_of(incumbent.problem, rng)
    fewest, most = possible_counts(model.constraints)
    counts = [fewest, (fewest + most) // 2, most]  # no move of two coalitions may change the count

    def start(count: int, like: Array | None) -> Array:
        return constructed(model.game, search, min(max(count, fewest), most), deadline.left, like)

    for run in growing_runs(deadline, _FIRST_SECONDS):
        (partition, value), partitioning = incumbent.best(), model.partitioning
        if partitioning and partitioning.nearby and value > -math.inf and rng.random() < 0.9:
            partitioning.search_neighbourhoods(run, rng)
        elif _is_listed(model):
            run.within(_FIRST_SECONDS).wait()
        elif model.hints:
            hint = model.hints.pop()
            _anneal(incumbent, search, start(_count_near(model, hint), hint), _COLD, run)
        elif counts or value == -math.inf:
            count = counts.pop() if counts else int(rng.integers(fewest, max(most, fewest) + 1))
            _anneal(incumbent, search, start(count, None), _HOT, run)
        elif rng.random() < _SHARE_TO_RECOUNT:
            count = len(np.unique(partition)) + int(rng.integers(-1, 2))
            _anneal(incumbent, search, start(count, partition), _REHEATED, run)
        else:
            _anneal(incumbent, search, partition, rng.choice([_HOT, _REHEATED]), run)


def _count_near(model: ConstrainedModel, partition: Array) -> int:
    """The partition's number of coalitions, once those that are too small have merged."""
    sizes, (least, greatest) = np.bincount(partition), model.constraints.sizes
    return int(np.count_nonzero(sizes >= least) - (-sizes[sizes < least].sum() // greatest))


def _anneal(
    incumbent: Incumbent[Any], search: PairSearch, partition: Array, hot: float, run: Deadline
) -> None:
    seconds = run.left()
    incumbent.offer(partition)
    while left := run.left():
        for _ in range(_ROUNDS_BETWEEN_OFFERS if search.at_once > 10**6 else 1):
            partition = search.step(partition, _COLD * (hot / _COLD) ** (left / seconds))
        incumbent.offer(partition)


def _is_listed(model: ConstrainedModel) -> bool:
    """Whether few coalitions are feasible, so that local search would seldom meet one."""
    return isinstance(model.game, CharacteristicGame) and model.game.listed_coalitions is not None


@cache
def _warm_up() -> None:
    """Calls every compiled loop once."""
    table = CharacteristicGame(3, [0, 0, 0, 2, 0, 2, 2, 0], order="mask")
    listed = CharacteristicGame(2, {(0, 1): 1}, missing="forbidden")
    with announcing_compilation("constraints"):
        for game in table.constrained(connected=[(0, 1), (1, 2), (0, 2)]), listed:
            model, rng = ConstrainedModel(Request(game)), np.random.default_rng(0)
            _search_of(model, rng).step(np.arange(game.n))
            with suppress(LimitReached):
                _partition(model.incumbent, NEVER, rng)

"""The skill solver on surrogate weights, and annealing on the function itself."""

import math

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.subsets import bits_of, subset_sums
from csgtorch.solvers.core.annealing import annealing_run
from csgtorch.solvers.core.clock import Deadline, LimitReached, growing_runs
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins, Portfolio
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.skill.plugins import plugins as skill_plugins
from csgtorch.solvers.skill.plugins import warm_up

_SETS_PER_ITERATION = 200
_WEIGHT_BITS = 30

FunctionIncumbent = Incumbent[GameModel[FunctionGame]]


def plugins(request: Request) -> Plugins:
    found = game_plugins(request, [], [search], [bound_by_majorant])
    return found._replace(warm_up=lambda: (warm_up(), found.warm_up()))


def search(incumbent: FunctionIncumbent, deadline: Deadline, rng: Generator) -> None:
    """Alternates one run of the skill solver on surrogate weights with two of annealing."""
    surrogate = _surrogate(incumbent, _mean_gains(incumbent.problem.game))
    for number, run in enumerate(growing_runs(deadline, 0.05, 0.02 * incumbent.n)):
        if number % 3:
            annealing_run(incumbent, run, rng)
        else:
            surrogate.search(run, rng)
            incumbent.offer(surrogate.model.solution().partition)


def bound_by_majorant(incumbent: FunctionIncumbent, deadline: Deadline, rng: Generator) -> None:
    """Summed weights that are never below the function have upper bounds that hold for it too."""
    game = incumbent.problem.game
    if game.table is None:
        return
    weights, unit = majorant(game.table, game.skill_game.max_uses, deadline)
    step = max(int(np.gcd.reduce(game.table)), 1)  # of every value
    surrogate = _surrogate(incumbent, weights)
    for turn in deadline.within(0), deadline.share(0.6):  # the trivial bound comes at once
        surrogate.prove(turn, rng)
        surrogate.search(turn, rng)
        incumbent.update_upper_bound(math.floor(surrogate.model.bounds()[1] * unit / step) * step)
    incumbent.offer(surrogate.model.solution().partition)


def majorant(table: Array, max_uses: Array, deadline: Deadline) -> tuple[Array, int]:
    """Integer task weights, and their unit, whose sums are never below the table of task sets.

    They are the duals of an LP over task sets, and so minimise the trivial bound.
    """
    top = max(int(table.max()), 1)
    master = ColumnGeneration(_TaskSetPricer(table / top, max_uses + 1e-3))
    master.add(sparse.eye_array(len(max_uses), format="csr", dtype=bool))
    master.run(deadline)
    if not master.converged:
        raise LimitReached
    unit = 2 ** max(top.bit_length() - _WEIGHT_BITS, 0)
    weights = np.rint(master.solution.duals * top / unit).astype(np.int64)
    shortfalls = -((subset_sums(weights) * unit - table) // unit)
    return weights + max(int(shortfalls.max()), 0), unit


class _TaskSetPricer(Pricer):
    def __init__(self, table: Array, rhs: Array) -> None:
        self.table, self.rhs = table, rhs

    def values(self, columns: sparse.csr_array) -> Array:
        return self.table[columns @ (1 << np.arange(len(self.rhs)))]

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        best = np.argsort(subset_sums(duals) - self.table)[:_SETS_PER_ITERATION]
        columns = sparse.csr_array(bits_of(best, len(duals)))
        return PricingResult(self.improving(columns, duals), finished=True)


def _surrogate(incumbent: FunctionIncumbent, weights: Array) -> Portfolio:
    game = incumbent.problem.game
    request = Request(SkillGame(game.owns, game.needs, weights), incumbent.max_size)
    return Portfolio(skill_plugins(request), request)


def _mean_gains(game: FunctionGame) -> Array:
    """What each task adds to none of the others, and to all of them."""
    everything, gains = game.task_set_values(np.ones((1, game.m), bool)), []
    for tasks in np.array_split(np.arange(game.m), -(-game.m * game.m // 2**22)):
        alone = tasks[:, None] == np.arange(game.m)
        gains.append(game.task_set_values(alone) + everything - game.task_set_values(~alone))
    total = np.concatenate(gains).clip(min=0)
    return np.ceil(total / max(total.max(), 1) * 1000).clip(min=1)

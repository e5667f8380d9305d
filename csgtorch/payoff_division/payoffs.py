"""`csgtorch.payoffs`"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from csgtorch.errors import InputError, checked_integer
from csgtorch.games.game import Game, check_is_unconstrained
from csgtorch.games.payoffs import Payoffs, Values
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge
from csgtorch.games.weights import plain_number
from csgtorch.payoff_division.core.nucleolus import nucleolus
from csgtorch.payoff_division.core.stability import StabilityTest, Undecided, first_bounds
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.closed_form import values_by_task
from csgtorch.payoff_division.power_indices.indices import Sampling
from csgtorch.payoff_division.power_indices.samplers import skill_samplers
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.game_model import warm_up_tables
from csgtorch.solvers.core.portfolio import Portfolio
from csgtorch.solvers.core.request import Callback, Interrupted, Request
from csgtorch.solvers.registry import plugins_for
from csgtorch.solvers.skill.presolve import presolve

_MIN_TIME_LIMIT = 0.25  # in which a small game still gets exact values
_SHARE_TO_PREPARE, _SHARE_FOR_VETOES = 0.4, 0.25


class InterruptedPayoffs(Interrupted):
    """Ctrl-C during `payoffs`. `payoffs` is what was known by then."""

    def __init__(self, found: Payoffs) -> None:
        super().__init__(found.solution)
        self.args, self.payoffs = ("see this error's .payoffs for the answer so far",), found


def payoffs(
    game: Game,
    *,
    time_limit: float = 10,
    samples: int = 1_000_000,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Payoffs:
    """Shapley and Banzhaf values, the core or the cost of stability, and the nucleolus.

    Args:
        time_limit: in seconds, without imports and compilation.
        samples: the most draws for each kind of value, where it cannot be exact.
        seed: fixes the draws. Sampled values repeat if the time allows all `samples`.
        threads: for the search for the best structure. The default is every core.
        callback: called with that search's `Progress` about ten times a second.
    """
    request = Request(game, None, time_limit, seed, threads, callback).checked()
    request = request._replace(time_limit=max(request.time_limit, _MIN_TIME_LIMIT))
    check_is_unconstrained(game, "payoffs")
    sampling = Sampling(request.seed, checked_integer("samples", samples, 2))
    if (methods_class := part_for(game, "payoffs")) is None:
        raise InputError(
            f"payoffs cannot take a {game.kind} game; if it is monotone, tell register_kind"
        )
    if game.tasks:
        _warm_up()
    methods_class.warm_up()
    if game.n <= MAX_TABLE_AGENTS:
        with announcing_compilation("payoffs"):
            warm_up_tables(game)
    portfolio = Portfolio(plugins_for("auto", request), request)
    methods: PayoffMethods[Game] = methods_class(game)
    methods.prepare(portfolio.deadline().share(_SHARE_TO_PREPARE), request.threads)
    vetoes, untested = methods.vetoes(portfolio.deadline().share(_SHARE_FOR_VETOES))
    bounds, no_veto = first_bounds(methods, vetoes), not len(vetoes) + len(untested)
    stability = (
        StabilityTest(methods, bounds, no_veto, portfolio) if bounds else Undecided(portfolio)
    )
    deadline, ended = portfolio.deadline(reserve=1.5), threading.Event()
    # The values have a thread that is waited for, since there is no answer without them.
    with ThreadPoolExecutor(1, "csgtorch-payoffs") as pool:
        try:
            indexing = pool.submit(methods.power_indices, sampling, deadline.until(ended.is_set))
            interrupted = portfolio.run(deadline, [lambda _: indexing.result(), stability.run])
        finally:
            ended.set()
        indices = indexing.result()
    decided = (indices.matters | methods.mask(vetoes)) & ~methods.mask(untested)
    names = np.array(game.agents, object)
    findings = stability.findings()
    shapley, banzhaf = (indices.values(row, game.agents) for row in (0, 1))
    if game.costs:
        shapley, banzhaf = shapley.negated(), banzhaf.negated()
    try:
        if not interrupted:
            findings |= _nucleolus_fields(findings["solution"], deadline, request.threads)
    except KeyboardInterrupt as caught:
        interrupted = caught
    found = Payoffs(
        game,
        shapley=shapley,
        banzhaf=banzhaf,
        method=indices.method,
        veto=tuple(names[vetoes]),
        dummy=tuple(names[indices.dummy]),
        undecided=tuple(names[~decided & ~indices.dummy]),
        **findings,
        seconds=time.perf_counter() - portfolio.started,
    )
    if interrupted:
        raise InterruptedPayoffs(found) from interrupted
    return found


def _nucleolus_fields(solution: Solution, deadline: Deadline, threads: int) -> dict[str, Any]:
    """The nucleolus and the least core's value, if the optimum is proven and the table fits."""
    if not solution.optimal:
        return {}
    game = solution.game
    try:
        found = nucleolus(game, game.exact_value(np.array(solution.partition)), deadline, threads)
    except (LimitReached, TableTooLarge):
        return {}
    return {
        "nucleolus": Values.exactly(game.agents, game.stated(found.payoffs)),
        "least_core_value": plain_number(float(found.least_core_value)),
    }


@cache
def _warm_up() -> None:
    """Calls every compiled loop once."""
    with announcing_compilation("payoffs"):
        problem, unit = presolve(SkillGame(1 - np.eye(3), np.ones((1, 3))), None)
        values_by_task(problem, unit, NEVER)
        Sampling(0, 2).run(skill_samplers(problem), np.arange(3), NEVER)

"""`csgtorch.payoffs`"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.cores import checked_threads
from csgtorch.errors import checked_integer
from csgtorch.games.game import Game, checked_game
from csgtorch.games.payoffs import Payoffs, Values
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.weights import plain_number
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.methods import solver_for
from csgtorch.solvers.payoffs.power import Power, Weighing
from csgtorch.solvers.payoffs.roles import Roles
from csgtorch.solvers.payoffs.samplers import skill_samplers
from csgtorch.solvers.payoffs.stability.inquiry import Inquiry
from csgtorch.solvers.solve import Interrupted, Progress, checked_callback, checked_time_limit
from csgtorch.solvers.solver import Request
from csgtorch.solvers.supervision import supervise

_SHORTEST_TIME_LIMIT = 0.25  # in which a small game still gets exact values
_SHARE_FOR_VETOES = 0.25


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
    callback: Callable[[Progress], object] | None = None,
) -> Payoffs:
    """Shapley and Banzhaf values, veto and dummy agents, and stable payoffs or their subsidy.

    Args:
        time_limit: in seconds, without imports and compilation.
        samples: the most draws for each kind of value, where it cannot be exact.
        seed: fixes the draws. Sampled values repeat if the time allows all `samples`.
        threads: for the search for the best structure. The default is every core.
        callback: called with that search's `Progress` about ten times a second.
    """
    checked_game(game)
    callback, time_limit = checked_callback(callback), checked_time_limit(time_limit)
    samples, seed = checked_integer("samples", samples, 2), checked_integer("seed", seed, 0)
    start_solver = solver_for("auto", Request(game, None, seed, checked_threads(threads)))
    if game.tasks:
        _warm_up()
    started, deadline = time.perf_counter(), Deadline.after(max(time_limit, _SHORTEST_TIME_LIMIT))
    roles = Roles(game)
    vetoes, untested = roles.vetoes(deadline.within(_SHARE_FOR_VETOES * deadline.left()))
    inquiry = Inquiry(roles, vetoes, not len(vetoes) + len(untested), start_solver(), seed)
    # Putting the answer together costs about as much as setting up did.
    deadline = deadline.within(deadline.left() - (time.perf_counter() - started) / 2)

    def report() -> None:
        if callback is not None:
            figures = (plain_number(float(figure)) for figure in inquiry.figures())
            callback(Progress(time.perf_counter() - started, *figures))

    # The values have a thread apart, since there is no answer without them.
    with ThreadPoolExecutor(1, "csgtorch-payoffs") as pool:
        stop = threading.Event()
        try:
            weighed = pool.submit(Weighing(roles, seed, samples).power, deadline.unless(stop))
            interrupted = supervise([lambda _: weighed.result(), *inquiry.jobs()], deadline, report)
        finally:
            stop.set()
        power = weighed.result()
    matters = power.matters | np.isin(np.arange(game.n), vetoes)
    undecided = ~power.dummy & (~matters | np.isin(np.arange(game.n), untested))
    found = Payoffs(
        game,
        shapley=_values(game, power, 0),
        banzhaf=_values(game, power, 1),
        method=power.method,
        veto=_names(game, vetoes),
        dummy=_names(game, np.flatnonzero(power.dummy)),
        undecided=_names(game, np.flatnonzero(undecided)),
        **inquiry.findings(),
        seconds=time.perf_counter() - started,
    )
    if interrupted:
        raise InterruptedPayoffs(found)
    return found


def _values(game: Game, power: Power, row: int) -> Values:
    exact = power.exact.numerators[row], power.exact.denominators[row]
    means = (exact[0] / exact[1]).astype(float) + power.sampled[row]
    in_fractions = not (power.samples[row] or power.exact.rounded)
    return Values(
        zip(game.agents, map(plain_number, means.tolist()), strict=True),
        dict(zip(game.agents, map(plain_number, power.errors[row].tolist()), strict=True)),
        power.samples[row],
        exact if in_fractions else None,
    )


def _names(game: Game, agents: Array) -> tuple[str, ...]:
    return tuple(game.agents[agent] for agent in agents)


@cache
def _warm_up() -> None:
    """Calls every compiled loop once."""
    roles, random = Roles(SkillGame(1 - np.eye(3), np.ones((1, 3)))), np.random.default_rng(0)
    with announcing_compilation("payoffs"):
        Weighing(roles, 0, 2).power(Deadline.after(np.inf))
        for sampler in skill_samplers(roles.problem):
            sampler.draw(2, random)

"""`csgtorch.assign`"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache, partial
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from csgtorch.errors import InputError, checked_integer, quoted, unknown
from csgtorch.games.assignment import FREE, Assignment, assignable
from csgtorch.games.names import as_name
from csgtorch.games.skill_game import SkillGame
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.assignment.lagrangian import LagrangianRelaxation
from csgtorch.solvers.assignment.mip import AssignmentMIP, mip_entries
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.assignment.search import Search
from csgtorch.solvers.core.clock import NEVER, Deadline, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins, Portfolio
from csgtorch.solvers.core.request import Callback, Request

_MAX_HEADS = 10**15


_QUICK_MIP_SECONDS, _MAX_TASK_CHOICE_SECONDS = 1, 60
# HiGHS needs about a second for each so many entries before it has anything to add.
_ENTRIES_A_SECOND, _MAX_ENTRIES = 10_000, 1_000_000
_FIRST_SOLUTION_SECONDS, _FIRST_RUN_SECONDS = 0.3, 0.03

AssignmentIncumbent = Incumbent[AssignmentProblem]


def assign(
    game: SkillGame,
    *,
    min_sizes: Mapping[str, int] | Iterable[int] | None = None,
    max_size: int | None = None,
    keep: Mapping[str, str] | None = None,
    time_limit: float = 10,
    seed: int = 0,
    callback: Callback | None = None,
) -> Assignment:
    """Staffs each task at most once, with a team of its own: most weight, then fewest people.

    It stops as soon as both are proven.

    Args:
        min_sizes: task names with their minimum head counts, or one for each task.
        max_size: the most agents in a team.
        keep: agents' names with the tasks that they must stay on. Those tasks come first.
        time_limit: in seconds, without imports and compilation.
        seed: fixes the random draws. Runs still differ, as the search is paced by the clock.
        callback: called with a `Progress` about ten times a second.
    """
    request = Request(assignable(game), max_size, time_limit, seed, 1, callback).checked()
    request = request.with_the_games_cap()
    sizes = _head_counts(game, min_sizes)
    plugins = assignment_plugins(_kept_tasks(game, keep, request.max_size), sizes)
    return cast(Assignment, Portfolio(plugins, request).solve())


def _head_counts(game: SkillGame, given: Any) -> Array:
    sizes: dict[str, object] = dict.fromkeys(game.tasks, 1)
    if isinstance(given, Mapping) or _is_labelled(given):
        sizes |= {_known("task", task, sizes): size for task, size in given.items()}
    elif given is not None:
        listed = list(given) if isinstance(given, Iterable) else None
        if listed is None or len(listed) != game.m:
            raise InputError(
                f"min_sizes must map task names to head counts, or list one for each of the "
                f"{game.m} tasks, not {quoted(given)}"
            )
        sizes = dict(zip(game.tasks, listed, strict=True))
    counts = [
        checked_integer(f"the head count of task {quoted(task)}", size, 0, _MAX_HEADS)
        for task, size in sizes.items()
    ]
    return np.maximum(counts, 1)


def _is_labelled(given: Any) -> bool:
    """Whether it is a pandas column that is indexed by names."""
    return hasattr(given, "to_numpy") and all(isinstance(key, str) for key in given.index)


def _kept_tasks(game: SkillGame, keep: Any, max_size: int | None) -> Array:
    if keep is not None and not isinstance(keep, Mapping):
        raise InputError(f"keep must map agents' names to tasks' names, not {quoted(keep)}")
    kept, numbers = dict.fromkeys(game.agents, FREE), {t: at for at, t in enumerate(game.tasks)}
    for agent, task in (keep or {}).items():
        kept[_known("agent", agent, kept)] = numbers[_known("task", task, numbers)]
    for task, count in Counter(kept.values()).items():
        if task != FREE and max_size is not None and count > max_size:
            raise InputError(
                f"{count} agents are kept on {quoted(game.tasks[task])}, but the max size is "
                f"{max_size}"
            )
    return np.array(list(kept.values()))


def _known(kind: str, given: object, names: Mapping[str, object]) -> str:
    if (name := as_name(kind, given)) not in names:
        raise unknown(kind, name, names)
    return name


def assignment_plugins(kept: Array, min_sizes: Array) -> Plugins:
    """`kept` is each agent's fixed task or `FREE`, and `min_sizes` each task's head count."""
    return Plugins(partial(_started, kept, min_sizes), [], [_anneal], [_prove], _warm_up)


def _started(kept: Array, min_sizes: Array, request: Request) -> AssignmentProblem:
    """The problem with a greedy solution, which it gets even if the time limit is 0."""
    problem = AssignmentProblem(cast(SkillGame, request.game), kept, min_sizes, request.max_size)
    if problem.m:
        search = Search(problem, np.random.default_rng(request.seed))
        search.greedy(Deadline.after(_FIRST_SOLUTION_SECONDS))
    return problem


def _anneal(incumbent: AssignmentIncumbent, deadline: Deadline, rng: Generator) -> None:
    search = Search(incumbent.problem, rng)
    if not incumbent.problem.greedy_finished:
        search.greedy(deadline)
    for run in growing_runs(deadline, _FIRST_RUN_SECONDS):
        search.anneal(run)


def _prove(incumbent: AssignmentIncumbent, deadline: Deadline, rng: Generator) -> None:
    problem = incumbent.problem
    relaxation, search = LagrangianRelaxation(problem), Search(problem, rng)
    relaxation.bound_team_sizes(deadline.share(0.25))
    relaxation.count_people()
    mip, entries = cache(lambda: AssignmentMIP(problem, relaxation.sizes)), mip_entries(problem)

    def fits(turn: Deadline) -> bool:
        return entries <= min(_MAX_ENTRIES, _ENTRIES_A_SECOND * turn.left())

    for_weight = deadline.until(problem.weight_is_closed)
    # A small MIP often closes at once, and the relaxation would only keep it waiting.
    if fits(quick := for_weight.share(1 / 8).within(_QUICK_MIP_SECONDS)):
        mip().maximise_weight(quick)
    if for_weight.left():
        relaxation.solve_skill_lp(for_weight.share(0.25))
        by_skills = problem.weight_bound
        relaxation.bound_weight(for_weight.share(0.4))
        if problem.weight_bound == by_skills and for_weight.left():  # only counts of skills bind
            chosen = relaxation.choose_tasks(for_weight.share(0.6).within(_MAX_TASK_CHOICE_SECONDS))
            search.greedy(for_weight, first=chosen)
        relaxation.dive(for_weight.share(0.6))
    if fits(for_weight):
        mip().maximise_weight(for_weight)
    while left := for_weight.left():
        relaxation.count_people()
        search.anneal(for_weight.share(0.5 if left > 1 else 1))
    relaxation.count_people()
    if fits(quick := deadline.share(1 / 8).within(_QUICK_MIP_SECONDS)):
        mip().minimise_people(quick)
    relaxation.bound_people(deadline.share(0.6))
    if fits(deadline):
        mip().minimise_people(deadline)


@cache
def _warm_up() -> None:
    """Calls every compiled loop once."""
    request = Request(SkillGame(1 - np.eye(3), np.ones((2, 3))))
    with announcing_compilation("assign"):
        problem = _started(np.full(3, FREE), np.ones(2, np.int64), request)
        Search(problem, np.random.default_rng(0)).anneal(Deadline.after(0))
        LagrangianRelaxation(problem).bound_team_sizes(NEVER)

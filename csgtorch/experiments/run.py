"""`csgtorch.run`: a sweep into memory."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.engine.execution import BatchResult
from csgtorch.engine.options import Options, taking_options
from csgtorch.engine.per_game import Pair, Target
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.pipeline import Pipeline
from csgtorch.experiments.plan import Algorithms, Games, Plan, listed_games
from csgtorch.experiments.trials import Trials
from csgtorch.games.game import Game
from csgtorch.runtime.resources import bytes_text, free_host_memory


@taking_options
def run(
    games: Games,
    algorithm: Algorithms,
    *,
    keep_state: bool = False,
    progress: bool = False,
    **options: Any,
) -> Trials:
    """Runs independent trials of each algorithm on each game, and returns them in memory.

    Args:
        games: a game or several.
        algorithm: one algorithm, a list or grid of them, or a mapping from labels to them. Text
            is read as it is after `-a`.
        keep_state: whether to keep the final state, as `Trials.state`.
        progress: whether to show a progress bar on standard error.
    """
    checked, listed = Options(**options), listed_games(games)
    if keep_state and checked.on_a_cluster:
        raise InputError("keep_state needs the trials to run in this process, not on workers")
    plan = Plan.of([algorithm], checked, progress=progress, keep_state=keep_state)
    for label in plan.baselines:
        raise InputError(f"{quoted(label)} is a baseline, which has no trials; use sweep or solve")
    result_bytes = len(plan.searches) * checked.trials * sum(4 * game.n + 256 for game in listed)
    if result_bytes > free_host_memory():
        raise InputError(
            f"the results would need {bytes_text(result_bytes)} of memory; "
            "csgtorch.sweep writes them to disk instead"
        )
    single = isinstance(algorithm, Algorithm | type | str) and len(plan.searches) == 1
    sink = _Memory(Trials(listed, plan.searches, checked.trials, single), checked)
    with ExitStack() as stack:
        pipeline = Pipeline(plan, listed, stack)
        pipeline.executor.prepare(listed)
        pipeline.run_searches(sink, pipeline.per_game(sink))
    return sink.trials


class _Memory:
    """A `Sink` that starts empty."""

    def __init__(self, trials: Trials, options: Options) -> None:
        self.trials, self.options = trials, options

    def missing(self, pair: Pair, count: int) -> list[range]:
        return [range(count)]

    def add(self, result: BatchResult) -> None:
        self.trials.add(result)

    def targets(self, target: Target, games: Sequence[Game]) -> Mapping[str, float]:
        from csgtorch.experiments.solves import references_for  # the solver is slow to import

        return {one.game: target.value(one.value) for one in references_for(games, self.options)}

    def budgets(self) -> Mapping[Pair, int]:
        return {}

    def record_budgets(self, budgets: Mapping[Pair, int]) -> None:
        """Keeps nothing, since no later run will need the budgets."""

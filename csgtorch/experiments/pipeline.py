"""Runs a plan's searches into a sink, which is memory for `run` and a folder for `sweep`.

Dask and the solver are slow to import, so each is imported only by a plan that uses it.
"""

import copy
import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from csgtorch.engine.execution import BatchResult
from csgtorch.engine.job import Job
from csgtorch.engine.per_game import Pair, PerGame, Target, checked_starts
from csgtorch.engine.timing import pilot_groups
from csgtorch.errors import notices
from csgtorch.experiments.plan import Plan
from csgtorch.games.game import Game
from csgtorch.runtime.progress import progress_bar

if TYPE_CHECKING:
    from csgtorch.experiments.cluster.dispatcher import Dispatcher

_MINUTES_TO_ANNOUNCE = 2
MIN_AGENTS = 200  # with fewer, a progress bar soon shows the rate
_PILOT_SECONDS = 0.25


class Sink(Protocol):
    """Where results go. A sink that holds trials also has their targets and budgets."""

    def missing(self, pair: Pair, count: int) -> list[range]:
        """Which of the pair's first `count` trials the sink lacks."""

    def add(self, result: BatchResult) -> None: ...

    def targets(self, target: Target, games: Sequence[Game]) -> Mapping[str, float]:
        """Each game's value for a target that is a share of its best known one."""

    def budgets(self) -> Mapping[Pair, int]:
        """The evaluations that earlier pilot runs gave."""

    def record_budgets(self, budgets: Mapping[Pair, int]) -> None: ...


class Pipeline:
    """A plan's games, and the job or the cluster that runs its searches.

    A cluster is started or connected at once, and is left when `stack` closes.
    """

    def __init__(self, plan: Plan, games: Sequence[Game], stack: ExitStack) -> None:
        self.plan, self.games, start = plan, games, plan.options.start
        self.starts = {} if start is None else checked_starts(start, games, plan.searches)
        self.executor: Job | Dispatcher
        if plan.on_a_cluster:
            from csgtorch.experiments.cluster.dispatcher import dispatching

            self.executor = stack.enter_context(dispatching(plan))
        else:
            self.executor = plan.local_job

    def per_game(self, sink: Sink) -> PerGame:
        """The targets, budgets and starts. It solves games and runs pilots where it must."""
        options = self.plan.options
        seconds = options.budget.seconds
        budgets = self._piloted_budgets(sink, seconds) if seconds else {}
        if options.target is None or not self.plan.searches:
            return PerGame({}, budgets, self.starts)
        if (target := Target.of(options.target)).relative:
            return PerGame(sink.targets(target, self.games), budgets, self.starts)
        return PerGame({game.name: target.number for game in self.games}, budgets, self.starts)

    def run_searches(self, sink: Sink, per_game: PerGame) -> None:
        """Runs the trials that the sink lacks."""
        trials = self.plan.options.trials
        pending = {pair: sink.missing(pair, trials) for pair in self.pairs(self.plan.searches)}
        if not (missing := sum(map(len, itertools.chain(*pending.values())))):
            return
        if self.plan.progress and isinstance(self.executor, Job):
            self._announce_a_long_run(self.executor, pending)
        total = len(pending) * trials
        with progress_bar(total, kept := total - missing, "trials", self.plan.progress) as show:
            for result in self.executor.run(
                self.games, pending, per_game, lambda n: show(kept + n)
            ):
                sink.add(result)

    def pairs(self, labels: Iterable[str]) -> list[Pair]:
        return list(itertools.product([game.name for game in self.games], labels))

    def _announce_a_long_run(self, job: Job, pending: Mapping[Pair, list[range]]) -> None:
        trials = {pair: sum(map(len, missing)) for pair, missing in pending.items()}
        if (minutes := expected_seconds(job, self.games, trials) / 60) >= _MINUTES_TO_ANNOUNCE:
            amount, unit = (minutes, "minutes") if minutes < 120 else (minutes / 60, "hours")
            notices.warning(
                "Expect about %s %s for %s trials, unless they stop early. Fewer --trials or "
                "--evaluations take less.",
                *(f"{amount:,.0f}", unit, f"{sum(trials.values()):,}"),
            )

    def _piloted_budgets(self, sink: Sink, seconds: float) -> Mapping[Pair, int]:
        budgets, pilots = dict(sink.budgets()), []
        for label in self.plan.searches:
            games = [game for game in self.games if (game.name, label) not in budgets]
            groups = pilot_groups(games, self.plan.options.trials, seconds)
            pilots += [(label, some) for some in groups]
        if not pilots:
            return budgets
        with progress_bar(len(pilots), 0, "pilot runs", self.plan.progress) as show:
            for done, (label, games) in enumerate(pilots, 1):
                evaluations = self.executor.pilot(label, games, seconds)
                budgets |= {(game.name, label): evaluations for game in games}
                show(done)
        sink.record_budgets(budgets)
        return budgets


def expected_seconds(job: Job, games: Sequence[Game], trials: Mapping[Pair, int]) -> float:
    """The time for so many trials of each pair, or 0 where a pilot run would not pay."""
    largest, budget = max(games, key=lambda game: game.n), job.options.budget
    if budget.seconds:
        return budget.seconds * sum(trials.values())
    # A few trials would say little of a GPU's rate.
    if largest.n < MIN_AGENTS or job.device.type != "cpu":
        return 0
    pilot, total = copy.copy(job), 0.0
    pilot.options = replace(job.options, trials=min(job.options.trials, job.options.thread_count))
    for label, group in job.group_of.items():
        power = 1 if group.in_partitions else 2  # an individual has n cells, or n²
        count = sum(trials[game.name, label] * (game.n / largest.n) ** power for game in games)
        pop = group.algorithm.pop or 1
        total += count and count * _trial_seconds(
            pilot, label, largest, budget.total_evaluations(pop)
        )
    return total


def _trial_seconds(pilot: Job, label: str, game: Game, evaluations: int) -> float:
    """Extrapolated from two budgets, so that the time to set a batch up counts only once."""
    tried, before, earlier = pilot.group_of[label].algorithm.pop or 1, 0.0, 0
    while True:
        seconds, count = pilot.time_first_batch(label, [game], tried := min(tried, evaluations))
        if tried == evaluations or (
            earlier and seconds > _PILOT_SECONDS and seconds > 1.3 * before
        ):
            return (
                seconds + (seconds - before) * (evaluations - tried) / (tried - earlier)
            ) / count
        tried, before, earlier = 3 * tried, seconds, tried

"""A run folder as a plan's sink: its searches, then its baselines, then its reference solves."""

import copy
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from csgtorch.engine.execution import BatchResult
from csgtorch.engine.job import Runtime
from csgtorch.engine.per_game import Pair, PerGame, Target
from csgtorch.errors import notices
from csgtorch.experiments.pipeline import Pipeline
from csgtorch.experiments.plan import Plan
from csgtorch.experiments.store.compatibility import check_backend, check_inputs, check_trials
from csgtorch.experiments.store.index import TrialIndex
from csgtorch.experiments.store.limits import check_same_pilot_machine, stored_budgets, with_budgets
from csgtorch.experiments.store.lock import locked_folder
from csgtorch.experiments.store.manifest import MANIFEST, merged, new_manifest, with_runtime
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.store.tables import batch_rows
from csgtorch.experiments.store.writer import FolderWriter
from csgtorch.games.game import Game
from csgtorch.runtime.progress import progress_bar

Folder = str | os.PathLike[str]

# With fewer cores, compiling during the trials would inflate the times that the report shows.
_MIN_CORES_TO_OVERLAP = 8


def run_sweep(
    plan: Plan,
    games: Sequence[Game],
    out: Folder | None,
    on_finish: Callable[["Sweep"], object],
    resume_hint: Callable[[Path | None], str],
) -> Path:
    """Runs whatever the folder `out` lacks, and returns its path. None makes a dated folder.

    Args:
        on_finish: shows the results, and writes the report.
        resume_hint: says how to resume. It is given the folder if that was left to the default
            and holds trials.
    """
    sweep = Sweep(plan, games)
    try:
        with ExitStack() as stack:
            sweep.open(out, stack)
            per_game, started = sweep.pipeline.per_game(sweep), time.perf_counter()
            sweep.pipeline.run_searches(sweep, per_game)
            sweep.run_baselines()
            sweep.seconds = time.perf_counter() - started
            if plan.report:
                sweep.solve_references()
        on_finish(sweep)
    except (KeyboardInterrupt, Exception) as error:
        interrupted, done = isinstance(error, KeyboardInterrupt), sweep.index.count
        if interrupted or (hasattr(sweep, "writer") and sweep.writer.started):
            kept = f"{done:,} finished trials are in {sweep.path}" if done else "no trial was run"
            notices.warning("%s: %s.", "Interrupted" if interrupted else "Stopped", kept)
            notices.warning("Resume with: %s", resume_hint(None if out or not done else sweep.path))
        raise
    return sweep.path


class Sweep:
    """The state of one `run_sweep`, which is the pipeline's `Sink`."""

    path: Path
    pipeline: Pipeline
    runtime: Runtime
    writer: FolderWriter
    kept: int  # how many of the `total` trials the folder held already
    seconds: float  # for the searches and the baselines

    def __init__(self, plan: Plan, games: Sequence[Game]) -> None:
        self.plan, self.games = plan, {game.name: game for game in games}
        self.index = TrialIndex()  # of the folder's trials
        self.total = len(games) * (len(plan.searches) * plan.options.trials + len(plan.baselines))

    def open(self, out: Folder | None, stack: ExitStack) -> None:
        """Locks the folder, checks all that can be checked, and compiles. It writes nothing.

        When `stack` closes, the summary and the manifest are written, even after an error.
        """
        plan, games = self.plan, list(self.games.values())
        if plan.baselines:
            from csgtorch.experiments.solves import check_baselines

            check_baselines(plan.baselines.values(), games)
        self.path = stack.enter_context(locked_folder(out))
        earlier = SavedRun(self.path) if (self.path / MANIFEST).exists() else None
        manifest = new_manifest(plan, games)
        if earlier:
            self.index = earlier.ledger
            check_inputs(earlier, manifest)
            games = _with_stored_instances(games, earlier)
            self.games = {game.name: game for game in games}
        self.pipeline = Pipeline(plan, games, stack)
        self.runtime = self._prepare(games, stack)
        manifest = with_runtime(manifest, self.runtime)
        if earlier:
            check_backend(earlier, manifest)
            check_trials(earlier, manifest, games, partial(self._rerun, earlier))
        manifest = merged(earlier.manifest if earlier else None, manifest)
        self.writer = FolderWriter(self.path, manifest, games, self.index, earlier)
        pairs = self.pipeline.pairs(plan.searches)
        if not stored_budgets(manifest).keys() >= set(pairs):
            check_same_pilot_machine(manifest)
        missing = self.index.count_missing(dict.fromkeys(pairs, plan.options.trials))
        self.kept = self.total - missing - len(self._missing_baselines())
        if 0 < self.kept < self.total:
            counts = f"{self.kept:,} of {self.total:,}"
            notices.warning("Resuming %s: %s trials are done.", self.path, counts)
        stack.push(self._close)

    def missing(self, pair: Pair, count: int) -> list[range]:
        return self.index.missing(pair, count)

    def add(self, result: BatchResult) -> None:
        self.writer.add(batch_rows(result, self.games))

    def targets(self, target: Target, games: Sequence[Game]) -> Mapping[str, float]:
        """Each game's target. Those that the folder lacks are found and recorded."""
        if not (targets := self.writer.manifest.get("targets", {})).keys() >= self.games.keys():
            self.solve_references()
            new = {name: target.value(self.writer.references[name].value) for name in self.games}
            self.writer.record({"targets": (targets := new | targets)})
        return targets

    def budgets(self) -> Mapping[Pair, int]:
        return stored_budgets(self.writer.manifest)

    def record_budgets(self, budgets: Mapping[Pair, int]) -> None:
        self.writer.record(with_budgets(self.writer.manifest, budgets))

    def run_baselines(self) -> None:
        if not (pairs := self._missing_baselines()):
            return
        from csgtorch.experiments.solves import baseline_rows

        self._compile_solver(list(self.games.values()))
        self.writer.drop([pair for pair in pairs if pair in self.index.stats])
        methods, limit = self.plan.baselines, self.plan.options.time_limit
        total = len(self.games) * len(methods)
        device = "cpu" if self.plan.on_a_cluster else self.runtime.device
        with progress_bar(total, total - len(pairs), "baseline runs", self.plan.progress) as show:
            for done, (name, label) in enumerate(pairs, total - len(pairs) + 1):
                self.writer.add(
                    baseline_rows(self.games[name], label, methods[label], limit, device)
                )
                show(done)

    def solve_references(self) -> None:
        """A game is solved again only if its optimum is unproven and the time limit is longer."""
        known, limit = self.writer.references, self.plan.options.time_limit
        solved = {name for name, one in known.items() if one.optimal or one.time_limit >= limit}
        if not (games := [game for name, game in self.games.items() if name not in solved]):
            return
        from csgtorch.experiments.solves import references_for

        self._compile_solver(games)
        kept = len(self.games) - len(games)
        with progress_bar(len(self.games), kept, "solves", self.plan.progress) as show:
            for done, reference in enumerate(references_for(games, self.plan.options), kept + 1):
                self.writer.add_reference(reference)
                show(done)

    def _rerun(
        self, earlier: SavedRun, game: Game, label: str, trials: range, evaluations: int | None
    ) -> Iterator[BatchResult]:
        """Runs those trials again, with the target and the budget that they had.

        A smaller budget would change a search's schedule, so a callback ends them at `evaluations`.
        """
        executor, given = self.pipeline.executor, self.plan.options.target
        if evaluations is not None:
            search = self.plan.searches[label]
            last = (evaluations - 1) // (1 if search.sequential else search.pop or 1)

            def stop(generation: int, _: object) -> None:
                if generation >= last:
                    raise StopIteration

            executor = copy.copy(self.plan.local_job)
            executor.options = replace(executor.options, callback=stop, every=last or 1)
        if game.name not in self.games:
            executor.prepare([game])
        targets = earlier.manifest.get("targets", {})
        if given is not None and not (target := Target.of(given)).relative:
            targets = {game.name: target.number}
        per_game = PerGame(targets, stored_budgets(earlier.manifest), self.pipeline.starts)
        return executor.run([game], {(game.name, label): [trials]}, per_game, lambda _: None)

    def _close(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self.writer.close(interrupted=error is not None)
        except OSError:
            if error is None:  # otherwise, the first cause is the one to report
                raise
        changed = self.kept < self.total and self.writer.started
        if changed and not self.plan.report and (self.path / "report.html").exists():
            notices.warning("The report in %s lacks the new trials; `report` renews it.", self.path)
        if error is None and (missing := self.writer.count_missing()):
            trials = f"{missing:,} trials"
            notices.warning("%s still lacks %s that an earlier sweep asked for.", self.path, trials)

    def _prepare(self, games: Sequence[Game], stack: ExitStack) -> Runtime:
        """Prepares the searches. Meanwhile another core compiles the solver, if it is needed."""
        plan, executor, given = self.plan, self.pipeline.executor, self.plan.options.target
        if not (plan.report or plan.baselines or (given is not None and Target.of(given).relative)):
            return executor.prepare(games, dry_run=True)
        from csgtorch.experiments.solves import precompiling_solver

        threads = plan.options.thread_count
        self._wait_for_solver = stack.enter_context(precompiling_solver(games, threads))
        runtime, started = executor.prepare(games, dry_run=True), time.perf_counter()
        if runtime.device == "cpu" and threads < _MIN_CORES_TO_OVERLAP:
            self._wait_for_solver()
        waited = time.perf_counter() - started
        return runtime._replace(compile_seconds=runtime.compile_seconds + waited)

    def _compile_solver(self, games: Sequence[Game]) -> None:
        from csgtorch.experiments.solves import compile_solver

        started = time.perf_counter()
        self._wait_for_solver()
        compile_solver(games)
        self.writer.manifest["compile_seconds"] += time.perf_counter() - started

    def _missing_baselines(self) -> list[Pair]:
        """The baseline runs that have no row, or that timed out under a shorter limit."""

        def is_missing(pair: Pair) -> bool:
            stats, limit = self.index.stats.get(pair), self.plan.options.time_limit
            return stats is None or (not stats.count and stats.seconds < limit)

        return list(filter(is_missing, self.pipeline.pairs(self.plan.baselines)))


def _with_stored_instances(games: Sequence[Game], earlier: SavedRun) -> list[Game]:
    """A game file need not say which instance it is, and a game's rows must all say the same."""
    instances = {entry["name"]: entry["instance"] for entry in earlier.manifest["games"]}
    numbered = []
    for game in games:
        if instances.get(game.name, game.instance) != game.instance:
            game = copy.copy(game)
            game.instance = instances[game.name]
        numbered.append(game)
    return numbered

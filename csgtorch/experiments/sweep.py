"""Runs a sweep into a folder: its searches, then its baselines, then its reference solves.

Dask and the solver are slow to import, so each is imported only by a sweep that uses it.
"""

import copy
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from csgtorch.engine.per_game import Pair, PerGame
from csgtorch.engine.pilot import pilot_groups
from csgtorch.errors import notices
from csgtorch.experiments.config import SweepConfig
from csgtorch.experiments.executor import LocalExecutor
from csgtorch.experiments.store.compatibility import check_backend, check_inputs, check_trials
from csgtorch.experiments.store.index import TrialIndex
from csgtorch.experiments.store.limits import check_same_pilot_machine, stored_budgets, with_budgets
from csgtorch.experiments.store.lock import locked_folder
from csgtorch.experiments.store.manifest import (
    MANIFEST,
    RuntimeInfo,
    merged,
    new_manifest,
    with_runtime,
)
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.store.tables import Rows
from csgtorch.experiments.store.writer import FolderWriter
from csgtorch.games.game import Game

if TYPE_CHECKING:
    from csgtorch.experiments.cluster.dispatcher import Dispatcher

Folder = str | os.PathLike[str]
# From (total, done before, unit) to a progress bar, which yields a function of the number done.
Progress = Callable[[int, int, str], AbstractContextManager[Callable[[float], object]]]

# With fewer cores, compiling during the trials would inflate the times that the report shows.
_MIN_CORES_TO_OVERLAP = 8


class SweepCallbacks(NamedTuple):
    """How the command and `csgtorch.sweep` differ."""

    progress: Progress
    on_finish: Callable[["Sweep"], object]  # shows the results, and writes the report
    # How to resume. It is given the folder if that was left to the default and holds trials.
    resume_hint: Callable[[Path | None], str]


def run_sweep(
    config: SweepConfig, games: Sequence[Game], out: Folder | None, callbacks: SweepCallbacks
) -> Path:
    """Runs whatever the folder `out` lacks, and returns its path. None makes a dated folder."""
    sweep = Sweep(config, games, callbacks.progress)
    try:
        with ExitStack() as stack:
            sweep.open(out, stack)
            per_game = sweep.targets_and_budgets()
            started = time.perf_counter()
            sweep.run_searches(per_game)
            sweep.run_baselines()
            sweep.seconds = time.perf_counter() - started
            if config.report:
                sweep.solve_references()
        callbacks.on_finish(sweep)
    except (KeyboardInterrupt, Exception) as error:
        interrupted, done = isinstance(error, KeyboardInterrupt), sweep.index.count
        if interrupted or (hasattr(sweep, "writer") and sweep.writer.started):
            kept = f"{done:,} finished trials are in {sweep.path}" if done else "no trial was run"
            notices.warning("%s: %s.", "Interrupted" if interrupted else "Stopped", kept)
            hint = callbacks.resume_hint(None if out or not done else sweep.path)
            notices.warning("Resume with: %s", hint)
        raise
    return sweep.path


class Sweep:
    """The state of one `run_sweep`."""

    path: Path
    runtime: RuntimeInfo
    writer: FolderWriter
    executor: "LocalExecutor | Dispatcher"
    kept: int  # how many of the `total` trials the folder held already
    seconds: float  # for the searches and the baselines

    def __init__(self, config: SweepConfig, games: Sequence[Game], progress: Progress) -> None:
        self.config, self.games, self.progress = config, games, progress
        self.index = TrialIndex()  # of the folder's trials
        self.search_trials = len(games) * len(config.searches) * config.options.trials
        self.baseline_runs = len(games) * len(config.baselines)
        self.total = self.search_trials + self.baseline_runs

    def open(self, out: Folder | None, stack: ExitStack) -> None:
        """Locks the folder, checks all that can be checked, and compiles. It writes nothing.

        When `stack` closes, the summary and the manifest are written, even after an error.
        """
        config = self.config
        if config.baselines:
            from csgtorch.experiments.solves import check_baselines

            check_baselines(config.baselines.values(), self.games)
        self.path = stack.enter_context(locked_folder(out))
        earlier = SavedRun(self.path) if (self.path / MANIFEST).exists() else None
        manifest = new_manifest(config, self.games)
        if earlier:
            self.index = earlier.ledger
            check_inputs(earlier, manifest)
            self.games = _with_stored_instances(self.games, earlier)
        self.runtime = self._prepare(stack)
        manifest = with_runtime(manifest, self.runtime)
        if earlier:
            check_backend(earlier, manifest)
            check_trials(earlier, manifest, self.games, partial(self._rerun, earlier))
        manifest = merged(earlier.manifest if earlier else None, manifest)
        self.writer = FolderWriter(self.path, manifest, self.games, self.index, earlier)
        self.kept = self.total - self._count_missing_searches() - len(self._missing_baselines())
        if 0 < self.kept < self.total:
            counts = f"{self.kept:,} of {self.total:,}"
            notices.warning("Resuming %s: %s trials are done.", self.path, counts)
        stack.push(self._close)

    def targets_and_budgets(self) -> PerGame:
        """Finds and records those that the folder lacks. The others stay as its trials had them."""
        config, names = self.config, [game.name for game in self.games]
        if not config.searches:
            return PerGame()
        if seconds := config.options.budget.seconds:
            self._run_pilots(seconds)
        target, targets = config.options.target, self.writer.manifest.get("targets", {})
        if target and not target.relative:
            targets = dict.fromkeys(names, target.number)
        elif target and not targets.keys() >= set(names):
            self.solve_references()
            new = {name: target.value(self.writer.references[name].value) for name in names}
            self.writer.record({"targets": (targets := new | targets)})
        return PerGame(targets, stored_budgets(self.writer.manifest))

    def run_searches(self, per_game: PerGame) -> None:
        if not (missing := self._count_missing_searches()):
            return
        kept, trials = self.search_trials - missing, self.config.options.trials
        pairs = self._pairs(self.config.searches)
        pending = {pair: self.index.missing(pair, trials) for pair in pairs}
        with self.progress(self.search_trials, kept, "trials") as show:
            for rows in self.executor.run(self.games, pending, lambda n: show(kept + n), per_game):
                self.writer.add(rows)

    def run_baselines(self) -> None:
        if not (pairs := self._missing_baselines()):
            return
        from csgtorch.experiments.solves import baseline_rows

        self._compile_solver(self.games)
        self.writer.drop([pair for pair in pairs if pair in self.index.stats])
        games, methods = {game.name: game for game in self.games}, self.config.baselines
        kept, limit = self.baseline_runs - len(pairs), self.config.time_limit
        device = "cpu" if self.config.cluster else self.runtime.device
        with self.progress(self.baseline_runs, kept, "baseline runs") as show:
            for done, (name, label) in enumerate(pairs, kept + 1):
                self.writer.add(baseline_rows(games[name], label, methods[label], limit, device))
                show(done)

    def solve_references(self) -> None:
        """A game is solved again only if its optimum is unproven and the time limit is longer."""
        known, limit = self.writer.references, self.config.time_limit
        solved = {name for name, one in known.items() if one.optimal or one.time_limit >= limit}
        games = [game for game in self.games if game.name not in solved]
        if not games:
            return
        from csgtorch.experiments.solves import references_for

        self._compile_solver(games)
        kept = len(self.games) - len(games)
        with self.progress(len(self.games), kept, "solves") as show:
            references = references_for(games, limit, self.config.options.threads)
            for done, reference in enumerate(references, kept + 1):
                self.writer.add_reference(reference)
                show(done)

    def _rerun(self, earlier: SavedRun, game: Game, label: str, trials: range) -> Iterator[Rows]:
        """Those trials, with the target and the budget that the folder's had."""
        if game not in self.games:
            self.executor.prepare([game])
        target, targets = self.config.options.target, earlier.manifest.get("targets", {})
        targets = {game.name: target.number} if target and not target.relative else targets
        per_game = PerGame(targets, stored_budgets(earlier.manifest))
        return self.executor.run([game], {(game.name, label): [trials]}, lambda _: None, per_game)

    def _run_pilots(self, seconds: float) -> None:
        budgets, pilots = stored_budgets(self.writer.manifest), []
        for label in self.config.searches:
            games = [game for game in self.games if (game.name, label) not in budgets]
            pilots += [
                (label, some) for some in pilot_groups(games, self.config.options.trials, seconds)
            ]
        if not pilots:
            return
        check_same_pilot_machine(self.writer.manifest)
        with self.progress(len(pilots), 0, "pilot runs") as show:
            for done, (label, games) in enumerate(pilots, 1):
                evaluations = self.executor.pilot(label, games, seconds)
                budgets |= {(game.name, label): evaluations for game in games}
                show(done)
        self.writer.record(with_budgets(self.writer.manifest, budgets))

    def _close(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self.writer.close(interrupted=error is not None)
        except OSError:
            if error is None:  # otherwise, the first cause is the one to report
                raise
        changed = self.kept < self.total and self.writer.started
        if changed and not self.config.report and (self.path / "report.html").exists():
            notices.warning("The report in %s lacks the new trials; `report` renews it.", self.path)
        if error is None and (missing := self.writer.count_missing()):
            trials = f"{missing:,} trials"
            notices.warning("%s still lacks %s that an earlier sweep asked for.", self.path, trials)

    def _prepare(self, stack: ExitStack) -> RuntimeInfo:
        """Starts the executor. Meanwhile another core compiles the solver, if it will be needed."""
        config, threads = self.config, self.config.options.threads
        if config.cluster:
            from csgtorch.experiments.cluster.dispatcher import dispatching

            self.executor = stack.enter_context(dispatching(config, config.cluster))
        else:
            self.executor = LocalExecutor(config.local_job)
        target = config.options.target
        if not (config.report or config.baselines or (target and target.relative)):
            return self.executor.prepare(self.games)
        from csgtorch.experiments.solves import precompiling_solver

        self._wait_for_solver = stack.enter_context(precompiling_solver(self.games, threads))
        runtime, started = self.executor.prepare(self.games), time.perf_counter()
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

    def _pairs(self, labels: Iterable[str]) -> Iterator[Pair]:
        return itertools.product([game.name for game in self.games], labels)

    def _count_missing_searches(self) -> int:
        pairs = self._pairs(self.config.searches)
        return self.index.count_missing(dict.fromkeys(pairs, self.config.options.trials))

    def _missing_baselines(self) -> list[Pair]:
        """Those with no row, and those that timed out under a shorter time limit."""

        def is_missing(pair: Pair) -> bool:
            stats = self.index.stats.get(pair)
            return stats is None or (not stats.count and stats.seconds < self.config.time_limit)

        return list(filter(is_missing, self._pairs(self.config.baselines)))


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

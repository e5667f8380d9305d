"""One sweep into one folder: its trials, then its baselines, then its reference solves."""

import copy
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, Self

from csgtorch.errors import notices
from csgtorch.experiments.comparison import check_backend, check_inputs
from csgtorch.experiments.executor import Executor, ThisProcess
from csgtorch.experiments.folder_lock import locked_folder
from csgtorch.experiments.folder_writer import FolderWriter
from csgtorch.experiments.manifest import MANIFEST, Setup, new_manifest, with_setup
from csgtorch.experiments.merging import merged
from csgtorch.experiments.plan import Plan
from csgtorch.experiments.saved_run import SavedRun
from csgtorch.experiments.tables import Pair
from csgtorch.games.game import Game

# From how many there are to do, how many of them are done, and what they are, to a progress bar.
Progress = Callable[[int, int, str], AbstractContextManager[Callable[[float], object]]]

# With fewer, compiling beside the trials would inflate the times that the report shows.
_CORES_THAT_CAN_SPARE_ONE = 8


class Sweep:
    """Entering locks the folder, checks all that can be checked, and compiles. It writes nothing.

    Leaving writes the summary and the manifest, however the block ends.
    """

    path: Path
    setup: Setup
    writer: FolderWriter
    kept: int  # how many of the `total` trials the folder held already

    def __init__(
        self,
        plan: Plan,
        games: Sequence[Game],
        out: str | os.PathLike[str] | None,
        asked: Mapping[str, Any],
    ) -> None:
        self.plan, self.job, self.games, self.out, self.asked = plan, plan.job, games, out, asked
        self._searches = len(games) * len(plan.lineup.searches) * self.job.options.trials
        self._baselines = len(games) * len(plan.lineup.baselines)
        self.total = self._searches + self._baselines
        self._earlier_trials = 0

    @property
    def has_written(self) -> bool:
        return hasattr(self, "writer") and self.writer.started

    @property
    def trials_in_folder(self) -> int:
        return self.writer.ledger.count if hasattr(self, "writer") else self._earlier_trials

    def __enter__(self) -> Self:
        if self.plan.lineup.baselines:
            from csgtorch.experiments.solves import check_baselines

            check_baselines(self.plan.lineup.baselines.values(), self.games)
        with ExitStack() as stack:
            self.path = stack.enter_context(locked_folder(self.out))
            earlier = SavedRun(self.path) if (self.path / MANIFEST).exists() else None
            manifest = new_manifest(self.plan, self.games, self.asked)
            if earlier:
                self._earlier_trials = earlier.trials_done
                check_inputs(earlier, manifest)
                self.games = _numbered_as_before(self.games, earlier)
            self._executor: Executor = ThisProcess(self.job)
            if self.plan.spread:
                self._executor = stack.enter_context(self.plan.spread.executor(self.job))
            self.setup = self._prepare(stack)
            manifest = with_setup(manifest, self.setup)
            if earlier:
                check_backend(earlier, manifest)
            manifest = merged(earlier.manifest if earlier else None, manifest)
            self.writer = FolderWriter(self.path, manifest, self.games, earlier)
            self.kept = self.total - self._missing_trials() - len(self._missing_baselines())
            if 0 < self.kept < self.total:
                counts = f"{self.kept:,} of {self.total:,}"
                notices.warning("Resuming %s: %s trials are done.", self.path, counts)
            self._held = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._held:
            try:
                self.writer.close(cut_short=kind is not None)
            except OSError:
                if kind is None:  # otherwise, the first cause is the one to report
                    raise
        changed = self.kept < self.total and self.has_written
        if changed and not self.plan.report and (self.path / "report.html").exists():
            notices.warning("The report in %s lacks the new trials; `report` renews it.", self.path)
        if kind is None and (missing := self.writer.count_missing()):
            notices.warning(
                "%s still lacks %s trials that an earlier sweep asked for.",
                self.path,
                f"{missing:,}",
            )

    def run_trials(self, progress: Progress) -> None:
        """The searches' and the baselines'."""
        if missing := self._missing_trials():
            kept, trials = self._searches - missing, self.job.options.trials
            names, labels = [game.name for game in self.games], self.job.labels

            def wanted(game: int, setting: int) -> list[range]:
                return self.writer.ledger.missing((names[game], labels[setting]), trials)

            with progress(self._searches, kept, "trials") as show:
                for rows in self._executor.run(
                    self.games, wanted, missing, lambda done: show(kept + done)
                ):
                    self.writer.add(rows)
        if pairs := self._missing_baselines():
            self._run_baselines(pairs, progress)

    def solve_games(self, progress: Progress) -> None:
        """A game is solved again only if it is still open and there is now more time."""
        known, limit = self.writer.references, self.plan.time_limit
        settled = {name for name, one in known.items() if one.optimal or one.time_limit >= limit}
        games = [game for game in self.games if game.name not in settled]
        if not (self.plan.report and games):
            return
        from csgtorch.experiments.solves import reference_for

        self._compile_solver(games)
        kept = len(self.games) - len(games)
        with progress(len(self.games), kept, "solves") as show:
            for done, game in enumerate(games, kept + 1):
                self.writer.add_reference(reference_for(game, limit, self.job.options.threads))
                show(done)

    def _prepare(self, stack: ExitStack) -> Setup:
        """Meanwhile the solver is compiled on another core, if it will be needed."""
        if not (self.plan.report or self.plan.lineup.baselines):
            return self._executor.prepare(self.games)
        from csgtorch.experiments.solves import precompiling_solver

        options = self.job.options
        self._wait_for_solver = stack.enter_context(
            precompiling_solver(self.games, options.threads)
        )
        setup, started = self._executor.prepare(self.games), time.perf_counter()
        if setup.device == "cpu" and options.threads < _CORES_THAT_CAN_SPARE_ONE:
            self._wait_for_solver()
        return setup._replace(compile_seconds=setup.compile_seconds + time.perf_counter() - started)

    def _compile_solver(self, games: Sequence[Game]) -> None:
        from csgtorch.experiments.solves import compile_solver

        started = time.perf_counter()
        self._wait_for_solver()
        compile_solver(games)
        self.writer.manifest["compile_seconds"] += time.perf_counter() - started

    def _run_baselines(self, pairs: list[Pair], progress: Progress) -> None:
        from csgtorch.experiments.solves import baseline_rows

        self._compile_solver(self.games)
        self.writer.drop([pair for pair in pairs if pair in self.writer.ledger.tallies])
        games, methods = {game.name: game for game in self.games}, self.plan.lineup.baselines
        kept, limit = self._baselines - len(pairs), self.plan.time_limit
        with progress(self._baselines, kept, "baseline runs") as show:
            for done, (name, label) in enumerate(pairs, kept + 1):
                self.writer.add(baseline_rows(games[name], label, methods[label], limit))
                show(done)

    def _missing_trials(self) -> int:
        pairs = ((game.name, label) for game in self.games for label in self.job.labels)
        return self.writer.ledger.count_missing(dict.fromkeys(pairs, self.job.options.trials))

    def _missing_baselines(self) -> list[Pair]:
        """Those with no row, and those that ran out of less time than there is now."""

        def is_missing(pair: Pair) -> bool:
            tally = self.writer.ledger.tallies.get(pair)
            return tally is None or (not tally.count and tally.seconds < self.plan.time_limit)

        pairs = ((game.name, label) for game in self.games for label in self.plan.lineup.baselines)
        return list(filter(is_missing, pairs))


def _numbered_as_before(games: Sequence[Game], earlier: SavedRun) -> list[Game]:
    """A game file does not say which instance it is, and a game's rows must all say the same."""
    instances = {entry["name"]: entry["instance"] for entry in earlier.manifest["games"]}
    numbered = []
    for game in games:
        if instances.get(game.name, game.instance) != game.instance:
            game = copy.copy(game)
            game.instance = instances[game.name]
        numbered.append(game)
    return numbered

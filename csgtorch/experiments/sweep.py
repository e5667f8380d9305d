"""`csgtorch.sweep`"""

import copy
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP
from csgtorch.engine.job import Job
from csgtorch.engine.options import Algorithms, Games, Options, labelled_settings, listed_games
from csgtorch.errors import notices
from csgtorch.experiments.algorithm_specs import DEFAULT_ALGORITHMS, read_algorithms
from csgtorch.experiments.cluster.spread import Spread
from csgtorch.experiments.comparison import check_backend, check_inputs
from csgtorch.experiments.executor import Executor, ThisProcess
from csgtorch.experiments.folder_lock import locked_folder
from csgtorch.experiments.folder_writer import FolderWriter
from csgtorch.experiments.manifest import MANIFEST, Setup, merged, new_manifest, with_setup
from csgtorch.experiments.saved_run import SavedRun
from csgtorch.experiments.sizes import paper_sizes
from csgtorch.games.random_games import random_game
from csgtorch.games.skill_game import SkillGame

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    games: Games | None = None,
    algorithms: Algorithms | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    trials: int = 50,
    pop: int = DEFAULT_POP,
    generations: int | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    device: str | torch.device = "auto",
    backend: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> SavedRun:
    """Runs trials as `run` does, but into a run folder, in memory that does not grow with them.

    Args:
        games: the default is the paper's 71.
        algorithms: the default is bpso, bde and random.
        out: a new folder, or a run to resume or extend. The default is runs/<date and time>.
        workers: how many local Dask workers to share this machine's cores or GPUs among.
        scheduler: instead, the address of a Dask scheduler whose workers run the trials.
        client: instead, a `distributed.Client`. It is left open.
        progress: whether to show a progress bar on standard error.
    """
    from csgtorch.display.progress import trial_progress

    spread = Spread.of(workers, scheduler, client, device, threads)
    job = new_job(
        read_algorithms(DEFAULT_ALGORITHMS) if algorithms is None else algorithms,
        spread,
        trials=trials,
        pop=pop,
        generations=generations,
        evaluations=evaluations,
        seed=seed,
        device=device,
        backend=backend,
        threads=threads,
        batch_size=batch_size,
    )
    given = [random_game(*size) for size in paper_sizes()] if games is None else games
    with (
        Sweep(job, listed_games(given), out, {"requested_device": str(device)}, spread) as run,
        trial_progress(run.total, progress and run.kept < run.total, run.kept) as on_progress,
    ):
        try:
            run.run(on_progress)
        except KeyboardInterrupt:
            notices.warning("Interrupted. The same call with out=%r resumes.", str(run.path))
            raise
    return SavedRun(run.path)


def new_job(algorithms: Algorithms, spread: Spread | None, **given: Any) -> Job:
    """With workers, the device and the memory are theirs, and are not known yet."""
    if spread:
        given["device"] = "cpu"
    options = Options.of(**given)
    settings = labelled_settings(algorithms, options.pop)
    return Job(settings, options, room=sys.maxsize if spread else None)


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
        job: Job,
        games: Sequence[SkillGame],
        out: str | os.PathLike[str] | None,
        asked: Mapping[str, Any],
        spread: Spread | None = None,
    ) -> None:
        self.job, self.games, self.out, self.asked, self.spread = job, games, out, asked, spread
        self.total = len(games) * len(job.settings) * job.options.trials
        self._earlier_trials = 0

    @property
    def has_written(self) -> bool:
        return hasattr(self, "writer") and self.writer.started

    @property
    def trials_in_folder(self) -> int:
        return self.writer.ledger.count if hasattr(self, "writer") else self._earlier_trials

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.path = stack.enter_context(locked_folder(self.out))
            earlier = SavedRun(self.path) if (self.path / MANIFEST).exists() else None
            manifest = new_manifest(self.job, self.games, self.asked)
            if earlier:
                self._earlier_trials = earlier.trials_done
                check_inputs(earlier, manifest)
                self.games = _numbered_as_before(self.games, earlier)
            self._executor: Executor = ThisProcess(self.job)
            if self.spread:
                self._executor = stack.enter_context(self.spread.executor(self.job))
            self.setup = self._executor.prepare(self.games)
            manifest = with_setup(manifest, self.setup)
            if earlier:
                check_backend(earlier, manifest)
            manifest = merged(earlier.manifest if earlier else None, manifest)
            self.writer = FolderWriter(self.path, manifest, self.games, earlier)
            self.kept = self._count_kept() if earlier else 0
            self._held = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._held:
            try:
                self.writer.close(cut_short=kind is not None)
            except OSError:
                if kind is None:  # otherwise, the first cause is the one to report
                    raise
        if kind is None and (missing := self.writer.count_missing()):
            notices.warning(
                "%s still lacks %s trials that an earlier sweep asked for.",
                self.path,
                f"{missing:,}",
            )

    def run(self, on_progress: Callable[[float], object]) -> None:
        """`on_progress` is told how many of the `total` trials are done."""
        labels, trials, ledger = self.job.labels, self.job.options.trials, self.writer.ledger
        batches = self._executor.run(
            self.games,
            lambda game, setting: ledger.missing((self.games[game].name, labels[setting]), trials),
            self.total - self.kept,
            lambda done: on_progress(self.kept + done),
        )
        for rows in batches:
            self.writer.add(rows)

    def _count_kept(self) -> int:
        pairs = ((game.name, label) for game in self.games for label in self.job.labels)
        plan = dict.fromkeys(pairs, self.job.options.trials)
        kept = self.total - self.writer.ledger.count_missing(plan)
        if 0 < kept < self.total:
            notices.warning(
                "Resuming %s: %s of %s trials are done.", self.path, f"{kept:,}", f"{self.total:,}"
            )
        return kept


def _numbered_as_before(games: Sequence[SkillGame], earlier: SavedRun) -> list[SkillGame]:
    """A game file does not say which instance it is, and a game's rows must all say the same."""
    instances = {entry["name"]: entry["instance"] for entry in earlier.manifest["games"]}
    numbered = []
    for game in games:
        if instances.get(game.name, game.instance) != game.instance:
            game = copy.copy(game)
            game.instance = instances[game.name]
        numbered.append(game)
    return numbered

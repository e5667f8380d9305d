"""`csgtorch.sweep`"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP
from csgtorch.engine.job import Job
from csgtorch.engine.options import Algorithms, Games, Options, labelled_settings, listed_games
from csgtorch.experiments.algorithm_specs import DEFAULT_ALGORITHMS, read_algorithms
from csgtorch.experiments.folder_writer import FolderWriter, free_folder
from csgtorch.experiments.manifest import new_manifest
from csgtorch.experiments.saved_run import SavedRun
from csgtorch.experiments.sizes import paper_sizes
from csgtorch.games.random_games import random_game
from csgtorch.games.skill_game import SkillGame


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
    progress: bool = True,
) -> SavedRun:
    """Runs trials as `run` does, but into a run folder, in memory that does not grow with them.

    Args:
        games: the default is the paper's 71.
        algorithms: the default is bpso, bde and random.
        out: a new or empty folder. The default is runs/<date and time>.
        progress: whether to show a progress bar on standard error.
    """
    from csgtorch.display.progress import trial_progress

    options = Options.of(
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
    chosen = read_algorithms(DEFAULT_ALGORITHMS) if algorithms is None else algorithms
    job = Job(labelled_settings(chosen, options.pop), options)
    given = [random_game(*size) for size in paper_sizes()] if games is None else games
    prepared = Sweep(job, listed_games(given), out, {"requested_device": str(device)})
    with trial_progress(prepared.total, shown=progress) as on_progress:
        prepared.run(on_progress)
    return SavedRun(prepared.writer.path)


class Sweep:
    """Making one checks everything that can be checked, and compiles. It writes nothing."""

    def __init__(
        self,
        job: Job,
        games: Sequence[SkillGame],
        out: str | os.PathLike[str] | None,
        asked: Mapping[str, Any],
    ) -> None:
        self.job, self.games = job, games
        self.total = len(games) * len(job.settings) * job.options.trials
        path = free_folder(out)
        compile_seconds = job.prepare(games)
        manifest = new_manifest(job, games, asked) | {"compile_seconds": compile_seconds}
        self.writer = FolderWriter(path, manifest, games)

    def run(self, on_progress: Callable[[float], object]) -> None:
        status = "unfinished"
        try:
            for finished in self.job.run(self.games, on_progress):
                self.writer.add(finished)
            status = "done"
        finally:
            self.writer.close(status)

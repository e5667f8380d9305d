"""`csgtorch.sweep`"""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP
from csgtorch.engine.options import Algorithms, Games, listed_games
from csgtorch.errors import notices
from csgtorch.experiments.cluster.spread import Spread
from csgtorch.experiments.folder_sweep import Sweep
from csgtorch.experiments.lineup import Lineup
from csgtorch.experiments.plan import Plan
from csgtorch.experiments.saved_run import SavedRun
from csgtorch.experiments.sizes import paper_sizes
from csgtorch.games.random_games import random_game

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    games: Games | None = None,
    algorithms: Algorithms | str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    trials: int = 50,
    pop: int = DEFAULT_POP,
    generations: int | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    time_limit: float = 1,
    device: str | torch.device = "auto",
    backend: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    report: bool = True,
    progress: bool = True,
) -> SavedRun:
    """Runs trials as `run` does, but into a run folder, in memory that does not grow with them.

    Args:
        games: the default is the paper's 71.
        algorithms: as for `run`, or as they are typed after `-a`, such as "fpta". The default is
            bpso, bde and random, and for the paper's games, also fpta and faa.
        time_limit: the seconds for each baseline run and reference solve.
        out: a new folder, or a run to resume or extend. The default is runs/<date and time>.
        workers: how many local Dask workers to share this machine's cores or GPUs among.
        scheduler: instead, the address of a Dask scheduler whose workers run the trials.
        client: instead, a `distributed.Client`. It is left open.
        report: whether to solve each game, and write report.html.
        progress: whether to show a progress bar on standard error.
    """
    from csgtorch.display.progress import sweep_progress

    plan = Plan.of(
        Lineup.of(algorithms, pop, paper=games is None),
        Spread.of(workers, scheduler, client, device, threads),
        time_limit=time_limit,
        report=report,
        paper=games is None,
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
    with Sweep(plan, listed_games(given), out, {"requested_device": str(device)}) as run:
        try:
            run.run_trials(partial(sweep_progress, shown=progress))
            run.solve_games(partial(sweep_progress, shown=progress))
        except KeyboardInterrupt:
            notices.warning("Interrupted. The same call with out=%r resumes.", str(run.path))
            raise
    if report:
        write_report(run.path)
    return SavedRun(run.path)


def write_report(folder: Path) -> Path:
    """Returns the page."""
    from csgtorch.display.report.writing import report

    return report(folder)

"""`csgtorch.sweep`: `run_sweep` with a progress bar and a report."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP
from csgtorch.display.progress import sweep_progress
from csgtorch.engine.options import Algorithms, Games, listed_games
from csgtorch.experiments.config import SweepConfig
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.sweep import Sweep, SweepCallbacks, run_sweep
from csgtorch.experiments.sweep_games import paper_sizes
from csgtorch.games.random_games import random_skill_game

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
    target: float | str | None = None,
    patience: int | None = None,
    seconds: float | None = None,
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
        target, patience, seconds: as for `run`. The folder records each game's target and each
            pilot's budget, and later sweeps into it use those.
    """
    config = SweepConfig.of(locals(), paper=games is None)
    given = [random_skill_game(*size) for size in paper_sizes()] if games is None else games
    callbacks = SweepCallbacks(partial(sweep_progress, shown=progress), _write_report, _same_call)
    return SavedRun(run_sweep(config, listed_games(given), out, callbacks))


def _write_report(run: Sweep) -> None:
    if run.config.report:
        from csgtorch.display.report.writing import report  # Matplotlib is slow to import

        report(run.path)


def _same_call(new_out: Path | None) -> str:
    return f"the same call, with out={str(new_out)!r}" if new_out else "the same call"

"""`csgtorch.sweep`: `run_sweep`, and then a report."""

import os
from pathlib import Path
from typing import Any

from csgtorch.engine.options import Options, taking_options
from csgtorch.experiments.plan import Algorithms, Games, Plan, listed_games
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.sweep import Sweep, run_sweep
from csgtorch.experiments.sweep_games import paper_sizes
from csgtorch.games.generators import random_skill_game


@taking_options
def sweep(
    games: Games | None = None,
    algorithms: Algorithms | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: bool = True,
    **options: Any,
) -> SavedRun:
    """Runs trials as `run` does, but into a run folder, in memory that does not grow with them.

    The folder records each game's target and each pilot's budget, and later sweeps use those.

    Args:
        games: the default is the paper's 71.
        algorithms: as for `run`, and baselines such as "fpta". The default is bpso, bde and
            random, and for the paper's games, also fpta and faa.
        out: a new folder, or a run to resume or extend. The default is runs/<date and time>.
        report: whether to solve each game, and write report.html.
        progress: whether to show a progress bar on standard error.
    """
    paper = games is None
    plan = Plan.of(algorithms, Options(**options), progress=progress, report=report, paper=paper)
    given = [random_skill_game(*size) for size in paper_sizes()] if games is None else games
    return SavedRun(run_sweep(plan, listed_games(given), out, _write_report, _same_call))


def _write_report(run: Sweep) -> None:
    if run.plan.report:
        from csgtorch.display.report.writing import report  # Matplotlib is slow to import

        report(run.path)


def _same_call(new_out: Path | None) -> str:
    return f"the same call, with out={str(new_out)!r}" if new_out else "the same call"

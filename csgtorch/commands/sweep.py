"""`sweep`"""

import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from csgtorch.commands import constraint_flags as flags
from csgtorch.commands.game_arguments import DISTRIBUTIONS, MaxSize, with_reading_flags
from csgtorch.display.wording import printable
from csgtorch.files.sheets.options import ReadingOptions

if TYPE_CHECKING:
    from csgtorch.experiments.sweep import Sweep

_SIZES = "as 5, 5,10,20, 5:30 or 5:30:5"


@with_reading_flags
def sweep(
    context: Context,
    games: Annotated[
        list[Path] | None,
        Argument(metavar="GAME", help="Game files, workbooks, or pairs as agents.csv+tasks.csv."),
    ] = None,
    n: Annotated[
        str | None, Option("-n", metavar="SIZES", help=f"Agents in random games, {_SIZES}.")
    ] = None,
    m: Annotated[str | None, Option("-m", metavar="SIZES", help="Tasks in random games.")] = None,
    r: Annotated[
        str | None,
        Option("-r", metavar="SIZES", help="Skills. A size left out is -n 30, -m 2 or -r 5."),
    ] = None,
    density: Annotated[
        str, Option(metavar="CHANCES", help="Of each skill bit or edge, as 0.5 or 0.2,0.5.")
    ] = "0.5",
    distribution: Annotated[
        str | None,
        Option(metavar="NAMES", help=f"For --kind characteristic: all, or some of {DISTRIBUTIONS}"),
    ] = None,
    instances: Annotated[int, Option(help="Random games of each size.")] = 1,
    game_seed: Annotated[int, Option(help="Fixes the random games.")] = 0,
    max_size: MaxSize = None,
    min_size: flags.MinSize = None,
    coalitions: flags.Coalitions = None,
    together: flags.Together = None,
    apart: flags.Apart = None,
    connected: flags.Connected = None,
    algorithms: Annotated[
        list[str] | None,
        Option(
            "-a",
            "--algorithm",
            metavar="ALGORITHM",
            help="Repeatable: bpso, bpso:inertia=1, bde:f=0.4/0.8,pop=50 (a grid), random:rows=4, "
            "anneal, ga, tabu, memetic, aco, grasp, mine.py:Mine; or the baselines fpta, faa "
            "(FAA-style), idp and clink, which run once.  "
            "[default: bpso, bde, random; for the paper's experiments, also fpta and faa]",
        ),
    ] = None,
    trials: Annotated[int, Option(help="For each game and algorithm.")] = 50,
    pop: Annotated[int, Option(help="Individuals in a generation.")] = 20,
    generations: Annotated[
        int | None, Option(help="Instead of --evaluations: generations after the first.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(help="Individuals scored in a trial.  [default: 501 × --pop]")
    ] = None,
    seconds: Annotated[
        float | None,
        Option(
            metavar="T", help="Instead: equal time for a trial. Pilot runs set the evaluations."
        ),
    ] = None,
    target: Annotated[
        str | None,
        Option(
            metavar="VALUE|best|PERCENT%",
            help="Stop a trial at this value, the best known, or a share of that.",
        ),
    ] = None,
    patience: Annotated[
        int | None,
        Option(metavar="EVALUATIONS", help="Stop a trial after this many with no improvement."),
    ] = None,
    initialiser: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The first population of every search: varied, paper, few, singletons, grand, or "
            "a number of coalitions.  [default: paper for bpso, bde and random; else varied]",
        ),
    ] = None,
    seed: Annotated[int, Option(help="Fixes the trials.")] = 0,
    time_limit: Annotated[
        float, Option(help="Seconds for a baseline or reference solve; searches ignore it.")
    ] = 1,
    device: Annotated[str, Option(metavar="auto|cpu|cuda[:N]", help="Where to run.")] = "auto",
    backend: Annotated[
        str,
        Option(
            metavar="auto|tensor|fused|triton",
            help="tensor runs the definition, and triton the CUDA kernels on any device.",
        ),
    ] = "auto",
    threads: Annotated[
        int | None,
        Option(help="[default: every core; with --scheduler, 1 for each batch]"),
    ] = None,
    batch_size: Annotated[
        int | None, Option(metavar="TRIALS", help="Maximum in a batch.  [default: sized to memory]")
    ] = None,
    workers: Annotated[
        int | None,
        Option(metavar="N", help="Share this machine's cores or GPUs among N Dask workers."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="A new folder, or a run to resume or extend.  [default: runs/<date and time>]",
        ),
    ] = None,
    no_report: Annotated[
        bool, Option("--no-report", help="Skip the reference solves and the report.")
    ] = False,
    reading: ReadingOptions | None = None,
) -> None:
    """Run many trials of each algorithm on each game, into a run folder.

    With no game and no size, it runs the paper's three experiments. --kind chooses the kind of
    random games.
    """
    from csgtorch.engine.options import Options
    from csgtorch.experiments.plan import Plan
    from csgtorch.experiments.sweep import run_sweep
    from csgtorch.experiments.sweep_games import (
        DEFAULT_SIZE,
        RandomGames,
        read_densities,
        read_distributions,
        sweep_games,
    )

    files, kind = games or [], (reading.kind if reading else None) or "skill"
    n = n or (str(DEFAULT_SIZE.n) if kind != "skill" and not files else n)
    densities, distributions = read_densities(density), read_distributions(distribution, kind)
    random_games = RandomGames(n, m, r, densities, instances, game_seed, kind, distributions)
    constraints = flags.constraints_of(min_size, max_size, coalitions, together, apart, connected)
    paper = not (files or random_games.has_sizes or constraints)
    game_options = {"game_files": list(map(str, files)), **random_games._asdict()}
    names = {field.name for field in fields(Options)}
    options = Options(**{name: context.params[name] for name in names & context.params.keys()})
    facts = {"report": not no_report, "paper": paper, "game_options": game_options}
    plan = Plan.of(algorithms, options, "-a", progress=True, **facts)
    loaded = sweep_games(files, random_games, plan, reading)
    loaded = [game.constrained(**constraints) for game in loaded] if constraints else loaded
    run_sweep(plan, loaded, out, _show_results, _same_command)


def _show_results(run: "Sweep") -> None:
    from rich.console import Console

    from csgtorch.display.summary_table import summary_table

    Console(highlight=False).print(summary_table(run.writer.summary()))
    where = run.runtime.device if run.plan.searches else "cpu"
    if run.plan.on_a_cluster:
        where = f"{where.partition(':')[0]} workers"
    if run.kept < run.total:
        print(f"\n{run.total - run.kept:,} trials in {run.seconds:,.1f} s on {where}.")
    else:
        print(f"\nAll {run.total:,} trials were done already.")
    print(f"Results: {printable(str(run.path))}", flush=True)
    if run.plan.report:
        from csgtorch.display.report.writing import report

        print(f"Report: {printable(str(report(run.path)))}")


def _same_command(new_out: Path | None) -> str:
    """The command as it was typed, with the folder added if that was left to the default."""
    words = list(sys.orig_argv if sys.argv[0].endswith(".py") else sys.argv)
    if new_out:
        at = words.index("--") if "--" in words else len(words)
        words[at:at] = "--out", str(new_out)
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)

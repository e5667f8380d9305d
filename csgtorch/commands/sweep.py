"""`sweep`"""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from csgtorch.errors import notices, real_number

_SIZES = "as 5, 5,10,20, 5:30 or 5:30:5"


def sweep(
    games: Annotated[
        list[Path] | None, Argument(metavar="[GAME]...", help="JSON game files.")
    ] = None,
    n: Annotated[
        str | None, Option("-n", metavar="SIZES", help=f"Agents in random games, {_SIZES}.")
    ] = None,
    m: Annotated[str | None, Option("-m", metavar="SIZES", help="Tasks in random games.")] = None,
    r: Annotated[
        str | None,
        Option("-r", metavar="SIZES", help="Skills. A size left out is -n 30, -m 2 or -r 5."),
    ] = None,
    density: Annotated[float, Option(help="The chance of each skill bit.")] = 0.5,
    instances: Annotated[int, Option(help="Random games of each size.")] = 1,
    game_seed: Annotated[int, Option(help="Fixes the random games.")] = 0,
    algorithms: Annotated[
        list[str] | None,
        Option(
            "-a",
            "--algorithm",
            metavar="ALGORITHM",
            help="Repeatable: bpso, bpso:inertia=1, bde:f=0.4/0.8,pop=50 (a grid), random:rows=4, "
            "mine.py:Mine.  [default: bpso, bde, random]",
        ),
    ] = None,
    trials: Annotated[int, Option(help="For each game and algorithm.")] = 50,
    pop: Annotated[int, Option(help="Individuals in a generation.")] = 20,
    generations: Annotated[
        int | None, Option(help="Generations after the first.  [default: 500]")
    ] = None,
    evaluations: Annotated[
        int | None, Option(help="Instead of --generations: individuals scored in a trial.")
    ] = None,
    seed: Annotated[int, Option(help="Fixes the trials.")] = 0,
    time_limit: Annotated[
        float, Option(help="Seconds for a baseline or reference solve; searches ignore it.")
    ] = 1,
    device: Annotated[str, Option(metavar="auto|cpu|cuda[:N]", help="Where to run.")] = "auto",
    backend: Annotated[
        str, Option(metavar="auto|tensor|fused", help="tensor runs the definition.")
    ] = "auto",
    threads: Annotated[int | None, Option(help="[default: every core]")] = None,
    batch_size: Annotated[
        int | None, Option(metavar="TRIALS", help="The most at once.  [default: sized to memory]")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new or empty folder.  [default: runs/<date and time>]"),
    ] = None,
    no_report: Annotated[
        bool, Option("--no-report", help="Write the tables only, as every sweep does at present.")
    ] = False,
) -> None:
    """Run many trials of each algorithm on each game, into a run folder.

    With no game and no size, it runs the paper's three experiments.
    """
    from rich.console import Console

    from csgtorch.display.progress import trial_progress
    from csgtorch.display.summary_table import summary_table
    from csgtorch.display.text import printable
    from csgtorch.engine.job import Job
    from csgtorch.engine.options import Options, labelled_settings
    from csgtorch.experiments.algorithm_specs import DEFAULT_ALGORITHMS, read_algorithms
    from csgtorch.experiments.sweep import Sweep
    from csgtorch.experiments.sweep_games import RandomGames, sweep_games

    real_number("the time limit", time_limit, 0, 1e9)
    settings = read_algorithms(algorithms or DEFAULT_ALGORITHMS)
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
    job = Job(labelled_settings(settings, options.pop), options)
    random_games = RandomGames(n, m, r, density, instances, game_seed)
    asked = {
        "requested_device": device,
        "game_files": [str(path) for path in games or ()],
        **random_games._asdict(),
        "time_limit": time_limit,
        "report": not no_report,
    }
    prepared = Sweep(job, sweep_games(games or (), random_games, job), out, asked)
    job.rehearse(prepared.games)
    writer, started = prepared.writer, time.perf_counter()
    try:
        with trial_progress(prepared.total) as on_progress:
            prepared.run(on_progress)
    except KeyboardInterrupt:
        done = writer.manifest["trials_done"]
        kept = f"{done:,} finished trials are in {writer.path}" if done else "no trial had finished"
        notices.warning("Interrupted: %s.", kept)
        raise
    seconds = time.perf_counter() - started
    Console(highlight=False).print(summary_table(writer.summary()))
    print(f"\n{prepared.total:,} trials in {seconds:,.1f} s on {options.device}.")
    print(f"Results: {printable(str(writer.path))}")

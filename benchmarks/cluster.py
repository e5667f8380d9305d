"""What Dask adds to a sweep's time, and how many workers one process can feed. Linux only.

python -m benchmarks.cluster [--seconds 60] [--workers 2] [--rounds 3]
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from distributed import Client

import csgtorch as csg
from benchmarks.command import CLI, measured
from benchmarks.measuring import GAMES, Scorecard, ours, rates, stored_game
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame

GAME = "paper-n30"
LOOPBACK_ONLY = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def overhead(card: Scorecard, folder: Path, trials: int, workers: int, rounds: int) -> None:
    """Whole commands on the same cores, so starting and stopping the cluster count."""

    def seconds(name: str, trials: int, *flags: object) -> float:
        arguments = ["sweep", GAMES / f"{GAME}.json", "-a", "bpso", "--device", "cpu", *flags]
        arguments += ["--no-report", "--threads", workers, "--trials", trials]
        return measured([*arguments, "--out", folder / name], folder / "cache").seconds

    seconds("compiling", 1)
    pairs = [
        (seconds(f"alone{at}", trials), seconds(f"clustered{at}", trials, "--workers", workers))
        for at in range(rounds)
    ]
    alone, clustered = map(statistics.median, zip(*pairs, strict=True))
    card.show(f"{trials:,} trials in one process on {workers} threads, seconds", alone)
    card.show(f"the same with --workers {workers}, seconds", clustered)
    card.show("    overhead, %", 100 * (clustered / alone - 1), most=30)


def feeding(card: Scorecard, folder: Path, trials: int, workers: int) -> None:
    """A batch's processor time in this process and in the scheduler, against its search time."""
    game = stored_game(GAME)
    job = Job({"bpso": csg.BPSO(pop=20)}, Options(trials=10**9, device="cpu", threads=1))
    [first] = next(job.batches([game], None, PerGame(), 10**9))
    size = len(first.trials)
    batches = max(4 * workers, trials // size)
    with dask_cluster(folder, workers) as (client, scheduler):

        def sweep(name: str, batches: int) -> csg.SavedRun:
            options = {"trials": batches * size, "device": "cpu", "progress": False}
            return csg.sweep(game, csg.BPSO(), out=folder / name, client=client, **options)

        def spent() -> tuple[float, float]:
            return time.process_time(), sum(scheduler.cpu_times()[:2])

        sweep("warming", workers)
        before, run = spent(), sweep("fed", batches)
        costs = [(end - start) / batches for start, end in zip(before, spent(), strict=True)]
    searching = run.manifest["search_seconds"] / batches
    card.show(f"a batch of {size} trials on one thread of a worker, ms", 1000 * searching)
    for name, cost in zip(("the submitting process", "the scheduler"), costs, strict=True):
        card.show(f"its cost to {name}, ms", 1000 * cost)
        card.show("    so the workers that it can feed", searching / cost)


@contextmanager
def dask_cluster(folder: Path, workers: int) -> Iterator[tuple[Client, psutil.Process]]:
    """In processes of their own, so that their time is not counted as this one's."""
    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def dask(*words: object) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK_ONLY]
            process = subprocess.Popen(command, cwd=CLI.parent, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", 0, "--scheduler-file", contact)
        while scheduler.poll() is None and not (contact.exists() and contact.stat().st_size):
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        for _ in range(workers):
            dask("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(workers, timeout=120)
        yield client, psutil.Process(scheduler.pid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of work in each sweep")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    asked, card = parser.parse_args(), Scorecard()
    sample = ours(stored_game(GAME), csg.BPSO(), 500 * asked.workers, threads=asked.workers)
    trials = round(asked.seconds * rates({GAME: sample}, rounds=1)[GAME])
    with tempfile.TemporaryDirectory() as temporary:
        overhead(card, Path(temporary), trials, asked.workers, asked.rounds)
        feeding(card, Path(temporary), trials // 2, asked.workers)
    card.exit()


if __name__ == "__main__":
    main()

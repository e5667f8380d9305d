"""All that is worth running on a card, as one table: the GPU tests, rates, and whole sweeps.

python -m benchmarks.gpu [--device cuda:1]

Each measurement is sized to a few seconds, so a slow card takes no longer than a fast one. It runs
from a checkout, with torch, triton, numba, scipy, pandas, psutil and pytest.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from functools import partial

import torch

import csgtorch as csg
from benchmarks.measuring import ROOT, SEARCHES, Scorecard, ours
from csgtorch.engine.devices import choose_device, device_name

MAX_TRIALS = 500_000  # in memory
LONG_SWEEP = 12  # in measurements; long enough that starting up is the lesser part
MAX_SWEPT = 3_000_000  # about a gigabyte of CSV


def run_tests(card: Scorecard) -> None:
    """Their output is shown only if one fails."""
    command = [sys.executable, "-m", "pytest", "-q", "-o", "addopts=", "-m", "gpu"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    counts = {word: int(count) for count, word in re.findall(r"(\d+) (passed|failed)", done.stdout)}
    if broken := done.returncode not in (0, 5):  # 5: no test was selected, as on the CPU
        print(done.stdout[-4000:], done.stderr[-2000:])
    card.show("GPU tests that pass", counts.get("passed", 0))
    card.show("    that fail", counts.get("failed", int(broken)), most=0)


def rate_of(games: list[csg.Game], algorithm: csg.Algorithm, seconds: float, **options):
    """Trials per second of the whole of `csg.run`, from the first run that takes long enough."""
    ours(games[0], algorithm, 1, **options | {"generations": 0})()  # compiles
    trials, most = 1, MAX_TRIALS // len(games)
    while True:
        started = time.perf_counter()
        count = ours(games, algorithm, trials, **options)()
        took = time.perf_counter() - started
        if took >= seconds / 2 or trials == most:
            return count / took
        trials = min(most, int(trials * min(seconds / took, 16)))


def measure_rates(card: Scorecard, seconds: float, on_gpu: bool, **options) -> float:
    """Returns BPSO's on n = 30."""
    rate = partial(rate_of, seconds=seconds, backend="fused", threads=None, **options)
    games = [csg.random_game(30, 2, 5)]
    searches = SEARCHES | {"anneal": csg.Anneal(), "tabu": csg.Tabu(), "ga": csg.GA()}
    fused = {label: rate(games, algorithm) for label, algorithm in searches.items()}
    for label, trials_per_second in fused.items():
        card.show(f"trials/s: {label}, n = 30", trials_per_second)
    tensor = rate(games, csg.BPSO(), backend="tensor")
    card.show("bpso: kernels / tensor ops", fused["bpso"] / tensor, 10 if on_gpu else None)
    for n in 5, 100, 300:
        card.show(f"trials/s: bpso, n = {n}", rate([csg.random_game(n, 2, 5)], csg.BPSO()))
    ndcs = [csg.random_game(100, kind="characteristic", distribution="ndcs")]
    for label in "bpso", "anneal":
        card.show(f"trials/s: {label}, ndcs, n = 100", rate(ndcs, searches[label]))
    many = csg.random_games(2000, 10, 4, 6)
    card.show("trials/s: bpso, 2,000 games of n = 10", rate(many, csg.BPSO()))
    return fused["bpso"]


def seconds_to_sweep(games: str, algorithms: list[str], **options) -> float:
    """In a new process, from its start to the CSV files."""
    with tempfile.TemporaryDirectory() as out:
        options |= {"out": out, "backend": "fused", "report": False, "progress": False}
        program = f"import csgtorch as csg; csg.sweep({games}, {algorithms}, **{options})"
        started = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, stderr=subprocess.PIPE)
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda", help="cpu tries out this command")
    parser.add_argument("--seconds", type=float, default=4, help="for each measurement")
    parser.add_argument("--generations", type=int, default=500)
    arguments, started = parser.parse_args(), time.perf_counter()
    device = choose_device(arguments.device)
    on_gpu = device.type == "cuda"
    if not on_gpu and arguments.device != "cpu":
        sys.exit("This needs a usable GPU.")
    options = {"device": str(device), "generations": arguments.generations}

    card = Scorecard(str(device))
    run_tests(card)
    rate = measure_rates(card, arguments.seconds, on_gpu, **options)
    if on_gpu:
        card.show("peak GPU memory, GB", torch.cuda.max_memory_allocated(device) / 1e9)
        torch.cuda.empty_cache()  # the sweeps need it
    seconds = seconds_to_sweep("None", ["bpso", "bde", "random"], **options)
    card.show("the paper's searches, from start to CSV, seconds", seconds)
    trials = max(1, min(int(rate * LONG_SWEEP * arguments.seconds), MAX_SWEPT))
    seconds = seconds_to_sweep("csg.random_game(30, 2, 5)", ["bpso"], trials=trials, **options)
    least = 50_000 if "H100" in device_name(device) else None
    card.show(f"trials/s: {trials:,} of bpso at n = 30, from start to CSV", trials / seconds, least)
    card.show("minutes for all this", (time.perf_counter() - started) / 60, most=8)
    card.exit()


if __name__ == "__main__":
    main()

"""The `sweep` command from start to end: time, compilation and peak memory. Linux only.

python -m benchmarks.command
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import GAMES, ROOT, Scorecard

CLI = ROOT / "cli.py"
PAPER = "--device cuda -a bpso -a bde -a random --no-report"


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def measured(arguments: list[object], cache: Path) -> Usage:
    # A child's peak starts from its parent's, so a small process stands between.
    wrapper = (
        "import resource as r, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - started, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", wrapper, sys.executable, CLI, *map(str, arguments)]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)})
    seconds, kibibytes = map(float, printed.split())
    return Usage(seconds, kibibytes * 1024 / 1e6)


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def sweep(name: str, *arguments: object) -> Usage:
            return measured(["sweep", *arguments, "--out", folder / name], folder / "cache")

        card.show("--help, seconds", measured(["--help"], folder).seconds, most=0.5)
        card.show("the paper's experiments, first run, seconds", sweep("a", *PAPER.split()).seconds)
        manifest = json.loads((folder / "a/manifest.json").read_text())
        card.show("    of which compiling", manifest["compile_seconds"], most=45)
        card.show("the paper's experiments, seconds", sweep("b", *PAPER.split()).seconds, most=30)

        bpso = GAMES / "paper-n30.json", "-a", "bpso", "--trials"
        few, many = (sweep(str(trials), *bpso, trials) for trials in (10_000, 100_000))
        card.show("10,000 trials on paper-n30, peak MB", few.megabytes)
        card.show("100,000 trials on paper-n30, peak MB", many.megabytes, most=2000)
        card.show("    over the peak of 10,000", many.megabytes / few.megabytes, most=1.25)
        card.show("    seconds", many.seconds)
        large = sweep("large", "-n", 1000, "-a", "bpso", "--trials", 10)
        card.show("10 trials at n = 1,000, peak MB", large.megabytes)
    card.exit()


if __name__ == "__main__":
    main()

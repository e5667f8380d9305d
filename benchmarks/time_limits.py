"""How far `solve` and `payoffs` overrun their limits, and how soon SIGTERM ends them.

python -m benchmarks.time_limits GAME...
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile

import csgtorch as csg
from benchmarks.measuring import Scorecard

LIMITS = 0.25, 1, 3


def seconds_to_stop(command: str, path: str) -> float:
    """From a signal in mid-run to the exit, with the answer so far printed."""
    words = [sys.executable, "-m", "csgtorch", command, path, "--json", "--time-limit", "600"]
    with TemporaryFile() as out, subprocess.Popen(words, stdout=out, stderr=subprocess.PIPE) as run:
        next((line for line in run.stderr if b"gap" in line), None)  # or it has finished
        started = time.perf_counter()
        run.terminate()
        run.wait()
        seconds = time.perf_counter() - started
        out.seek(0)
        assert "value" in json.load(out)
    return seconds


def main(paths: list[str]) -> None:
    card = Scorecard()
    for path in paths:
        for function in csg.solve, csg.payoffs:
            name = f"{Path(path).stem}, {function.__name__}"
            overruns = [function(csg.load(path), time_limit=one).seconds - one for one in LIMITS]
            card.show(f"{name}: worst overrun, s", max(overruns), most=1)
            card.show("  from SIGTERM to exit, s", seconds_to_stop(function.__name__, path))
    card.exit()


if __name__ == "__main__":
    main(sys.argv[1:])

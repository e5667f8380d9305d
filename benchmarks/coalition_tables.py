"""How the time and memory of reading a table of coalitions grow, up to 2^20 rows."""

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

from benchmarks.measuring import ROOT, Scorecard

# Prints the seconds, and the megabytes above those that the imports take.
READER = """
import re, sys, time
import csgtorch as csg, chardet
load = csg.load
peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024
before, started = peak(), time.process_time()
try:
    load(sys.argv[1])
except csg.InputError:
    print("refused", file=sys.stderr)
print(time.process_time() - started, peak() - before)
"""


def write(layout: str, n: int) -> Path:
    names, path = [f"firm{agent}" for agent in range(n)], Path("table.csv").resolve()
    cells = [""]
    for name in names:
        marks = ("0,", "1,") if layout == "columns" else ("", f"{name}|")
        cells = [cell + mark for mark in marks for cell in cells]
    values = np.append(0, np.random.default_rng(0).random(2**n - 1).round(6)).tolist()
    with path.open("w") as file:
        file.write(",".join(names if layout == "columns" else ["coalition"]) + ",value\n")
        file.writelines(f"{cell[:-1]},{value}\n" for cell, value in zip(cells, values, strict=True))
    return path


def cost_of_reading(path: Path, is_refused: bool = False) -> tuple[float, float]:
    command = [sys.executable, "-c", READER, str(path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stderr.endswith("refused\n") == is_refused
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for layout in "one cell", "columns":
            quarter, full = (cost_of_reading(write(layout, n)) for n in (18, 20))
            for what, less, more in zip(("seconds", "MB"), quarter, full, strict=True):
                card.show(f"members in {layout}: {what} for 2^20 rows", more)
                card.show("  against a quarter of the rows", more / less, most=6)
        Path("long.csv").write_text(
            "coalition,value\n" + "".join(f"a|b{row % 999},1\n" for row in range(2**22))
        )
        seconds, _ = cost_of_reading(Path("long.csv").resolve(), is_refused=True)
        card.show("seconds to refuse 2^22 rows", seconds, most=1)
    card.exit()


if __name__ == "__main__":
    main()

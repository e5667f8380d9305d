"""A long sweep's memory, and the time to resume it and to report on it. Linux only.

python -m benchmarks.long_sweep [--trials 1000000]
"""

import argparse
import os
import tempfile
from pathlib import Path

import csgtorch as csg
from benchmarks.command import Usage, measured
from benchmarks.measuring import GAMES, Scorecard

SMALL_TRIALS = GAMES / "paper-n30.json", "-a", "bpso", "--generations", 20, "--device", "cpu"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1_000_000)
    trials, card = parser.parse_args().trials, Scorecard()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def sweep(name: str, trials: int) -> Usage:
            arguments = ["sweep", *SMALL_TRIALS, "--no-report", "--trials", trials]
            return measured([*arguments, "--out", folder / name], folder / "cache")

        sweep("compiling", 1)
        one, tenth, whole = sweep("one", 1), sweep("tenth", trials // 10), sweep("whole", trials)
        card.show("one trial, seconds", one.seconds)
        card.show(f"{trials:,} trials, seconds", whole.seconds)
        card.show("    peak MB", whole.megabytes)
        card.show(
            "    over the peak of a tenth as many", whole.megabytes / tenth.megabytes, most=1.1
        )

        def resumed(name: str, usage: Usage) -> None:
            card.show(f"{name}, seconds", usage.seconds)
            card.show("    over the time of a one-trial sweep", usage.seconds / one.seconds, most=4)
            card.show("    peak MB", usage.megabytes)

        resumed("one trial more", sweep("whole", trials + 1))
        # The manifest then vouches for nothing, and every trace has to be checked.
        table = folder / "whole/trials.csv"
        os.truncate(table, table.stat().st_size - 10)
        resumed("resuming after a cut in mid-row", sweep("whole", trials + 1))
        assert csg.SavedRun(folder / "whole").finished

        reported = measured(["report", folder / "whole"], folder / "cache")
        card.show("reporting on it, seconds", reported.seconds, most=60)
        card.show("    peak MB", reported.megabytes, most=2000)
    card.exit()


if __name__ == "__main__":
    main()

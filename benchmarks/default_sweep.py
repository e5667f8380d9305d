"""`sweep` with no arguments, and how its baselines fare. Linux only.

python -m benchmarks.default_sweep
"""

import tempfile
from pathlib import Path
from statistics import median

import csgtorch as csg
from benchmarks.command import measured
from benchmarks.measuring import Scorecard

ROUNDS = 3


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        first, second = [], []
        for turn in range(ROUNDS):
            for name, usages in ("first", first), ("second", second):
                out = folder / f"{name}-{turn}"
                usages.append(measured(["sweep", "--out", out], folder / f"cache-{turn}"))
        for name, usages in ("first run, which compiles", first), ("second run", second):
            card.show(f"{name}, seconds", median(one.seconds for one in usages), most=120)
            card.show("    peak MB", max(one.megabytes for one in usages))
        ratios = [one.seconds / other.seconds for one, other in zip(first, second, strict=True)]
        card.show("first run / second run", median(ratios), most=2)
        run = csg.SavedRun(out)
        card.show("trials and baselines, seconds", run.manifest["search_seconds"])
        card.show("games with a proven optimum, of 71", run.references()["optimal"].sum())
        summary = run.summary()
    for method in "fpta", "faa":
        own = summary[summary["algorithm"] == method]
        card.show(f"{method}: games finished within the limit", own["best"].count(), least=71)
        card.show("    that reach the best known value", (own["best"] == own["best_known"]).sum())
        card.show("    the longest run, ms", 1000 * own["seconds"].max())
    card.exit()


if __name__ == "__main__":
    main()

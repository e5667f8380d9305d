"""`sweep` with no arguments, and how its baselines fare. Linux only.

python -m benchmarks.default_sweep
"""

import tempfile
from pathlib import Path

import csgtorch as csg
from benchmarks.command import measured
from benchmarks.measuring import Scorecard


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name in "first run, which compiles", "second run":
            usage = measured(["sweep", "--out", folder / name], folder / "cache")
            card.show(f"{name}, seconds", usage.seconds, most=120)
            run = csg.SavedRun(folder / name)
            card.show("    of which compiling", run.manifest["compile_seconds"])
            card.show("    of which trials and baselines", run.manifest["search_seconds"])
            card.show("    peak MB", usage.megabytes)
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

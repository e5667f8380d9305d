"""The report's time, and its tests' false positive rate. Linux only.

python -m benchmarks.report [--repeats 200]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import csgtorch as csg
from benchmarks.command import measured
from benchmarks.measuring import Scorecard, stored_game
from csgtorch.experiments.analysis.comparisons import ALPHA, Comparisons
from csgtorch.experiments.analysis.results import Results

QUIET = {"progress": False, "report": False}
DESIGNS = {
    "one game": [stored_game("paper-n30")],
    "one instance at 3 sizes": [csg.random_game(n, 2, 5) for n in (12, 16, 20)],
    "10 instances": [csg.random_game(16, 2, 5, instance=instance) for instance in range(10)],
}


def speed(card: Scorecard, folder: Path) -> None:
    csg.sweep(stored_game("paper-n30"), out=folder / "one game", progress=False)
    csg.sweep(out=folder / "the default sweep", progress=False)
    for name, most in ("one game", 15), ("the default sweep", 25):
        usage = measured(["report", folder / name], folder / "cache")
        card.show(f"report on {name}, seconds", usage.seconds, most=most)


def false_positives(card: Scorecard, folder: Path, repeats: int) -> None:
    """BPSO against itself under another seed."""
    allowed = 100 * stats.binom.ppf(0.99, repeats, ALPHA) / repeats
    for name, games in DESIGNS.items():
        positives = 0
        for repeat in range(repeats):
            runs = [
                csg.sweep(
                    games, "bpso", out=folder / f"{name} {seed}", seed=seed, generations=5, **QUIET
                )
                for seed in (2 * repeat, 2 * repeat + 1)
            ]
            positives += Comparisons(Results(runs)).overall()[0].winner is not None
        card.show(f"declared different on {name}, %", 100 * positives / repeats, most=allowed)


def dependence(card: Scorecard) -> None:
    """Why trials of one seed are tested as pairs."""
    pairs = {
        "bpso and random": [csg.BPSO(), csg.RandomSearch()],
        "bpso at c1 = 2 and 2.1": [csg.BPSO(), csg.BPSO(c1=2.1)],
    }
    for name, pair in pairs.items():
        for generations in 5, 500:
            trials = csg.run(stored_game("paper-n30"), pair, trials=1000, generations=generations)
            correlation = np.corrcoef(trials.values[0].numpy())[0, 1]
            card.show(f"correlation of {name}, {generations} generations", correlation)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    options, card = parser.parse_args(), Scorecard()
    with tempfile.TemporaryDirectory() as temporary:
        speed(card, Path(temporary))
        false_positives(card, Path(temporary), options.repeats)
    dependence(card)
    card.exit()


if __name__ == "__main__":
    main()

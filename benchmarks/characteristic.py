"""`solve` on the ten distributions by n, against the compiled IDP.

python -m benchmarks.characteristic [-n 20 22 25 27]
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import csgtorch as csg
from benchmarks.measuring import Scorecard
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS

SEEDS = 3
IDP_AGENTS = 22


def games(n: int, distribution: str) -> list[csg.CharacteristicGame]:
    options = {"kind": "characteristic", "distribution": distribution}
    return [csg.random_game(n, seed=seed, **options) for seed in range(SEEDS)]


def solved(n: int) -> tuple[dict[str, list[csg.Solution]], float]:
    """With the process's peak memory, in GB."""
    limit = 10 if n <= 25 else 60
    found = {name: csg.solve(games(n, name), time_limit=limit) for name in DISTRIBUTIONS}
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def against_idp(card: Scorecard, found: dict[str, list[csg.Solution]]) -> None:
    ratios = []
    for name, (ours, *_) in found.items():
        theirs = csg.solve(ours.game, method="idp", device="cpu", time_limit=600)
        assert (theirs.value, theirs.optimal) == (ours.value, True)
        ratios.append(theirs.seconds / ours.seconds)
        card.show(f"  {name}: idp's {theirs.seconds:.1f} s over solve's", ratios[-1])
    card.show("  distributions with a ratio of 10 or more", sum(x >= 10 for x in ratios), least=8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, nargs="+", default=[20, 22, 25, 27])
    sizes, card = parser.parse_args().n, Scorecard()
    for n in sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found, gigabytes = pool.submit(solved, n).result()
        for name, some in found.items():
            seconds = [one.seconds for one in some]
            card.show(f"n = {n}, {name}: seconds (longest {max(seconds):.2f})", median(seconds))
        proofs = [one.optimal for some in found.values() for one in some]
        card.show(f"n = {n}: proven", sum(proofs), least=len(proofs))
        card.show(f"n = {n}: peak GB", gigabytes, most=3 if n <= 27 else None)
        if n == IDP_AGENTS:
            against_idp(card, found)
    card.exit()


if __name__ == "__main__":
    main()

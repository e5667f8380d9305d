"""The ten distributions at 100 and 1,000 agents: `solve`, C-Link and every search.

python -m benchmarks.large_games [solve] [searches]
"""

import argparse
import logging

import pandas as pd

import csgtorch as csg
from benchmarks.kinds import standard
from benchmarks.measuring import Scorecard
from csgtorch.files.algorithm_specs import BUILT_IN
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS

LEAST = {("ndcs", 100): 311.5, ("modified-normal", 100): 3405, ("ndcs", 1000): 3470}


def clink(game: csg.Game) -> float:
    return csg.solve(game, method="clink", time_limit=600).value


def show_solve(card: Scorecard) -> None:
    for n in 100, 1000:
        for name in DISTRIBUTIONS:
            greedy = clink(game := standard(name, n))
            least = max(LEAST.get((name, n), greedy), greedy)
            card.show(f"{name}, n = {n}: solve in 10 s", csg.solve(game).value, least)
            card.show("    C-Link", greedy)
    game = standard("ndcs", 2000)
    share = 100 * csg.solve(game, time_limit=1).value / clink(game)
    card.show("ndcs, n = 2,000: solve in 1 s, as a % of C-Link's value", share, 95)


def show_searches() -> None:
    """One trial of 10,020 evaluations on each game."""
    for n in 100, 1000:
        games = [standard(name, n) for name in DISTRIBUTIONS]
        values = {name: csg.run(games, name, trials=1).values.flatten() for name in BUILT_IN}
        print(f"\nn = {n}\n{pd.DataFrame(values, list(DISTRIBUTIONS)).round(1).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parts, card = parser.parse_args().parts or ["solve", "searches"], Scorecard()
    logging.getLogger("csgtorch").setLevel(logging.ERROR)
    if "solve" in parts:
        show_solve(card)
    if "searches" in parts:
        show_searches()
    card.exit()


if __name__ == "__main__":
    main()

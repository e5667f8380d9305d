"""How long payoffs take, and what they prove: python -m benchmarks.payoffs [GAME_FILE...]"""

import sys

import csgtorch as csg
from benchmarks.measuring import Scorecard
from csgtorch.games.generators import GeneratorOptions, random_game_of

TIME_LIMIT = 10


def main() -> None:
    card = Scorecard()
    games = [csg.load(path) for path in sys.argv[1:]] or [
        csg.random_game(1000, 100, 70, density=0.1),
        random_game_of("voting", GeneratorOptions(1000)),
    ]
    for game in games:
        found = csg.payoffs(game, time_limit=TIME_LIMIT)
        card.show(f"{game.name}: seconds", found.seconds, most=TIME_LIMIT + 1)
        error = sum(found.shapley.errors.values()) / (sum(map(abs, found.shapley.values())) or 1)
        print(f"  {found.method}; standard errors are {error:.1%} of the Shapley values")
        print(f"  {found.stability}; the subsidy is within {found.cost_of_stability_bounds}")
    card.exit()


if __name__ == "__main__":
    main()

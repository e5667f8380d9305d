"""How CPU throughput changes with n, threads, grids and games, and how near it is to the limit.

python -m benchmarks.scaling [--games FOLDER] [--plot docs/throughput.png]
"""

import argparse
from pathlib import Path

import numpy as np

import csgtorch as csg
from benchmarks.draw_limit import draws_per_second
from benchmarks.measuring import SEARCHES, Scorecard, ours, rates, stored_game

SIZES = (5, 10, 20, 30, 50, 100, 200, 300, 500, 1000)
EVALUATIONS = 20 * 501
# Where half of the bits are 1, repair looks at two cells, each with a proposal's draw and r3.
MIN_DRAWS_PER_COLUMN = 4


def against_n(card: Scorecard) -> dict[tuple[str, int], float]:
    contenders = {
        (label, n): ours(csg.random_game(n, 2, 5), algorithm, max(1, int(6000 / n**1.3)))
        for label, algorithm in SEARCHES.items()
        for n in SIZES
    }
    rate = rates(contenders)
    for (label, n), trials_per_second in rate.items():
        card.show(f"trials/s: {label}, n = {n}", trials_per_second)
    pair = rates({n: ours(csg.random_game(n, 2, 5), csg.BPSO(), 20_000 // n) for n in (30, 300)}, 5)
    card.show("bpso: time at n = 300 / time at n = 30", pair[30] / pair[300], most=25)
    return rate


def threads_grids_and_limit(card: Scorecard) -> None:
    game = stored_game("paper-n30")
    settings = csg.grid(csg.BPSO, c1=np.linspace(1, 3, 40), c2=np.linspace(1, 3, 25))
    rate = rates(
        {
            "one thread": ours(game, csg.BPSO(), 2000),
            "two threads": ours(game, csg.BPSO(), 2000, threads=2),
            "draws": draws_per_second(),
            "one setting": ours(game, csg.BPSO(), 10_000),
            "grid": ours(game, settings, 10),
        }
    )
    card.show("bpso: two threads / one", rate["two threads"] / rate["one thread"])
    card.show(
        "time of 1,000 settings × 10 / 1 × 10,000", rate["one setting"] / rate["grid"], most=2
    )
    limit = rate["draws"] / (MIN_DRAWS_PER_COLUMN * game.n * EVALUATIONS)
    card.show("keyed draws alone, billions/s", rate["draws"] / 1e9)
    card.show("trials/s on paper-n30 if only the draws took time", limit)
    card.show("bpso, as a percentage of that", 100 * rate["one thread"] / limit)


def on_games(card: Scorecard, folder: Path) -> None:
    for game in map(csg.load, sorted(folder.glob("*.json"))):
        trials = max(1, 1000 // game.n)
        contenders = {
            name: ours(game, SEARCHES[name], trials) for name in ("bpso", "bde", "random")
        }
        for name, trials_per_second in rates(contenders, rounds=1).items():
            card.show(
                f"trials/s: {name}, {game.name} (n = {game.n}, m = {game.m})", trials_per_second
            )


def plot(rate: dict[tuple[str, int], float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    for label, marker in zip(SEARCHES, "osD^", strict=True):
        ax.loglog(SIZES, [rate[label, n] for n in SIZES], marker=marker, markersize=4, label=label)
    ax.set(xlabel="agents (m = 2, r = 5)", ylabel="trials per second, one thread")
    ax.set_xticks(SIZES, map(str, SIZES))
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=Path, help="also time each game file in this folder")
    parser.add_argument("--plot", type=Path, help="draw throughput against n into this file")
    arguments, card = parser.parse_args(), Scorecard()
    rate = against_n(card)
    if arguments.plot:
        plot(rate, arguments.plot)
    threads_grids_and_limit(card)
    if arguments.games:
        on_games(card, arguments.games)
    card.exit()


if __name__ == "__main__":
    main()

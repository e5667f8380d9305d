"""Every search on every kind of game, on one thread, at the paper's 10,020 evaluations.

Rates are in units of fused BPSO's on a skill game with n = 100 and m = r = 20, in the same run.
"""

import argparse
import logging
import time
import tracemalloc

import torch

import csgtorch as csg
from benchmarks.measuring import Scorecard, ours, rate_of, rates, stored_game
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS

EVALUATIONS = 10_020
# Each search's trials in a round, and its lowest rate on flow games and on the others.
SEARCHES = {
    "bpso": (20, 0.05, 1 / 4),
    "bde": (20, 0.05, 1 / 4),
    "random": (20, 0.05, 1 / 4),
    "ga": (20, 0.05, 1 / 4),
    "anneal": (256, 0.05, 4),
    "tabu": (256, 0.05, 4),
    "aco": (256, 0.01, 0.05),
    "memetic": (256, 0.01, 0.04),
}
TENSOR_OPS = "aco", "memetic"


def standard(distribution: str, n: int) -> csg.Game:
    return csg.random_game(n, kind="characteristic", distribution=distribution)


def kinds() -> dict[str, csg.Game]:
    """All have 100 agents but the table, which has 2^20 values."""
    skill = csg.random_game(100, 20, 20)
    return {
        "skill": skill,
        "threshold": csg.random_game(100, 20, 20, kind="threshold"),
        "function": csg.FunctionGame(skill, lambda tasks: tasks.sum(-1) ** 2),
        **{kind: csg.random_game(100, kind=kind) for kind in ("voting", "graph", "flow")},
        "ndcs": standard("ndcs", 100),
        "table": csg.CharacteristicGame(20, standard("ndcs", 20).table()),
    }


def show_rates(card: Scorecard, searches: list[str]) -> None:
    games, table = kinds(), {}
    for search in searches:
        trials, on_flows, on_others = SEARCHES[search]
        contenders = {kind: ours(game, search, trials) for kind, game in games.items()}
        if search == "anneal":
            contenders["ndcs, n = 1,000"] = ours(standard("ndcs", 1000), search, trials)
        contenders["unit"] = ours(games["skill"], "bpso", 50)
        if search in TENSOR_OPS:  # a round takes minutes, so one trial does the warming up
            for game in games.values():
                ours(game, search, 1, evaluations=100)()
            found = {kind: rate_of(contender) for kind, contender in contenders.items()}
            found["unit"] = rates({"unit": contenders["unit"]})["unit"]
        else:
            found = rates(contenders)
        unit = found.pop("unit")
        card.show("the unit, in million evaluations a second", unit * EVALUATIONS / 1e6)
        for kind, rate in found.items():
            card.show(f"{search} on {kind}", rate / unit, on_flows if kind == "flow" else on_others)
        table[search] = [found[kind] / unit for kind in games]
    print(f"\n{'':8}" + "".join(f"{kind:>10}" for kind in games))
    for search, row in table.items():
        print(f"{search:8}" + "".join(f"{rate:10.2f}" for rate in row))
    print()


def show_values(card: Scorecard) -> None:
    for game, least in (
        (standard("ndcs", 100), 240),
        (standard("modified-normal", 100), 2850),
        (standard("ndcs", 1000), 2000),
        (stored_game("random-n100"), 375),
    ):
        card.show(f"anneal on {game.name}, mean", csg.run(game, "anneal").values.mean(), least)
    below = 0
    for game in (standard(name, n) for name in DISTRIBUTIONS for n in (100, 1000)):
        trivial = max(game.value([0] * game.n), game.value(range(game.n)))
        values = csg.run(game, ["anneal", "ga", "tabu", "aco"], trials=2).values
        below += int((values < trivial).sum())
    card.show("trials below the singletons or the grand coalition", below, most=0)


def show_function_rows(card: Scorecard) -> None:
    weights, rows = torch.rand(100, generator=torch.Generator().manual_seed(0)), []

    def value(members):
        rows.append(len(members))
        return (members * weights).sum(-1).sin() * members.sum(-1)

    game = csg.CharacteristicGame(100, value, name="sine")
    csg.run(game, "tabu", trials=1, generations=0)  # it samples the function once
    rows.clear()
    evaluations = csg.run(game, "tabu", trials=5).evaluations.sum()
    card.show("a function's rows for each evaluation of tabu", sum(rows) / evaluations, most=3)


def show_growth(card: Scorecard) -> None:
    """A trial starts in O(pop × n), and its moves then cost the same at any n."""
    for search in "anneal", "tabu":
        for kind in "skill", "threshold", "voting", "characteristic":
            sizes = (20, 20) if kind in ("skill", "threshold") else ()
            options = {"distribution": "ndcs"} if kind == "characteristic" else {}
            costs = []
            for n in 300, 3000:
                game = csg.random_game(n, *sizes, kind=kind, **options)
                run = ours(game, search, 10, evaluations=10 * EVALUATIONS)
                run()
                started = time.perf_counter()
                run()
                seconds = time.perf_counter() - started
                tracemalloc.start()
                run()
                costs.append((seconds, tracemalloc.get_traced_memory()[1]))
                tracemalloc.stop()
            what = f"{search} on {kind}, n = 3,000 over 300"
            card.show(f"{what}: time", costs[1][0] / costs[0][0], most=3)
            card.show(f"{what}: memory of arrays", costs[1][1] / costs[0][1], most=11)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("searches", nargs="*", help="only the rates of these")
    searches = parser.parse_args().searches
    logging.getLogger("csgtorch").setLevel(logging.ERROR)
    card = Scorecard()
    show_rates(card, searches or list(SEARCHES))
    if not searches:
        show_values(card)
        show_function_rows(card)
        show_growth(card)
    card.exit()


if __name__ == "__main__":
    main()

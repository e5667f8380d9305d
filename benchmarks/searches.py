"""Every search's rate beside fused BPSO's, on one thread, and its values at the paper's budget."""

import argparse
import logging
from dataclasses import dataclass

import torch

import csgtorch as csg
from benchmarks.measuring import Scorecard, ours, rates, stored_game
from csgtorch.games.generators import GeneratorOptions, random_game_of


@dataclass(frozen=True)
class Climb(csg.Algorithm):
    """A hill climber as a user would write it, with none of the optional declarations."""

    def init(self, step):
        return csg.initial_partitions(step), torch.tensor(-torch.inf, device=step.device)

    def ask(self, state, step):
        agent = step.draws.integers("agent", step.n, step.pop, 1)
        row = step.draws.integers("row", step.rows, step.pop, 1)
        return state[0].scatter(2, agent, row), state

    def tell(self, state, partitions, values, step):
        better = values >= state[1]
        return torch.where(better[..., None], partitions, state[0]), values.maximum(state[1])


# Each search with its trials in a round, and the lowest ratio to BPSO's rate that will do.
RATES = {
    "bpso": (csg.BPSO(), 200, None),
    "anneal": (csg.Anneal(), 1000, 2),
    "ga": (csg.GA(), 400, 0.5),
    "hill climber": (Climb(), 400, 0.33),
    "tabu": (csg.Tabu(), 200, None),
    "aco": (csg.ACO(), 100, None),
    "memetic:guidance=0.5": (csg.Memetic(guidance=0.5), 50, None),
}
NEW_SEARCHES = "tabu", "memetic", "memetic:guidance=0.5", "aco"
VALUES = {name: search for name, (search, _, _) in RATES.items()} | {
    "memetic": csg.Memetic(),
    "anneal:pop=1": csg.Anneal(pop=1),
    "random:rows=4": csg.RandomSearch(rows=4),
}
BEST_MEANS = {"random-n30": 101, "random-n100": 390}


def show_rates(card: Scorecard, graph: csg.Game) -> None:
    for game in map(stored_game, ("paper-n30", "random-n100")):
        found = rates({name: ours(game, one, trials) for name, (one, trials, _) in RATES.items()})
        card.show(f"{game.name}: bpso, trials/s", bpso := found.pop("bpso"))
        for name, rate in found.items():
            card.show(f"{game.name}: {name} over bpso", rate / bpso, least=RATES[name][2])
    anneal = csg.Anneal()
    found = rates(
        {"fused": ours(graph, anneal, 200), "tensor": ours(graph, anneal, 2, backend="tensor")}
    )
    card.show(f"{graph.name}: anneal, trials/s", found["fused"])
    card.show(f"{graph.name}: anneal over its tensor ops", found["fused"] / found["tensor"], 100)


def show_values(card: Scorecard, trials: int) -> None:
    for name, least in BEST_MEANS.items():
        values = csg.run(stored_game(name), VALUES, trials=trials, evaluations=10_020).values[0]
        means = dict(zip(VALUES, values.mean(dim=1).tolist(), strict=True))
        for (label, mean), error in zip(
            means.items(), values.std(dim=1) / trials**0.5, strict=True
        ):
            card.show(f"{name}: {label}, mean (standard error {error:.2f})", mean)
        new = [means[label] for label in NEW_SEARCHES]
        card.show(f"{name}: the best new search", max(new), least)
        card.show(f"{name}: the worst over random:rows=4", min(new) / means["random:rows=4"], 1.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", help="a graph's file; the default is a random one of 100 agents")
    parser.add_argument("--trials", type=int, default=500, help="for each mean value")
    arguments = parser.parse_args()
    logging.getLogger("csgtorch").setLevel(logging.ERROR)
    drawn = random_game_of("graph", GeneratorOptions(100, density=1))
    card = Scorecard()
    show_rates(card, csg.load(arguments.graph) if arguments.graph else drawn)
    show_values(card, arguments.trials)
    card.exit()


if __name__ == "__main__":
    main()

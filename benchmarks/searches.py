"""Every search's values at the paper's budget, and the rate of a user's search on one thread."""

import argparse
import logging
from dataclasses import dataclass

import torch

import csgtorch as csg
from benchmarks.measuring import Scorecard, ours, rates, stored_game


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


SEARCHES = {
    **{name: name for name in ("bpso", "anneal", "ga", "tabu", "aco", "memetic")},
    "memetic:guidance=0.5": csg.Memetic(guidance=0.5),
    "hill climber": Climb(),
    "random:rows=4": csg.RandomSearch(rows=4),
}
BEST_MEANS = {"random-n30": 101, "random-n100": 390}


def show_rates(card: Scorecard) -> None:
    for game in map(stored_game, ("paper-n30", "random-n100")):
        found = rates({"bpso": ours(game, "bpso", 200), "own": ours(game, Climb(), 400)})
        card.show(f"{game.name}: hill climber over bpso", found["own"] / found["bpso"], 0.33)


def show_values(card: Scorecard, trials: int) -> None:
    for name, least in BEST_MEANS.items():
        values = csg.run(stored_game(name), SEARCHES, trials=trials, evaluations=10_020).values[0]
        means = dict(zip(SEARCHES, values.mean(dim=1).tolist(), strict=True))
        errors = values.std(dim=1) / trials**0.5
        for (label, mean), error in zip(means.items(), errors, strict=True):
            card.show(f"{name}: {label}, mean (standard error {error:.2f})", mean)
        control = means.pop("random:rows=4")
        del means["bpso"]
        card.show(f"{name}: the best search", max(means.values()), least)
        card.show(f"{name}: the worst over random:rows=4", min(means.values()) / control, 1.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each mean value")
    arguments = parser.parse_args()
    logging.getLogger("csgtorch").setLevel(logging.ERROR)
    card = Scorecard()
    show_rates(card)
    show_values(card, arguments.trials)
    card.exit()


if __name__ == "__main__":
    main()

"""`solve` and the searches under constraints.

python -m benchmarks.constraints [--lists FOLDER]

FOLDER holds lists of coalitions with the columns `coalition` and `cost`, and `best-known.csv`.
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import optimize

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from benchmarks.kinds import standard
from benchmarks.measuring import Scorecard, ours, rates
from csgtorch.files.results.writing import write_result


def show_proof(card: Scorecard, name: str, game: csg.Game, limit: float) -> csg.Solution:
    solution = csg.solve(game, time_limit=limit)
    card.show(
        f"{name}: seconds to a proof", solution.seconds if solution.optimal else np.inf, most=limit
    )
    return solution


def show_lists(card: Scorecard, folder: Path) -> None:
    seconds, wrong = np.zeros(2), 0
    for name, cost in pd.read_csv(folder / "best-known.csv").itertuples(index=False):
        game = csg.load(folder / f"{name}.csv", missing="forbidden")
        solution, members = show_proof(card, name, game, 30), game.listed_coalitions
        costs, rows = -game.coalition_values(members), optimize.LinearConstraint(members.T, 1, 1)
        started = time.perf_counter()
        optimize.milp(costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0})
        card.show("    SciPy's milp", theirs := time.perf_counter() - started)
        seconds, wrong = (
            seconds + np.array([solution.seconds, theirs]),
            wrong + (solution.value != cost),
        )
    card.show("lists whose cost is not the published one", wrong, most=0)
    card.show("the total time of milp over ours", seconds[1] / seconds[0], least=1)


def show_graphs_and_counts(card: Scorecard) -> None:
    path = standard("ndcs", 60).constrained(connected=nx.path_graph(60))
    optimum = show_proof(card, "ndcs on a path of 60", path, 1).value
    for search in "anneal", "tabu", "ga":
        values = csg.run(path, search).values
        card.show(f"    {search}: trials with no feasible partition", values.isnan().sum(), most=0)
        card.show(
            f"    {search}: its worst trial's gap, %", 100 - 100 * values.min() / optimum, most=30
        )
    tree = standard("ndcs", 24).constrained(connected=nx.random_labeled_tree(24, seed=0))
    show_proof(card, "ndcs on a random tree of 24", tree, 10)
    show_proof(
        card, "ndcs, 20 agents in 5 coalitions", standard("ndcs", 20).constrained(coalitions=5), 10
    )


def show_size_caps(card: Scorecard) -> None:
    for n, cap, most in (100, 3, 1.2), (50, 5, 3):
        gap = csg.solve(standard("ndcs", n), max_size=cap).gap
        card.show(f"ndcs, n = {n}, max size {cap}: gap in 10 s, %", 100 * gap, most=most)


def show_teams(card: Scorecard, folder: Path) -> None:
    """Teams of 4 to 5, with a pair together for every 12 people and a pair apart for every 3."""
    for n in 120, 1200:
        game = drawn_game(n, 30, 25, 3, 4)
        people = np.random.default_rng(0).permutation(game.agents).tolist()
        together = list(zip(people[: n // 12], people[n // 12 : n // 6], strict=True))
        apart = list(zip(people[: n // 3], people[-n // 3 :], strict=True))
        teams = csg.solve(game.constrained(min_size=4, max_size=5, together=together, apart=apart))
        write_result(teams, folder / "teams.xlsx", None)
        share = 100 * teams.value / csg.solve(game, max_size=5).value
        card.show(
            f"{n} people: % of the value with the size cap alone", share, 90 if n == 120 else 1
        )


def show_search_rates(card: Scorecard) -> None:
    plain = standard("ndcs", 100)
    games = {"with": plain.constrained(min_size=2, max_size=5, apart=[(0, 1)]), "without": plain}
    for search in "anneal", "ga", "bpso":
        found = rates({name: ours(game, search, 100) for name, game in games.items()})
        card.show(
            f"{search}: its rate with constraints over that without",
            found["with"] / found["without"],
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lists", type=Path)
    lists, card = parser.parse_args().lists, Scorecard()
    logging.getLogger("csgtorch").setLevel(logging.ERROR)
    if lists:
        show_lists(card, lists)
    show_graphs_and_counts(card)
    show_size_caps(card)
    with tempfile.TemporaryDirectory() as temporary:
        show_teams(card, Path(temporary))
    show_search_rates(card)
    card.exit()


if __name__ == "__main__":
    main()

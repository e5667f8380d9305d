"""`solve` on a folder of games, beside their best-known.csv and, for skill games, CP-SAT.

python -m benchmarks.solve FOLDER [--no-cpsat]
"""

import csv
import sys
from pathlib import Path

import csgtorch as csg
from benchmarks.measuring import GAMES, Scorecard
from benchmarks.peer_cpsat import solve_by_cpsat

SECONDS = 10


def best_known(folder: Path) -> dict[str, dict[str, str]]:
    if not (folder / "best-known.csv").exists():
        return {}
    with (folder / "best-known.csv").open(newline="", encoding="utf-8") as file:
        return {row["game"]: row for row in csv.DictReader(file)}


def main(arguments: list[str]) -> None:
    folder = Path(next((one for one in arguments if not one.startswith("--")), GAMES))
    card, known = Scorecard(), best_known(folder)
    games = [csg.load(path) for path in folder.iterdir() if path.suffix in (".json", ".txt")]
    shortfalls, overruns, unproven, beaten, proven = [0.0], [0.0], 0, 0, 0
    with_one_task = [0.0]  # where a single team can be 3% of the value
    print("| game | n | value | bound | seconds | best known | CP-SAT |\n" + "| --- " * 7 + "|")
    for game in sorted(games, key=lambda game: game.size):
        solution, row, peer = csg.solve(game, time_limit=SECONDS), known.get(game.name, {}), None
        overruns.append(solution.seconds - SECONDS)
        proven += solution.optimal
        unproven += row.get("proven") == "yes" and not solution.optimal
        if isinstance(game, csg.SkillGame):
            peer = None if "--no-cpsat" in arguments else solve_by_cpsat(game, SECONDS)[0]
            beaten += (peer or 0) > solution.value
        if row:
            shortfall = 100 * (1 - solution.value / float(row["value"]))
            (with_one_task if game.m == 1 else shortfalls).append(shortfall)
        bound = "proven" if solution.optimal else f"{solution.bound:,}"
        cells = game.name, f"{game.n:,}", f"{solution.value:,}", bound, f"{solution.seconds:.2f}"
        others = f"{float(row['value']):,.0f}" if row else "", "" if peer is None else f"{peer:,}"
        print("|", " | ".join(cells + others), "|", flush=True)
    print()
    allowed = 1.5 if any(isinstance(game, csg.SkillGame) for game in games) else 0.1
    card.show("worst shortfall from the best known, %", max(shortfalls), most=allowed)
    card.show("    in games with one task", max(with_one_task), most=4)
    reached = sum(one <= 0 for one in shortfalls[1:] + with_one_task[1:])
    card.show("at or above the best known", reached)
    card.show("proven", proven)
    card.show("worst overrun of the limit, s", max(overruns), most=1)
    card.show("games known to be proven, and not proven here", unproven, most=0)
    card.show("games on which CP-SAT did better", beaten, most=0)
    card.exit()


if __name__ == "__main__":
    main(sys.argv[1:])

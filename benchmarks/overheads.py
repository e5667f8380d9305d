"""What a trial costs besides its search: many games, the host's work, and a busy machine.

python -m benchmarks.overheads
"""

import subprocess
import sys
import tempfile

import torch

import csgtorch as csg
from benchmarks.measuring import Contender, Scorecard, ours, rates, stored_game
from csgtorch.runtime.resources import usable_cores

GAMES, TRIALS, SIZE, ROUNDS = 2000, 5, (10, 4, 6), 7


def swept(games: list[csg.SkillGame], algorithm: str, trials: int, **options: int) -> Contender:
    """The whole of `csg.sweep`, up to its CSV files on disk."""

    def contender() -> int:
        with tempfile.TemporaryDirectory() as out:
            quietly = {"device": "cpu", "report": False, "progress": False}
            csg.sweep(games, algorithm, out=out, trials=trials, **quietly, **options)
        return len(games) * trials

    return contender


def many_games(card: Scorecard) -> None:
    # New games each time, since a game keeps some of what a run works out about it.
    unused = [csg.random_games(GAMES, *SIZE) for _ in range(2 * (1 + ROUNDS))]
    games, threads = csg.random_games(GAMES, *SIZE), usable_cores()
    for generations, most in (20, None), (100, 1.5):
        options = {"generations": generations, "threads": threads}
        rate = rates(
            {
                "one": ours(games[0], csg.BPSO(), GAMES * TRIALS, **options),
                "many": lambda options=options: ours(unused.pop(), csg.BPSO(), TRIALS, **options)(),
            },
            ROUNDS,
        )
        name = f"2,000 games × 5 trials / 1 × 10,000, {generations} generations"
        card.show(name, rate["one"] / rate["many"], most=most)
    rate = rates(
        {
            "one": swept(games[:1], "bpso", GAMES * TRIALS, generations=100),
            "many": swept(games, "bpso", TRIALS, generations=100),
        }
    )
    card.show("    as sweeps, which store each game", rate["one"] / rate["many"])

    bits = csg.repair_rows(csg.repair_columns(torch.rand(GAMES, 20, 10, 14) < 0.5, games), games)
    rate = rates(
        {
            "one": lambda: len(csg.fitness(bits, games[0])),
            "many": lambda: len(csg.fitness(bits, games)),
            "drawing": lambda: len(csg.random_games(GAMES, *SIZE)),
        },
        3 * ROUNDS,
    )
    card.show("fitness on 2,000 games / on one", rate["one"] / rate["many"], most=4)
    card.show("drawing 2,000 games, seconds", GAMES / rate["drawing"])


def host_work(card: Scorecard) -> None:
    game = stored_game("paper-n30")
    rate = rates(
        {
            "bpso": ours(game, csg.BPSO(), 400),
            "empty": swept([game], "random", 400_000, pop=1, generations=0),
        },
        ROUNDS,
    )
    card.show("a sweep's trial of one evaluation, µs", 1e6 / rate["empty"])
    card.show("    a one-thread BPSO trial / that", rate["empty"] / rate["bpso"], least=700)


def beside_a_busy_process(contender: Contender) -> Contender:
    def beside() -> int:
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
            try:
                return contender()
            finally:
                process.kill()

    return beside


def busy_machine(card: Scorecard) -> None:
    """This process imported torch first, as a notebook would."""
    game, options = stored_game("paper-n30"), {"generations": 100, "threads": usable_cores()}
    for name, idle in {
        "BPSO as tensor ops": ours(game, csg.BPSO(), 30, backend="tensor", **options),
        "tabu": ours(game, csg.Tabu(), 50, **options),
    }.items():
        rate = rates({"idle": idle, "busy": beside_a_busy_process(idle)}, ROUNDS)
        card.show(f"{name}: beside a busy process / alone", rate["idle"] / rate["busy"], most=2.5)


def main() -> None:
    card = Scorecard()
    many_games(card)
    host_work(card)
    busy_machine(card)
    card.exit()


if __name__ == "__main__":
    main()

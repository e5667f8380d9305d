"""This checkout against an earlier commit, turn by turn on one thread.

python -m benchmarks.against COMMIT [--lists]
"""

import argparse
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from statistics import median

from benchmarks.measuring import GAMES, ROOT, Scorecard

ROUNDS = 21
NOISE = 0.05  # of a median ratio, on a shared machine

# Times each line that it is sent.
TIMER = f"""
import sys, time, csgtorch as csg
stored = lambda name: csg.load({str(GAMES)!r} + f"/{{name}}.json")
n30, n100 = stored("paper-n30"), stored("random-n100")
run = lambda game, search, trials: csg.run(game, search, trials=trials, threads=1, device="cpu")
one_by_one = lambda count, *size: [csg.random_game(*size, instance=i) for i in range(count)]
draw = getattr(csg, "random_games", one_by_one)
for line in sys.stdin:
    started = time.perf_counter()
    exec(line)
    print(time.perf_counter() - started, flush=True)
"""
CASES = {
    "bpso, n = 5": "run(csg.random_game(5, 2, 5), csg.BPSO(), 400)",
    "bpso, paper-n30": "run(n30, csg.BPSO(), 80)",
    "bpso, random-n100": "run(n100, csg.BPSO(), 20)",
    "bpso, n = 300": "run(csg.random_game(300, 2, 5), csg.BPSO(), 5)",
    "bpso, n = 1,000": "run(csg.random_game(1000, 2, 5), csg.BPSO(), 1)",
    "bpso:inertia=1, paper-n30": "run(n30, csg.BPSO(inertia=1), 60)",
    "bde, paper-n30": "run(n30, csg.BDE(), 100)",
    "random, paper-n30": "run(n30, csg.RandomSearch(), 600)",
    "ga, paper-n30": "run(n30, csg.GA(), 2)",
    "drawing 2,000 games": "draw(2000, 10, 4, 6)",
}


def seconds(timer: subprocess.Popen, line: str) -> float:
    print(line, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def lists(card: Scorecard, then: subprocess.Popen, now: subprocess.Popen) -> None:
    timings = []
    for timer, line in (then, "for game in games: csg.solve(game)"), (now, "csg.solve(games)"):
        seconds(timer, f"games = draw(2, 10, 4, 6); exec({line!r})")  # it compiles
        seconds(timer, "games = draw(2000, 10, 4, 6)")
        timings.append(seconds(timer, line))
    card.show("2,000 skill games of 10 agents: seconds one by one, then", timings[0])
    card.show("seconds as a list, now", timings[1])
    card.show("speed now / then", timings[0] / timings[1], least=10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--lists", action="store_true", help="solve a list; then, one by one")
    arguments, card = parser.parse_args(), Scorecard()
    commit = arguments.commit
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        archive = subprocess.check_output(["git", "archive", commit, "csgtorch"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        then, now = (
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", TIMER], cwd=cwd, text=True, **pipes)
            )
            for cwd in (folder, ROOT)
        )
        if arguments.lists:
            lists(card, then, now)
        for name, line in {} if arguments.lists else CASES.items():
            ratios = [seconds(then, line) / seconds(now, line) for _ in range(1 + ROUNDS)]
            card.show(f"{name}: speed now / then", median(ratios[1:]), least=1 - NOISE)
    card.exit()


if __name__ == "__main__":
    main()

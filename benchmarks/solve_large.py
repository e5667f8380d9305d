"""`solve` at 20,000 agents and 20,000 tasks: time, memory, and the gain on its quick start.

python -m benchmarks.solve_large
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from benchmarks.measuring import Scorecard

SIZE, SECONDS = 20_000, 10
# Skills in all, for each agent and for each task; the skew; the cap on a coalition.
SHAPES = [(50, 5, 3, 0, None), (1000, 8, 4, 0, None), (1000, 8, 4, 1, None), (200, 6, 3, 0, 5)]


def measured(r: int, owned: int, needed: int, skew: float, cap: int | None) -> tuple[float, ...]:
    game = drawn_game(SIZE, SIZE, r, owned, needed, skew)
    start, solution = (csg.solve(game, time_limit=limit, max_size=cap) for limit in (0, SECONDS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return solution.seconds, megabytes, solution.value / start.value, 100 * solution.gap


def main() -> None:
    card = Scorecard()
    for shape in SHAPES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, megabytes, gain, gap = fresh.submit(measured, *shape).result()
        name = "r={} owned={} needed={} skew={} cap={}".format(*shape)
        card.show(f"{name}: seconds", seconds, most=SECONDS + 1)
        card.show(f"{name}: peak MB", megabytes, most=2000)
        card.show(f"{name}: value / quick start", gain)
        card.show(f"{name}: gap, %", gap)
    card.exit()


if __name__ == "__main__":
    main()

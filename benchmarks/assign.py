"""How close `assign` comes to its bounds, and how well it keeps its time limit.

python -m benchmarks.assign [FOLDER OF JSON GAMES]
"""

import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import csgtorch as csg
from benchmarks.measuring import Scorecard

TIME_LIMIT = 10
# Agents, tasks, skills, and options.
DRAWN = [
    (150, 12, 30, {}),
    (150, 100, 30, {}),
    (1000, 600, 60, {}),
    (1000, 600, 60, {"min_sizes": 5}),
    (1000, 600, 60, {"max_size": 2}),
    (5000, 500, 200, {}),
    (5000, 3000, 200, {}),
    (50_000, 20_000, 500, {}),
]


def drawn_game(n: int, m: int, r: int) -> csg.SkillGame:
    """Agents have 1 to 7 skills and tasks 2 to 8, the first skills being the commonest."""
    draw = np.random.default_rng([n, m, r])
    odds = 1 / np.arange(3, r + 3)

    def skills(count: int, fewest: int) -> sparse.csr_array:
        rows = np.repeat(np.arange(count), draw.integers(fewest, fewest + 7, count))
        columns = draw.choice(r, len(rows), p=odds / odds.sum())
        return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, r))

    return csg.SkillGame(skills(n, 1), skills(m, 2), draw.integers(1, 101, m))


def cases(folder: str | None) -> Iterator[tuple[str, csg.SkillGame, dict[str, Any]]]:
    if folder:
        yield from ((path.stem, csg.load(path), {}) for path in sorted(Path(folder).glob("*.json")))
        return
    for n, m, r, options in DRAWN:
        name = " ".join([f"n={n} m={m} r={r}", *(f"{k}={v}" for k, v in options.items())])
        if most := options.get("min_sizes"):
            options = {"min_sizes": np.random.default_rng(0).integers(1, most + 1, m)}
        yield name, drawn_game(n, m, r), options


def main(folder: str | None = None) -> None:
    logging.disable(logging.WARNING)
    card = Scorecard()
    csg.assign(drawn_game(5, 2, 3))  # compiles
    for name, game, options in cases(folder):
        started = time.perf_counter()
        found = csg.assign(game, time_limit=TIME_LIMIT, **options)
        card.show(f"{name}: seconds", time.perf_counter() - started, most=TIME_LIMIT + 1)
        card.show(f"  gap in %: value {found.value:,}, bound {found.bound:,}", 100 * found.gap)
        card.show(f"  people; at least {found.people_bound:,}", found.people)
    card.exit()


if __name__ == "__main__":
    main(*sys.argv[1:])

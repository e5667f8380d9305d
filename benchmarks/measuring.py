"""Timing side by side, and printing results against their floors."""

import statistics
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import csgtorch as csg
from csgtorch.engine.devices import choose_device, device_name
from csgtorch.experiments.store.manifest import versions
from csgtorch.runtime.resources import usable_cores

ROOT = Path(__file__).parents[1]
GAMES = ROOT / "benchmarks/games"

SEARCHES = {
    "random": csg.RandomSearch(),
    "bpso": csg.BPSO(),
    "bde": csg.BDE(),
    "bpso:inertia=1": csg.BPSO(inertia=1),
}

# Runs some trials and returns how many.
Contender = Callable[[], int]


def stored_game(name: str) -> csg.SkillGame:
    return csg.load(GAMES / f"{name}.json")


def ours(games: Any, algorithm: Any, trials: int, **options: Any) -> Contender:
    """The whole of `csg.run`, on one CPU thread unless told otherwise."""
    options = {"device": "cpu", "threads": 1, **options}
    return lambda: csg.run(games, algorithm, trials=trials, **options).values.numel()


def rate_of(contender: Contender) -> float:
    """Trials per second in one run."""
    started = time.perf_counter()
    return contender() / (time.perf_counter() - started)


def rates(contenders: Mapping[Any, Contender], rounds: int = 3) -> dict[Any, float]:
    """Median trials per second. Contenders take turns, after a round that is not timed."""
    measured: dict[Any, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + rounds):
        for name, contender in contenders.items():
            measured[name].append(rate_of(contender))
    return {name: statistics.median(timed[1:]) for name, timed in measured.items()}


class Scorecard:
    """Prints figures as they come, and exits with 1 if one is past its threshold."""

    def __init__(self, device: str = "cpu") -> None:
        self.missed = False
        software = ", ".join(f"{name} {version}" for name, version in versions().items() if version)
        print(f"{device_name(choose_device(device))}, {usable_cores()} cores; {software}\n")

    def show(
        self, name: str, figure: float, least: float | None = None, most: float | None = None
    ) -> None:
        met = (least is None or figure >= least) and (most is None or figure <= most)
        target = f"at least {least:g}" if least else f"at most {most:g}" if most is not None else ""
        print(f"{name:64}{figure:12,.2f}  {target}{'' if met else '  MISSED'}", flush=True)
        self.missed |= not met

    def exit(self) -> None:
        sys.exit(int(self.missed))

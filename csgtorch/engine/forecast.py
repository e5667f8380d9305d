"""How long a large run will take, from a few short trials on its largest game."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from csgtorch.engine.job import Job
from csgtorch.engine.per_game import Pair
from csgtorch.games.game import Game

MIN_AGENTS = 200  # with fewer, a progress bar soon shows the rate
_PILOT_SECONDS = 0.25


def expected_seconds(job: Job, games: Sequence[Game], trials: Mapping[Pair, int]) -> float:
    """For so many trials of each pair, if none stops early. It is 0 where no pilot would pay."""
    largest, budget = max(games, key=lambda game: game.n), job.options.budget
    if budget.seconds:
        return budget.seconds * sum(trials.values())
    # A few trials would say little of a GPU's rate.
    if largest.n < MIN_AGENTS or job.device.type != "cpu":
        return 0
    pilot, total = copy.copy(job), 0.0
    pilot.options = replace(job.options, trials=min(job.options.trials, job.options.thread_count))
    for label, group in job.group_of.items():
        power = 1 if group.in_partitions else 2  # an individual has n cells, or n²
        count = sum(trials[game.name, label] * (game.n / largest.n) ** power for game in games)
        pop = group.algorithm.pop or 1
        total += count and count * _trial_seconds(
            pilot, label, largest, budget.total_evaluations(pop)
        )
    return total


def _trial_seconds(pilot: Job, label: str, game: Game, evaluations: int) -> float:
    """Extrapolated from two budgets, so that the time to set a batch up counts only once."""
    tried, before, earlier = pilot.group_of[label].algorithm.pop or 1, 0.0, 0
    while True:
        seconds, count = pilot.time_first_batch(label, [game], tried := min(tried, evaluations))
        if tried == evaluations or (
            earlier and seconds > _PILOT_SECONDS and seconds > 1.3 * before
        ):
            return (
                seconds + (seconds - before) * (evaluations - tried) / (tried - earlier)
            ) / count
        tried, before, earlier = 3 * tried, seconds, tried

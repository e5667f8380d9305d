"""Equal time: timed pilot runs turn the seconds of a trial into a budget of evaluations."""

import statistics
from collections.abc import Callable, Iterator, Sequence

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.trial_batch import MAX_GENERATIONS
from csgtorch.engine.batching import size_groups
from csgtorch.errors import notices, quoted
from csgtorch.games.game import Game

_PILOT_SECONDS = 0.25  # long enough that a batch's fixed cost and the timer's noise are small
_MAX_GROWTH, _MAX_PILOTS = 8, 12
_REPEATS = 2  # of the last pilot, as another program may have slowed it
# Games whose trials take less than this share a pilot with the others of their size.
_MIN_SECONDS_ALONE = 0.5


def pilot_groups(games: Sequence[Game], trials: int, seconds: float) -> Iterator[list[Game]]:
    """The games that one pilot stands for. They will share batches, as the pilot's trials do."""
    if trials * seconds >= _MIN_SECONDS_ALONE:
        return ([game] for game in games)
    return ([games[number] for number in numbers] for numbers in size_groups(games))


def piloted_budget(
    timed: Callable[[int], tuple[float, int]],
    label: str,
    algorithm: Algorithm,
    game: Game,
    seconds: float,
) -> int:
    """The evaluations that a trial makes in `seconds`, which is its share of its batch's time.

    Each pilot is a complete run of the first batch, since a generation's cost varies along one.
    `timed` makes one of so many evaluations, and gives its seconds and its number of trials.
    """
    pop = algorithm.pop or DEFAULT_POP
    evaluations = 2 * pop
    timed(evaluations)  # first calls are slow
    taken, trials = timed(evaluations)
    for _ in range(_MAX_PILOTS):
        growth = min(seconds * trials, _PILOT_SECONDS) / taken
        scaled = min(max(round(evaluations * min(growth, _MAX_GROWTH)), pop), MAX_GENERATIONS)
        is_close = 0.8 <= scaled / evaluations <= 1.25
        if is_close or _PILOT_SECONDS <= taken <= seconds * trials:
            break
        evaluations = scaled
        taken, trials = timed(evaluations)
    repeats = (timed(evaluations)[0] for _ in range(_REPEATS))
    taken = statistics.median([taken, *repeats])
    estimate = min(round(evaluations * seconds * trials / taken), MAX_GENERATIONS)
    if estimate < pop:
        what = f"{quoted(label)} on {quoted(game.name)}"
        notices.warning("One generation of %s takes over %g s; it gets that one.", what, seconds)
    return max(estimate, pop)

"""Runs one batch to its end."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from csgtorch.algorithms.trial_batch import Runner, TrialBatch
from csgtorch.engine.backends import Backend
from csgtorch.games.game import Game
from csgtorch.games.solution import renumbered

# The most generations between two looks at a batch, which bounds the history that is held.
LONGEST_STRETCH = 512


class Watching(NamedTuple):
    """What the caller wants to see besides results."""

    callback: Callable[[int, Any], object] | None = None
    every: int = 1
    keep_state: bool = False

    @property
    def needs_state(self) -> bool:
        return self.callback is not None or self.keep_state


class Improvements(NamedTuple):
    """A row for each generation that improved a trial's best, sorted by trial and then time."""

    places: NDArray[np.int64]  # in the batch
    evaluations: NDArray[np.int64]
    values: NDArray[np.float64]


@dataclass(frozen=True)
class FinishedBatch:
    batch: TrialBatch
    values: NDArray[np.float64]  # (batch,), recomputed from the partitions
    partitions: NDArray[np.int32]  # (batch, n); a smaller game's end in padding
    evaluations: int  # for each trial
    improvements: Improvements
    seconds: float
    state: Any = None


def run_batch(
    batch: TrialBatch,
    backend: Backend,
    watching: Watching,
    on_progress: Callable[[float], object],
) -> FinishedBatch:
    """`on_progress` is told what share of the batch is done."""
    started, watched_seconds = time.perf_counter(), 0.0
    planned = batch.budget.total_evaluations(batch.pop)
    found, best = [], np.full((len(batch), 1), -np.inf)
    with torch_threads(backend.threads):
        runner = backend.runner(batch)
        while not runner.finished():
            stretch = runner.advance(_next_stretch(runner, watching))
            places, columns = np.nonzero(np.diff(stretch.best_values, prepend=best) > 0)
            found.append(
                (places, stretch.evaluations[columns], stretch.best_values[places, columns])
            )
            best, spent = stretch.best_values[:, -1:], int(stretch.evaluations[-1])
            paused = time.perf_counter()
            on_progress(min(spent / planned, 1))
            latest = runner.generation - 1
            if watching.callback and (latest % watching.every == 0 or runner.finished()):
                watching.callback(latest, runner.state())
            watched_seconds += time.perf_counter() - paused
    rows = runner.best_partitions()
    seconds = time.perf_counter() - started - watched_seconds

    values, partitions = np.empty(len(batch)), np.zeros(rows.shape, np.int32)
    for game, place in batch.games:
        partitions[place, : game.n] = renumbered(rows[place, : game.n])
        values[place] = game.values(partitions[place, : game.n])
        _check_agreement(game, values[place], best[place, 0])
    state = runner.state() if watching.keep_state else None
    improvements = _ending_at(values, *map(np.concatenate, zip(*found, strict=True)))
    return FinishedBatch(batch, values, partitions, spent, improvements, seconds, state)


def _next_stretch(runner: Runner, watching: Watching) -> int:
    if watching.callback is None:
        return LONGEST_STRETCH
    return min(-runner.generation % watching.every + 1, LONGEST_STRETCH)


def _check_agreement(game: Game, values: NDArray[Any], searched: NDArray[Any]) -> None:
    if not (np.abs(values - searched) <= game.search_error).all():
        raise RuntimeError(
            f"a search on {game.name!r} gave a partition a value that is not its own; "
            "unless an algorithm changed step.games, this is a bug in csgtorch"
        )


def _ending_at(
    finals: NDArray[Any], places: NDArray[Any], evaluations: NDArray[Any], values: NDArray[Any]
) -> Improvements:
    """Where weights had to be rounded, a trace must still rise to the reported value."""
    order = np.argsort(places, kind="stable")
    places, evaluations, values = places[order], evaluations[order], values[order]
    is_last = np.diff(places, append=-1) != 0
    values = np.where(is_last, finals[places], np.minimum(values, finals[places]))
    rises = (np.diff(places, prepend=-1) != 0) | (np.diff(values, prepend=-np.inf) > 0)
    return Improvements(places[rises], evaluations[rises], values[rises])


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    if threads == before:
        yield
        return
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)

"""Runs one batch to its end: the search on its device, and then the check on the host."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Improvements, Runner, TrialBatch
from csgtorch.engine.backends import Backend
from csgtorch.engine.threads import torch_threads
from csgtorch.engine.timing import ChunkSizer, Stopwatch
from csgtorch.errors import InputError, quoted
from csgtorch.games.game import Game
from csgtorch.games.solution import renumbered
from csgtorch.games.user_functions import NOT_REPEATABLE

# The maximum number of generations in one call of a runner, which bounds the history held.
MAX_CHUNK = 512


class Callbacks(NamedTuple):
    """What the caller wants to see besides results."""

    callback: Callable[[int, Any], object] | None = None
    every: int = 1
    keep_state: bool = False

    @property
    def needs_state(self) -> bool:
        return self.callback is not None or self.keep_state


@dataclass(frozen=True)
class FinishedBatch:
    batch: TrialBatch
    values: NDArray[np.float64]  # (batch,), recomputed from the partitions
    partitions: NDArray[np.int32]  # (batch, n); padded at the end for a smaller game
    evaluations: NDArray[np.int64]  # (batch,)
    improvements: Improvements
    seconds: float
    state: Any = None
    made_bits: bool = True


@dataclass(frozen=True)
class SearchedBatch:
    """A search's results, copied to the host and not yet checked. The device is free again."""

    batch: TrialBatch
    values: NDArray[np.float64]
    rows: NDArray[Any]
    evaluations: NDArray[np.int64]
    improvements: list[Improvements]  # for each chunk
    seconds: float
    state: Any
    made_bits: bool

    def checked(self) -> FinishedBatch:
        """With each value recomputed from its partition by the game itself."""
        batch, partitions, values = self.batch, renumbered(self.rows), np.empty(len(self.batch))
        for game, place in batch.games:
            values[place] = game.values(partitions[place, : game.n])
        game_of_trial = batch.game_of_trial()
        errors = np.array([game.search_error for game in batch.distinct_games])[game_of_trial]
        differences = np.abs(values - self.values)
        for at in np.flatnonzero(~(differences <= errors)):
            game = batch.distinct_games[game_of_trial[at]]
            _check_difference(game, partitions[at, : game.n], differences[at])
        found = _clamped_traces(values, *map(np.concatenate, zip(*self.improvements, strict=True)))
        return FinishedBatch(
            batch,
            values,
            partitions,
            self.evaluations,
            found,
            self.seconds,
            self.state,
            self.made_bits,
        )


class BatchSearch:
    """A batch under way. Making it queues the first chunk, on a backend that can."""

    def __init__(
        self, batch: TrialBatch, backend: Backend, callbacks: Callbacks, sizer: ChunkSizer
    ) -> None:
        self.batch, self.backend, self.callbacks = batch, backend, callbacks
        self.stopwatch, self.sizer = Stopwatch(backend.device), sizer
        with torch_threads(backend.threads), self.stopwatch.running():
            self.runner: Runner = backend.runner(batch)
            self.runner.start(self._next_chunk())

    def complete(self, on_progress: Callable[[float], object]) -> SearchedBatch:
        """`on_progress` is told what fraction of the batch is done."""
        batch, runner, callbacks = self.batch, self.runner, self.callbacks
        found, seconds = [], 0.0
        with torch_threads(self.backend.threads):
            while not runner.finished():
                first, before = runner.generation, seconds
                with self.stopwatch.running():
                    chunk = runner.advance(self._next_chunk())
                seconds = self.stopwatch.seconds()
                self.sizer.record(batch, runner.generation - first, seconds - before)
                found.append(chunk.improvements)
                on_progress(1 if runner.finished() else runner.progress)
                latest = runner.generation - 1
                if callbacks.callback and (latest % callbacks.every == 0 or runner.finished()):
                    self._call(callbacks.callback, latest)
        rows, state = runner.best_partitions(), runner.state() if callbacks.keep_state else None
        return SearchedBatch(
            batch,
            chunk.best_values,
            rows,
            chunk.evaluations,
            found,
            seconds,
            state,
            runner.made_bits,
        )

    def _call(self, callback: Callable[[int, Any], object], generation: int) -> None:
        """StopIteration ends the batch's trials, or those that it marks in a (batch,) mask."""
        try:
            callback(generation, self.runner.state())
        except StopIteration as stop:
            marked = stop.value.cpu() if isinstance(stop.value, Tensor) else stop.value
            mask = np.asarray(True if marked is None or isinstance(marked, str) else marked)
            if mask.dtype != bool or mask.shape not in ((), (len(self.batch),)):
                raise InputError(
                    f"StopIteration takes nothing, or a boolean for each of the batch's "
                    f"{len(self.batch)} trials, not {quoted(marked)}"
                ) from None
            self.runner.stop(np.full(len(self.batch), mask))

    def _next_chunk(self) -> int:
        limit = min(self.sizer.generations(self.batch), MAX_CHUNK)
        if self.callbacks.callback is None:
            return limit
        return min(-self.runner.generation % self.callbacks.every + 1, limit)


def _check_difference(game: Game, partition: NDArray[Any], difference: float) -> None:
    """Raises unless rounding explains why a search's value differs so much from the game's."""
    magnitudes = sum(abs(value) for _, value in game.outcomes(partition))
    if difference <= game.search_error + game.relative_search_error * magnitudes:
        return
    if game.calls_user_code:
        raise InputError(
            f"{quoted(game.name)} is not repeatable: it gave one partition two values that differ "
            f"by {difference:.3g}; {NOT_REPEATABLE}"
        )
    raise RuntimeError(
        f"a search on {game.name!r} gave a partition a value that is not its own; unless an "
        "algorithm changed step.games, this is a bug in csgtorch"
    )


def _clamped_traces(
    finals: NDArray[Any], places: NDArray[Any], evaluations: NDArray[Any], values: NDArray[Any]
) -> Improvements:
    """Where weights had to be rounded, a trace must still rise to the reported value."""
    order = np.argsort(places, kind="stable")
    places, evaluations, values = places[order], evaluations[order], values[order]
    is_last = np.diff(places, append=-1) != 0
    values = np.where(is_last, finals[places], np.minimum(values, finals[places]))
    rises = (np.diff(places, prepend=-1) != 0) | (np.diff(values, prepend=-np.inf) > 0)
    return Improvements(places[rises], evaluations[rises], values[rises])

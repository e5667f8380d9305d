"""Runs batches to their ends. On a GPU, the host's check of one overlaps the next one's search."""

import gc
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Improvements, Runner, TrialBatch
from csgtorch.encoding.scoring import infeasible_value
from csgtorch.engine.backends import Backend
from csgtorch.engine.batching import batched
from csgtorch.engine.devices import is_out_of_memory
from csgtorch.engine.per_game import Pair
from csgtorch.engine.planning import TrialGroup, max_chunk
from csgtorch.engine.threads import torch_threads
from csgtorch.engine.timing import ChunkSizer, Stopwatch
from csgtorch.errors import InputError, quoted
from csgtorch.games.game import Game
from csgtorch.games.solution import renumbered
from csgtorch.games.stacking import positions
from csgtorch.games.user_functions import NOT_REPEATABLE


class Observer(NamedTuple):
    """What the caller wants to see besides results."""

    callback: Callable[[int, Any], object] | None = None
    every: int = 1
    keep_state: bool = False


class BatchResult(NamedTuple):
    """A batch's trials, on the host. It holds no game, so that a worker can return it."""

    parts: list[tuple[Pair, range]]  # the trials' numbers, for each game and label in turn
    values: NDArray[np.float64]  # (batch,)
    partitions: NDArray[Any]  # (batch, n); padded at the end for a smaller game
    evaluations: NDArray[np.int64]  # (batch,)
    improvements: Improvements
    seconds: float
    state: Any = None

    def slices(self) -> Iterator[tuple[Pair, range, slice]]:
        """Each part, with its slice of the batch."""
        stop = 0
        for pair, trials in self.parts:
            yield pair, trials, slice(stop, stop := stop + len(trials))

    def places(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each trial's index in `parts`, and its number."""
        part, offset = positions([len(trials) for _, trials in self.parts])
        return part, np.array([trials.start for _, trials in self.parts])[part] + offset


def run_groups(
    groups: Iterable[TrialGroup],
    labels: Sequence[str],
    seed: int,
    observer: Observer = Observer(),  # noqa: B008
    on_progress: Callable[[float], object] = lambda _: None,
) -> Iterator[BatchResult]:
    """`on_progress` is told how many trials are done, counting fractions of those under way."""
    done, unchecked = 0, list[tuple[TrialBatch, BatchResult]]()  # at most one
    sizers: dict[tuple[str, type], ChunkSizer] = {}

    def on_fraction(fraction: float) -> None:
        on_progress(done + fraction * len(batch))

    for backend, parts, planned_size, budget in groups:
        size = sys.maxsize  # until memory runs out
        for planned in batched(parts, planned_size):
            pending = list(batched(planned, size))
            while pending:
                batch, search, result = TrialBatch(pending[0], seed, budget), None, None
                search_kind = backend.name, type(batch.algorithm)
                sizer = sizers.setdefault(search_kind, ChunkSizer(backend.on_gpu))
                try:
                    with _unless_out_of_memory(batch, backend):
                        search = _BatchSearch(batch, backend, observer, sizer)
                finally:
                    if unchecked:
                        yield _checked(*unchecked.pop())
                with _unless_out_of_memory(batch, backend):
                    result = search.complete(labels, on_fraction) if search else None
                del search
                if result is None:  # another program took memory, or the estimate was low
                    gc.collect()
                    torch.cuda.empty_cache()
                    size = len(batch) // 2
                    pending = list(batched(itertools.chain(*pending), size))
                    continue
                del pending[0]
                done += len(batch)
                unchecked.append((batch, result))
                if not backend.asynchronous:
                    yield _checked(*unchecked.pop())
    if unchecked:
        yield _checked(*unchecked.pop())


class _BatchSearch:
    """A batch under way. Making it queues the first chunk, on a backend that can."""

    def __init__(
        self, batch: TrialBatch, backend: Backend, observer: Observer, sizer: ChunkSizer
    ) -> None:
        self.batch, self.backend, self.observer = batch, backend, observer
        self.stopwatch, self.sizer = Stopwatch(backend.device), sizer
        with torch_threads(backend.threads), self.stopwatch.running():
            self.runner: Runner = backend.runner(batch)
            self.runner.start(self._next_chunk())

    def complete(
        self, labels: Sequence[str], on_progress: Callable[[float], object]
    ) -> BatchResult:
        """The unchecked result. `on_progress` is told what fraction of the batch is done."""
        batch, runner, observer = self.batch, self.runner, self.observer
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
                if observer.callback and (latest % observer.every == 0 or runner.finished()):
                    self._call(observer.callback, latest)
        rows, state = runner.best_partitions(), runner.state() if observer.keep_state else None
        parts = [((one.game.name, labels[one.setting_number]), one.trials) for one in batch.parts]
        improvements = Improvements(*map(np.concatenate, zip(*found, strict=True)))
        values, evaluations = chunk.best_values, chunk.evaluations
        return BatchResult(parts, values, rows, evaluations, improvements, seconds, state)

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
        limit = min(self.sizer.generations(self.batch), max_chunk(self.batch.algorithm))
        if self.observer.callback is None:
            return limit
        return min(-self.runner.generation % self.observer.every + 1, limit)


@contextmanager
def _unless_out_of_memory(batch: TrialBatch, backend: Backend) -> Iterator[None]:
    """Ends the block early if it runs out of memory, so long as the batch can be halved."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        if len(batch) == 1:
            raise InputError(
                f"{backend.device} ran out of memory on one trial of {batch.algorithm.name} on "
                f"{quoted(batch.parts[0].game.name)}; a smaller pop or rows needs less"
            ) from None


def _checked(batch: TrialBatch, result: BatchResult) -> BatchResult:
    """The result, with each value recomputed from its partition by the game itself.

    A trial that met no feasible partition gets NaN, and has no trace.
    """
    partitions, values = renumbered(result.partitions), np.empty(len(batch))
    for game, place in batch.games:
        values[place] = game.values(partitions[place, : game.n])
    game_of_trial, differences = batch.game_of_trial(), np.abs(values - result.values)
    errors = np.array([game.search_error for game in batch.distinct_games])[game_of_trial]
    floors = np.array(list(map(infeasible_value, batch.distinct_games)))[game_of_trial]
    differences[np.isnan(values) & (result.values < floors)] = 0
    for at in np.flatnonzero(~(differences <= errors)):
        game = batch.distinct_games[game_of_trial[at]]
        _check_difference(game, partitions[at, : game.n], differences[at])
    is_feasible = result.improvements.values >= floors[result.improvements.places]
    found = _clamped_traces(values, *(column[is_feasible] for column in result.improvements))
    return result._replace(values=values, partitions=partitions, improvements=found)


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
    """Makes each trace end at its reported value, where weights had to be rounded."""
    order = np.argsort(places, kind="stable")
    places, evaluations, values = places[order], evaluations[order], values[order]
    is_last = np.diff(places, append=-1) != 0
    values = np.where(is_last, finals[places], np.minimum(values, finals[places]))
    rises = (np.diff(places, prepend=-1) != 0) | (np.diff(values, prepend=-np.inf) > 0)
    return Improvements(places[rises], evaluations[rises], values[rises])

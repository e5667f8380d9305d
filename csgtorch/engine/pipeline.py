"""Runs batches one after another. On a GPU, the host's work on one overlaps the next."""

import gc
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch

from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.engine.backends import Backend
from csgtorch.engine.batching import batched
from csgtorch.engine.devices import is_out_of_memory
from csgtorch.engine.execution import BatchSearch, Callbacks, FinishedBatch, SearchedBatch
from csgtorch.engine.timing import ChunkSizer
from csgtorch.errors import InputError, quoted


class TrialGroup(NamedTuple):
    """Trials that may share batches."""

    backend: Backend
    parts: Iterable[Part]
    batch_size: Callable[[], int]  # it grows once a search is seen to make no bits
    budget: Budget


def run_groups(
    groups: Iterable[TrialGroup],
    seed: int,
    callbacks: Callbacks,
    on_progress: Callable[[float], object],
) -> Iterator[FinishedBatch]:
    """`on_progress` is told how many trials are done, counting fractions of those under way."""
    done, deferred = 0, list[SearchedBatch]()  # at most one
    sizers: dict[tuple[Backend, type], ChunkSizer] = {}

    def on_fraction(fraction: float) -> None:
        on_progress(done + fraction * len(batch))

    for backend, parts, planned_size, budget in groups:
        size = sys.maxsize  # until memory runs out
        for planned in batched(parts, planned_size):
            pending = list(batched(planned, size))
            while pending:
                batch = TrialBatch(pending[0], seed, budget)
                search_kind = backend, type(batch.algorithm)
                sizer = sizers.setdefault(search_kind, ChunkSizer(backend.on_gpu))
                search = searched = None
                try:
                    with _unless_out_of_memory(batch, backend):
                        search = BatchSearch(batch, backend, callbacks, sizer)
                finally:
                    if deferred:
                        yield deferred.pop().checked()
                with _unless_out_of_memory(batch, backend):
                    searched = search.complete(on_fraction) if search else None
                del search
                if searched is None:  # another program took memory, or the estimate was low
                    gc.collect()
                    torch.cuda.empty_cache()
                    size = len(batch) // 2
                    pending = list(batched(itertools.chain(*pending), size))
                    continue
                del pending[0]
                done += len(batch)
                if backend.asynchronous:
                    deferred.append(searched)
                else:
                    yield searched.checked()
    if deferred:
        yield deferred.pop().checked()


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

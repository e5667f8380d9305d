"""Runs batches one after another. On a GPU, the host's work on one overlaps the next."""

import gc
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch

from csgtorch.algorithms.trial_batch import Part, TrialBatch
from csgtorch.engine.backends import Backend
from csgtorch.engine.batching import cut
from csgtorch.engine.devices import is_out_of_memory
from csgtorch.engine.execution import BatchSearch, Callbacks, FinishedBatch, SearchedBatch
from csgtorch.engine.options import Options
from csgtorch.engine.pace import Pace
from csgtorch.errors import InputError, quoted


class Group(NamedTuple):
    """Trials that may share batches."""

    backend: Backend
    parts: Iterable[Part]
    batch_size: int


def run_groups(
    groups: Iterable[Group],
    options: Options,
    callbacks: Callbacks,
    on_progress: Callable[[float], object],
) -> Iterator[FinishedBatch]:
    """`on_progress` is told how many trials are done, counting those under way in part."""
    done, deferred = 0, list[SearchedBatch]()  # at most one
    paces: dict[tuple[Backend, type], Pace] = {}

    def on_share(share: float) -> None:
        on_progress(done + share * len(batch))

    for backend, parts, size in groups:
        for planned in cut(parts, size):
            pending = list(cut(planned, size))
            while pending:
                batch = TrialBatch(pending[0], options.seed, options.budget)
                pace = paces.setdefault((backend, type(batch.algorithm)), Pace(backend.on_gpu))
                search = searched = None
                try:
                    with _unless_out_of_memory(batch, backend):
                        search = BatchSearch(batch, backend, callbacks, pace)
                finally:
                    if deferred:
                        yield deferred.pop().checked()
                with _unless_out_of_memory(batch, backend):
                    searched = search.complete(on_share) if search else None
                del search
                if searched is None:  # another program took memory, or the estimate was low
                    gc.collect()
                    torch.cuda.empty_cache()
                    size = len(batch) // 2
                    pending = list(cut(itertools.chain(*pending), size))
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

"""Submits batches to a Dask cluster, a few at a time, and collects their rows."""

import itertools
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import torch
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

import csgtorch
from csgtorch.engine.backends import TENSOR_OPS
from csgtorch.engine.execution import BatchResult
from csgtorch.engine.job import Runtime
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.planning import BatchPlanner, PendingTrials
from csgtorch.errors import InputError, notices
from csgtorch.experiments.cluster.clusters import checked_client, connected, local_cluster
from csgtorch.experiments.cluster.tasks import TaskSerialiser, WorkerInfo, backend_mismatch
from csgtorch.experiments.plan import Plan
from csgtorch.games.game import Game

CONNECT_SECONDS = 5
# One runs while the next is in transit. The window bounds the memory here and in the scheduler.
BATCHES_PER_SLOT = 3

_SECONDS_BETWEEN_POLLS = 1
_MAX_WAIT_SECONDS = 0.2  # Windows does not break a wait for Ctrl-C


@contextmanager
def dispatching(plan: Plan) -> Iterator["Dispatcher"]:
    """Starts or connects to the cluster. Leaving cancels the batches that have not started."""
    options = plan.options
    tasks = TaskSerialiser(plan.searches, options.on_a_worker())
    with ExitStack() as stack:
        if options.workers:
            client = stack.enter_context(local_cluster(options.workers, str(options.device)))
        elif options.scheduler:
            client = stack.enter_context(connected(options.scheduler, CONNECT_SECONDS))
        else:
            client = checked_client(options.client)
        dispatcher = Dispatcher(client, tasks)
        stack.callback(dispatcher.cancel)
        yield dispatcher


def _entry_point() -> Callable[[str, bytes], tuple[str, bytes | str]]:
    # Nested, so that it is pickled by value. It then runs on a worker with any csgtorch or none,
    # and the scheduler imports nothing.
    def csgtorch_batch(version: str, task: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        address = get_worker().address
        try:
            from csgtorch import __version__

            if __version__ != version:
                return address, f"it has csgtorch version {__version__}, and this is {version}"
            from csgtorch.experiments.cluster.tasks import run_task
        except ImportError as error:
            return address, f"it needs csgtorch version {version} installed ({error})"
        return address, run_task(task)

    return csgtorch_batch


class Dispatcher:
    """An executor on Dask, which reruns a lost worker's batches under the same futures.

    Finished futures go through a queue, not `distributed.as_completed`. That has no timeout for
    one wait and cannot drop one future, so it would hang on a probe whose worker has left, and
    would not give work to a worker that joins.
    """

    planner: BatchPlanner  # with the workers' device, threads and memory
    backends: dict[str, str]

    def __init__(self, client: Client, tasks: TaskSerialiser) -> None:
        self.client, self.tasks, self.entry_point = client, tasks, _entry_point()
        self.futures: dict[str, Future] = {}
        self.finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.slots: dict[str, int] = {}  # each worker's threads
        self.polled = -float("inf")
        self.warned_of_no_workers = False

    def prepare(self, games: Sequence[Game], dry_run: bool = True) -> Runtime:
        """Has every worker prepare, and checks that they agree and that the games fit.

        Workers always make the dry run, since the batches are planned from what it shows.
        """
        with self._plain_failures():
            workers = self._probe(self.tasks.probe(games))
        # First, since a notice may tell why one worker's backend differs.
        for notice in dict.fromkeys(text for one in workers.values() for text in one.notices):
            notices.warning("%s", notice)
        first_address, first = next(iter(workers.items()))
        self.backends = first.backends
        for address, other in workers.items():
            if mismatch := backend_mismatch(other.backends, self.backends):
                raise InputError(f"worker {address}: {mismatch}, as on worker {first_address}")

        device, limit = torch.device(first.runtime.device), _memory_limit(list(workers.values()))
        gpu = min((one.gpu for one in workers.values() if one.gpu), default=None)
        self.planner = BatchPlanner(
            self.tasks.settings, self.tasks.options, device=device, memory_limit=limit, gpu=gpu
        )
        for label, group in self.planner.group_of.items():
            group.in_partitions = label in first.in_partitions
            group.has_kernels = first.runtime.backends[label]["skill"] != TENSOR_OPS
        self.planner.check_all_fit(games)
        runtimes = [one.runtime for one in workers.values()]
        return first.runtime._replace(
            device_name=", ".join(sorted({runtime.device_name for runtime in runtimes})),
            compile_seconds=max(runtime.compile_seconds for runtime in runtimes),
            workers=len(workers),
        )

    def pilot(self, label: str, games: Sequence[Game], seconds: float) -> int:
        """Runs a pilot on one worker while the others are idle, and returns its budget."""
        with self._plain_failures():
            self._submit(self.tasks.pilot(label, games, seconds, self.planner.memory_limit))
            while not (results := list(self._results())):
                self._poll_workers()
        return int(results[0][1])

    def run(
        self,
        games: Sequence[Game],
        pending: PendingTrials,
        per_game: PerGame,
        on_progress: Callable[[float], object],
    ) -> Iterator[BatchResult]:
        """Each pending trial, once, a batch at a time and in any order."""
        count = sum(map(len, itertools.chain(*pending.values())))
        even_share = max(1, -(-count // self._slot_count()))
        batches, done = self.planner.batches(games, pending, per_game, even_share), 0
        with self._plain_failures():
            while True:
                self._poll_workers()
                free = max(0, BATCHES_PER_SLOT * self._slot_count() - len(self.futures))
                for parts in itertools.islice(batches, free):
                    self._submit(
                        self.tasks.batch(parts, per_game, self.planner.memory_limit, self.backends)
                    )
                if not self.futures:
                    return
                for _, results in self._results():
                    yield from results
                    done += sum(len(result.values) for result in results)
                on_progress(done)

    def cancel(self) -> None:
        for future in self.futures.values():
            future.release()
        self.futures.clear()

    def _probe(self, task: bytes) -> dict[str, WorkerInfo]:
        """Runs the task on every worker that is connected, or else on the first to join."""
        workers: dict[str, WorkerInfo] = {}
        while not workers:
            self._poll_workers(now=True)
            targets = {self._submit(task, workers=[address]): address for address in self.slots}
            if not targets:
                self._submit(task)
            while self.futures:
                workers.update(self._results())
                self._poll_workers()
                for key in [key for key in targets if targets[key] not in self.slots]:
                    if key in self.futures:
                        self.futures.pop(key).release()
        return workers

    def _submit(self, task: bytes, **placement: Any) -> str:
        key, finished = f"csgtorch-{uuid.uuid4().hex}", self.finished
        future = self.client.submit(
            self.entry_point, csgtorch.__version__, task, key=key, **placement
        )
        self.futures[key] = future
        future.add_done_callback(lambda _: finished.put(key))
        return key

    def _results(self) -> Iterator[tuple[str, Any]]:
        """(address, result) of the tasks that finish within a short wait. Failures come last."""
        keys = []
        with suppress(queue.Empty):
            keys.append(self.finished.get(timeout=_MAX_WAIT_SECONDS))
            while True:
                keys.append(self.finished.get_nowait())
        futures = [self.futures.pop(key) for key in keys if key in self.futures]
        try:
            failed = [future for future in futures if future.status in ("error", "cancelled")]
            succeeded = [future for future in futures if future not in failed]
            results = self.client.gather(succeeded) if succeeded else []
            for address, result in sorted(results, key=lambda pair: isinstance(pair[1], str)):
                if isinstance(result, str):
                    raise InputError(f"worker {address}: {result}")
                yield address, pickle.loads(result)
            for future in failed:
                future.result()
        finally:
            for future in futures:
                future.release()

    def _slot_count(self) -> int:
        return max(1, sum(self.slots.values()))

    def _poll_workers(self, now: bool = False) -> None:
        if not now and time.monotonic() - self.polled < _SECONDS_BETWEEN_POLLS:
            return
        if self.client.status != "running":
            raise CancelledError
        self.slots, self.polled = self.client.nthreads(), time.monotonic()
        if not self.slots and not self.warned_of_no_workers:
            notices.warning("The cluster has no workers; waiting for one.")
        self.warned_of_no_workers = not self.slots

    @contextmanager
    def _plain_failures(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise ChildProcessError(
                f"{error.allowed_failures + 1} workers died in turn on one batch; "
                "if they ran out of memory or time, use a smaller batch size"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | CommClosedError) or (
                self.client.status != "running"
            ):
                raise ConnectionError("the Dask scheduler was lost, or dropped the work") from None
            raise


def _memory_limit(workers: list[WorkerInfo]) -> int:
    """The bytes that a batch may take on any worker, while all the others run one too."""
    sharing: Counter[str] = Counter()
    for worker in workers:
        sharing[worker.memory_id] += worker.slots
    limits = [worker.memory_limit // sharing[worker.memory_id] for worker in workers]
    return min(limits + [worker.dask_limit for worker in workers if worker.dask_limit])

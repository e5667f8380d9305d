"""Hands batches to a cluster's workers, a few at a time, and takes back their rows."""

import itertools
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import torch
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

import csgtorch
from csgtorch.engine.job import Job, Wanted
from csgtorch.errors import InputError, notices
from csgtorch.experiments.cluster.packing import Packer
from csgtorch.experiments.cluster.worker import Readiness, another_backend, backend_text
from csgtorch.experiments.manifest import Setup
from csgtorch.experiments.tables import Rows
from csgtorch.games.game import Game

# One runs while the next travels. The window bounds the memory here and in the scheduler.
BATCHES_PER_SLOT = 3

_SECONDS_BETWEEN_LOOKS = 1
_LONGEST_WAIT = 0.2  # Windows does not break a wait for Ctrl-C


def _entry_point() -> Callable[[str, bytes], tuple[str, bytes | str]]:
    # Nested, so that it is pickled by value. It then runs on a worker with any csgtorch or none,
    # and the scheduler imports nothing.
    def csgtorch_batch(version: str, parcel: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        address = get_worker().address
        try:
            from csgtorch import __version__

            if __version__ != version:
                return address, f"it has csgtorch version {__version__}, and this is {version}"
            from csgtorch.experiments.cluster.worker import serve
        except ImportError as error:
            return address, f"it needs csgtorch version {version} installed ({error})"
        return address, serve(parcel)

    return csgtorch_batch


class Dispatcher:
    """Dask reruns a lost worker's batches under the same futures, and each is read once."""

    job: Job  # with the workers' device, threads and memory
    backends: dict[str, str]

    def __init__(self, client: Client, packer: Packer) -> None:
        self.client, self.packer, self.entry_point = client, packer, _entry_point()
        self.pending: dict[str, Future] = {}
        self.arrived: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.slots: dict[str, int] = {}  # for each worker
        self.looked = -float("inf")
        self.said_none = False

    def prepare(self, games: Sequence[Game]) -> Setup:
        with self._plain_failures():
            ready = self._probe(self.packer.probe(games))
        # First, since a notice may tell why one worker's backend differs.
        for notice in dict.fromkeys(text for one in ready.values() for text in one.notices):
            notices.warning("%s", notice)
        first_address, first = next(iter(ready.items()))
        self.backends = _backends(first)
        for address, other in ready.items():
            for label, own in _backends(other).items():
                if own != self.backends[label]:
                    problem = another_backend(label, own, self.backends[label])
                    raise InputError(f"worker {address}: {problem}, as on worker {first_address}")

        asked, options = self.packer.job, self.packer.options
        options = replace(options, device=torch.device(first.setup.device))
        settings = dict(zip(asked.labels, asked.settings, strict=True))
        self.job = Job(settings, options, room=_room(list(ready.values())))
        self.job.follow(first.setup.backends)
        for game in games:
            self.job.check_fits(game.name, game.size, game)
        setups = [one.setup for one in ready.values()]
        return first.setup._replace(
            device_name=", ".join(sorted({setup.device_name for setup in setups})),
            compile_seconds=max(setup.compile_seconds for setup in setups),
            workers=len(ready),
        )

    def run(
        self,
        games: Sequence[Game],
        wanted: Wanted,
        count: int,
        on_progress: Callable[[float], object],
    ) -> Iterator[Rows]:
        even_share = max(1, -(-count // self._slot_count()))
        batches, done = self.job.batches(games, wanted, even_share), 0
        with self._plain_failures():
            while True:
                self._look_at_workers()
                free = max(0, BATCHES_PER_SLOT * self._slot_count() - len(self.pending))
                for parts in itertools.islice(batches, free):
                    self._submit(self.packer.order(parts, self.job.room, self.backends))
                if not self.pending:
                    return
                for _, answer in self._answers():
                    for rows in answer:
                        yield rows
                        done += rows.trial_count
                on_progress(done)

    def cancel(self) -> None:
        """Takes back the batches that have not started."""
        for future in self.pending.values():
            future.release()
        self.pending.clear()

    def _probe(self, parcel: bytes) -> dict[str, Readiness]:
        """Asks every worker that is there, or else the first to come."""
        ready: dict[str, Readiness] = {}
        while not ready:
            self._look_at_workers(now=True)
            asked = {self._submit(parcel, workers=[address]): address for address in self.slots}
            if not asked:
                self._submit(parcel)
            while self.pending:
                ready.update(self._answers())
                self._look_at_workers()
                for key in [key for key in asked if asked[key] not in self.slots]:
                    if key in self.pending:
                        self.pending.pop(key).release()
        return ready

    def _submit(self, parcel: bytes, **placing: Any) -> str:
        key, arrived = f"csgtorch-{uuid.uuid4().hex}", self.arrived
        future = self.client.submit(
            self.entry_point, csgtorch.__version__, parcel, key=key, **placing
        )
        self.pending[key] = future
        future.add_done_callback(lambda _: arrived.put(key))
        return key

    def _answers(self) -> Iterator[tuple[str, Any]]:
        """Whatever has arrived, after a short wait. Good answers come before any failure."""
        keys = []
        with suppress(queue.Empty):
            keys.append(self.arrived.get(timeout=_LONGEST_WAIT))
            while True:
                keys.append(self.arrived.get_nowait())
        futures = [self.pending.pop(key) for key in keys if key in self.pending]
        try:
            failed = [future for future in futures if future.status in ("error", "cancelled")]
            sound = [future for future in futures if future not in failed]
            answers = self.client.gather(sound) if sound else []
            for address, answer in sorted(answers, key=lambda pair: isinstance(pair[1], str)):
                if isinstance(answer, str):
                    raise InputError(f"worker {address}: {answer}")
                yield address, pickle.loads(answer)
            for future in failed:
                future.result()
        finally:
            for future in futures:
                future.release()

    def _slot_count(self) -> int:
        return max(1, sum(self.slots.values()))

    def _look_at_workers(self, now: bool = False) -> None:
        if not now and time.monotonic() - self.looked < _SECONDS_BETWEEN_LOOKS:
            return
        if self.client.status != "running":
            raise CancelledError
        self.slots, self.looked = self.client.nthreads(), time.monotonic()
        if not self.slots and not self.said_none:
            notices.warning("The cluster has no workers; waiting for one.")
        self.said_none = not self.slots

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


def _backends(ready: Readiness) -> dict[str, str]:
    return {
        label: backend_text(implementation, ready.setup.device, ready.draws_version)
        for label, implementation in ready.setup.backends.items()
    }


def _room(workers: list[Readiness]) -> int:
    """What a batch may take on any worker, while all the others run one too."""
    sharing: Counter[str] = Counter()
    for worker in workers:
        sharing[worker.memory] += worker.slots
    rooms = [worker.room // sharing[worker.memory] for worker in workers]
    return min(rooms + [worker.most_room for worker in workers if worker.most_room])

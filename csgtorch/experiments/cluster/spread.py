"""Where a sweep's batches go, if not to this process. Dask is imported only if they do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import torch

from csgtorch.cores import usable_cores
from csgtorch.engine.devices import checked_device
from csgtorch.engine.job import Job
from csgtorch.errors import InputError, checked_integer, quoted
from csgtorch.experiments.executor import Executor

MAX_WORKERS = 1024
CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Spread:
    workers: int | None
    scheduler: str | None
    client: Any
    device: str  # as it was asked for: each worker finds its own
    threads: int | None

    @classmethod
    def of(
        cls,
        workers: int | None,
        scheduler: str | None,
        client: Any,
        device: str | torch.device,
        threads: int | None,
    ) -> "Spread | None":
        choices = {"workers": workers, "a scheduler": scheduler, "a client": client}
        given = [name for name, value in choices.items() if value is not None]
        if not given:
            return None
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both")
        if workers is not None:
            workers = checked_integer("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"a scheduler is given as tcp://HOST:PORT, not {quoted(scheduler)}")
        if find_spec("distributed") is None:
            raise InputError(
                'workers need Dask: run pip install distributed, or pip install ".[dask]" '
                "in csgtorch's folder"
            )
        return cls(workers, scheduler, client, checked_device(device), threads)

    def threads_for_a_batch(self) -> int:
        if self.workers:
            return max(1, (self.threads or usable_cores()) // self.workers)
        return (
            self.threads or 1
        )  # Dask gives a worker a thread for each core, and each runs a batch

    @contextmanager
    def executor(self, job: Job) -> Iterator[Executor]:
        from csgtorch.experiments.cluster.clients import borrowed, connected
        from csgtorch.experiments.cluster.dispatcher import Dispatcher
        from csgtorch.experiments.cluster.local import local_cluster
        from csgtorch.experiments.cluster.packing import Packer

        if self.workers:
            opened = local_cluster(self.workers, self.device)
        elif self.scheduler:
            opened = connected(self.scheduler, CONNECT_SECONDS)
        else:
            opened = borrowed(self.client)
        packer = Packer(job, self.device, self.threads_for_a_batch())
        with opened as client:
            dispatcher = Dispatcher(client, packer)
            try:
                yield dispatcher
            finally:
                dispatcher.cancel()

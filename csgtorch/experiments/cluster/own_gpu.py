"""Keeps each local worker on its own GPU, whatever the user's script does when it is imported.

A spawned worker imports that script before Dask applies `Nanny(env=)`, and CUDA reads
CUDA_VISIBLE_DEVICES only once, on first use.
"""

import asyncio
import os
from typing import Any

from distributed import Nanny, Status

from csgtorch.engine.cuda_problems import gpu_count, start_problem

# The place of a worker's GPU among those that the sweep's process sees.
GPU_INDEX = "CSGTORCH_WORKER_GPU"


class GpuNanny(Nanny):
    """Its worker, and any that replaces it, has `env` from its first moment.

    A process inherits this one's environment, so nannies take turns by the lock `spawning`.
    """

    def __init__(
        self, scheduler: str, env: dict[str, str], spawning: asyncio.Lock, **options: Any
    ) -> None:
        super().__init__(scheduler, env=env, **options)
        self._early_environment, self._spawning = env, spawning

    async def instantiate(self) -> Any:
        """Starts the worker. The turn ends once the process exists, so imports still overlap."""
        if not self._early_environment:
            return await super().instantiate()
        async with self._spawning:
            if self.status in (Status.closing, Status.closed):
                return self.status
            before = {name: os.environ.get(name) for name in self._early_environment}
            os.environ.update(self._early_environment)
            try:
                starting = asyncio.ensure_future(super().instantiate())
                while not (self.pid or starting.done()):
                    await asyncio.sleep(0.005)
            finally:
                restore_environment(before)
        return await starting


def own_device(asked: str) -> str:
    """The device for this worker to ask for.

    It sees one GPU, unless the script set CUDA_VISIBLE_DEVICES itself and then used CUDA. It then
    sees the same ones as the sweep's process.
    """
    index = os.environ.get(GPU_INDEX)
    if index and start_problem() is None and gpu_count() > 1:
        return f"cuda:{index}"
    return asked


def restore_environment(environment: dict[str, str | None]) -> None:
    """Sets each variable, or removes it if its value is None."""
    for name, value in environment.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value

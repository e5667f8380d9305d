"""A Dask cluster on this machine, which only this machine can reach."""

import asyncio
import logging
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import dask
from distributed import Client, LocalCluster, Nanny

from csgtorch.engine.cuda_problems import gpu_count
from csgtorch.experiments.cluster.clients import connected
from csgtorch.experiments.cluster.own_gpu import GPU_INDEX, GpuNanny, restore_environment

LOOPBACK = "127.0.0.1"

_CONFIGURATION = {
    "distributed.worker.multiprocessing-method": "spawn",  # forked workers hang in Numba
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's default also has malloc hand memory back at once, which tensor ops would pay for.
    "distributed.nanny.pre-spawn-environ": {"OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1},
}
_SET_BY_DASK = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONHASHSEED")
# Ctrl-C reaches every process of a terminal, and only the sweep should answer it.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextmanager
def local_cluster(workers: int, device: str) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.callback(restore_environment, {name: os.environ.get(name) for name in _SET_BY_DASK})
        stack.enter_context(dask.config.set(_CONFIGURATION))
        scratch = tempfile.TemporaryDirectory(prefix="csgtorch-", ignore_cleanup_errors=True)
        stack.enter_context(dask.config.set(temporary_directory=stack.enter_context(scratch)))
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                protocol="tcp://",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        nannies: list[Nanny] = []
        stack.callback(cluster.sync, _stop, nannies)
        try:
            cluster.sync(_start, cluster.scheduler_address, gpu_shares(workers, device), nannies)
        except Exception as error:
            raise ChildProcessError(
                f"the workers did not start ({error}); "
                'a script must start them under `if __name__ == "__main__":`'
            ) from None
        yield stack.enter_context(connected(cluster.scheduler_address, seconds=60))


def gpu_shares(workers: int, device: str) -> list[dict[str, str]]:
    """Each worker's environment. With several GPUs, each sees one, and they are dealt in turn."""
    count = gpu_count() if device in ("auto", "cuda") else 0
    if count < 2:
        return [{} for _ in range(workers)]
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = listed.split(",") if listed else list(map(str, range(count)))
    indices = (worker % count for worker in range(workers))
    return [{"CUDA_VISIBLE_DEVICES": gpus[at].strip(), GPU_INDEX: str(at)} for at in indices]


async def _start(scheduler: str, environments: list[dict[str, str]], nannies: list[Nanny]) -> None:
    spawning = asyncio.Lock()
    for environment in environments:
        nanny = GpuNanny(
            scheduler,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            nthreads=1,
            memory_limit=0,  # batches are already sized to fit
            env=environment,
            spawning=spawning,
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        )
        nannies.append(nanny)
    await asyncio.gather(*nannies)


async def _stop(nannies: list[Nanny]) -> None:
    """Workers hold nothing of value, so a batch under way is not waited for."""
    processes = [nanny.process.process for nanny in nannies if nanny.process]
    closing = asyncio.gather(*(nanny.close(timeout=1) for nanny in nannies), return_exceptions=True)
    await asyncio.sleep(0.05)  # a nanny that is not yet closing would replace its worker
    for process in processes:
        # In any state: one may be still unstarted, or gone already.
        with suppress(Exception):
            await process.kill()
            await process.join(timeout=5)
    await closing


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads started here, and the workers that they spawn, are deaf from their first moment."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

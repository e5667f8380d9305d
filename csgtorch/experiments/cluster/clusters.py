"""Connections to a user's Dask cluster, and a private cluster on this machine."""

import asyncio
import logging
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, LocalCluster, Nanny, Security, Status
from distributed.comm import connect
from distributed.utils import LoopRunner, silence_logging_cmgr

from csgtorch.engine.devices import gpu_count, start_problem
from csgtorch.errors import InputError, quoted

LOOPBACK = "127.0.0.1"
# The index of a worker's GPU among those that the sweep's process sees.
_GPU_INDEX = "CSGTORCH_WORKER_GPU"

_CONFIGURATION = {
    "distributed.worker.multiprocessing-method": "spawn",  # forked workers hang in Numba
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's default also has malloc hand memory back at once, which tensor ops would pay for.
    "distributed.nanny.pre-spawn-environ": {"OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1},
}
_SET_BY_DASK = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONHASHSEED")
# Ctrl-C reaches every process of a terminal, and only the sweep should handle it.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextmanager
def local_cluster(workers: int, device: str) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.callback(_restore_environment, {name: os.environ.get(name) for name in _SET_BY_DASK})
        stack.enter_context(dask.config.set(_CONFIGURATION))
        scratch = tempfile.TemporaryDirectory(prefix="csgtorch-", ignore_cleanup_errors=True)
        stack.enter_context(dask.config.set(temporary_directory=stack.enter_context(scratch)))
        security = Security.temporary()  # other users of the machine can reach 127.0.0.1 too
        with _sigint_blocked():
            cluster = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                security=security,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        nannies: list[Nanny] = []
        stack.callback(cluster.sync, _stop, nannies)
        environments = worker_environments(workers, device)
        try:
            cluster.sync(_start, cluster.scheduler_address, security, environments, nannies)
        except Exception as error:
            raise ChildProcessError(
                f"the workers did not start ({error}); "
                'a script must start them under `if __name__ == "__main__":`'
            ) from None
        yield stack.enter_context(connected(cluster.scheduler_address, 60, security))


def worker_environments(workers: int, device: str) -> list[dict[str, str]]:
    """Each worker's environment. With several GPUs, each sees one, assigned round-robin."""
    count = gpu_count() if device in ("auto", "cuda") else 0
    if count < 2:
        return [{} for _ in range(workers)]
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = listed.split(",") if listed else list(map(str, range(count)))
    indices = (worker % count for worker in range(workers))
    return [{"CUDA_VISIBLE_DEVICES": gpus[at].strip(), _GPU_INDEX: str(at)} for at in indices]


class _GpuNanny(Nanny):
    """Spawns its worker, and any replacement, with `env` already set.

    A spawned worker imports the user's script before Dask applies `Nanny(env=)`, and CUDA reads
    CUDA_VISIBLE_DEVICES only on first use. So `env` is inherited from this process, and the lock
    `spawning` lets one nanny at a time set it.
    """

    def __init__(
        self, scheduler: str, env: dict[str, str], spawning: asyncio.Lock, **options: Any
    ) -> None:
        super().__init__(scheduler, env=env, **options)
        self._early_environment, self._spawning = env, spawning

    async def instantiate(self) -> Any:
        """Starts the worker. The lock is released once it exists, so imports overlap."""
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
                _restore_environment(before)
        return await starting


def worker_device(requested: str) -> str:
    """The device that this worker should request.

    It sees one GPU, unless the script set CUDA_VISIBLE_DEVICES itself and then used CUDA. It then
    sees the same ones as the sweep's process.
    """
    index = os.environ.get(_GPU_INDEX)
    if index and start_problem() is None and gpu_count() > 1:
        return f"cuda:{index}"
    return requested


def _restore_environment(environment: dict[str, str | None]) -> None:
    """Sets each variable, or removes it if its value is None."""
    for name, value in environment.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


async def _start(
    scheduler: str, security: Security, environments: list[dict[str, str]], nannies: list[Nanny]
) -> None:
    spawning = asyncio.Lock()
    for environment in environments:
        nanny = _GpuNanny(
            scheduler,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            security=security,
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
def _sigint_blocked() -> Iterator[None]:
    """Threads started in the block inherit the mask, as do the workers that they spawn."""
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


@contextmanager
def connected(address: str, seconds: float, security: Security | None = None) -> Iterator[Client]:
    """Dask's own log is kept quiet: whatever goes wrong is reported once, as an error."""
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            _handshake(address, seconds, security or Security())
            client = Client(address, timeout=seconds, set_as_default=False, security=security)
        except OSError:
            raise InputError(
                f"cannot reach a Dask scheduler at {quoted(address)}: none answered in {seconds} s"
            ) from None
        except Exception as error:  # a bad address fails in many ways
            raise InputError(
                f"cannot use the scheduler {quoted(address)}: {error}; "
                "an address looks like tcp://HOST:PORT"
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError):  # the scheduler may be gone
                client.close(timeout=1)


def checked_client(client: Any) -> Client:
    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {quoted(client)}")
    if client.asynchronous or client.status != "running":
        raise InputError("the Dask client must be open, and not asynchronous")
    return client


def _handshake(address: str, seconds: float, security: Security) -> None:
    """A client alone would wait for ever on a port that is open but never replies."""

    async def connect_and_close() -> None:
        connecting = connect(address, seconds, **security.get_connection_args("client"))
        await (await asyncio.wait_for(connecting, seconds)).close()

    LoopRunner().run_sync(connect_and_close)

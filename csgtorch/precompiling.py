"""Compiles kernels in other processes, which leave them in Numba's cache for this one.

Numba compiles on one core, holding a lock. A process that fails costs only time: whatever the
cache lacks is compiled here when it is called.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from csgtorch.compiling import announce_compilation

_PROGRAM = (
    "import pickle, sys; sys.path[:], call = pickle.load(sys.stdin.buffer); pickle.loads(call)()"
)

_running: set[subprocess.Popen[bytes]] = set()


@contextmanager
def precompiling(
    what: str, kernels: list[Any], warm_up: Callable[[], object], cores: int
) -> Iterator[Callable[[], object]]:
    """Calls `warm_up` in a process of its own, and gives a function that waits for it.

    It does so only if the cache lacks one of `kernels`, and one of `cores` is still free.
    Leaving the block stops the process.
    """
    process = None
    if len(_running) < cores - 1 and any(map(_is_missing, kernels)):
        with suppress(OSError):
            process = _started(warm_up)
    if process is None:
        yield lambda: None
        return
    _running.add(process)
    try:
        announce_compilation(what)
        yield process.wait
    finally:
        process.kill()  # Numba's cache files appear whole or not at all
        process.wait()
        _running.discard(process)


def _is_missing(kernel: Any) -> bool:
    """False too if there is no cache, since another process could then pass nothing on."""
    folder = kernel.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))


def _started(call: Callable[[], object]) -> subprocess.Popen[bytes]:
    """Not by multiprocessing, which would run the user's script again."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdin
    with process.stdin:
        pickle.dump((sys.path, pickle.dumps(call)), process.stdin)
    return process

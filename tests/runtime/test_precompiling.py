"""Compiling in other processes."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from csgtorch.runtime.compiling import precompiling
from tests.helpers import ROOT

IN_A_NEW_CACHE = """
import csgtorch as csg
from csgtorch.kernels.cpu.random_search import advance
from csgtorch.engine.backends import Backend
from csgtorch.kernels.table import fused_entry
import torch

backend = Backend(torch.device("cpu"), 2, "cpu", fused_entry(csg.RandomSearch()))
for _ in range(2):
    with backend.precompiling() as wait:
        print(wait())
backend.compile()
print(advance.stats.cache_hits.total(), advance.stats.cache_misses.total())
"""


def uncached(folder):
    return [SimpleNamespace(stats=SimpleNamespace(cache_path=folder), py_func=uncached)]


@pytest.mark.slow
def test_a_kernel_is_compiled_once_elsewhere_and_loaded_here(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", IN_A_NEW_CACHE]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["0", "None", "1", "0"], done.stderr
    assert done.stderr.count("Compiling") == 1


@pytest.mark.parametrize(("cores", "has_cache", "started"), [(1, 1, 0), (2, 1, 1), (3, 0, 0)])
def test_it_takes_only_free_cores_and_needs_a_cache(cores, has_cache, started, tmp_path):
    kernels = uncached(tmp_path if has_cache else None)
    with (
        precompiling("a", kernels, partial(Path.touch, tmp_path / "a"), cores) as wait,
        precompiling("b", kernels, partial(Path.touch, tmp_path / "b"), cores) as wait_too,
    ):
        wait()
        wait_too()
    assert len(list(tmp_path.iterdir())) == started


def test_leaving_stops_the_process(tmp_path):
    before = set(psutil.Process().children())
    with precompiling("a", uncached(tmp_path), partial(time.sleep, 600), 2):
        [child] = set(psutil.Process().children()) - before
    assert not child.is_running()

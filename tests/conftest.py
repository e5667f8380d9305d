import os
import signal
from importlib.util import find_spec

# Before torch starts its threads: they crawl if they spin while other tests hold the cores.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
    _number, _count = (
        int(os.environ[name].removeprefix("gw"))
        for name in ("PYTEST_XDIST_WORKER", "PYTEST_XDIST_WORKER_COUNT")
    )
    _cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, _cores[_number % len(_cores) :: _count])

import pytest
import torch

if find_spec("hypothesis"):  # the GPU tests run without it
    from hypothesis import settings

    settings.register_profile(
        "seeded", derandomize=True, deadline=None, max_examples=50, database=None
    )
    settings.load_profile("seeded")

# A shell that starts the tests in the background has them ignore Ctrl-C, and their children too.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Triton reads this when it is imported, so one process is either all interpreter or all GPU.
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"


def pytest_ignore_collect(collection_path, config):
    """The other tests import libraries that a machine with a GPU may lack."""
    if config.option.markexpr == "gpu" and collection_path.parent == config.rootpath / "tests":
        return collection_path.name != "cuda"
    return None


@pytest.fixture(autouse=True)
def _cpu_unless_asked(request, monkeypatch):
    """Only tests that take the `device` fixture see a GPU."""
    if "device" not in request.fixturenames:
        monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """Builds each of a report's figures, and skips the slow rendering."""

    def built(chart):
        assert chart.draw().axes
        return {f"figures/{chart.name}.{suffix}": b"" for suffix in ("png", "pdf")}

    monkeypatch.setattr("csgtorch.display.report.writing._drawn", built)


def pytest_collection_modifyitems(items):
    """Rendering is tested in tests/display and the notebooks; elsewhere it only costs time."""
    for item in items:
        if not {"display", "cuda"} & set(item.nodeid.split("/")):
            item.fixturenames.append("undrawn")

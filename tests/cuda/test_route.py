"""The engine's CUDA path. Without a GPU, the CPU and the interpreter stand in for it."""

import os
import sys

import pytest
import torch

import csgtorch as csg
from csgtorch.engine import devices
from csgtorch.engine.backends import Backend
from csgtorch.engine.job import Job
from csgtorch.engine.self_check import kernel_problem
from csgtorch.kernels.cuda import compiling, runner
from csgtorch.kernels.table import fused_entry
from tests.command_line import started_cli
from tests.helpers import batch_of, csv_rows, outcome, weighted_game
from tests.own_algorithm import Climber

pytestmark = pytest.mark.slow

GAMES = [weighted_game(7, 4, 5), weighted_game(7, 3, 6)]
SEARCHES = [csg.BPSO(), csg.BDE(), csg.RandomSearch()]


@pytest.fixture
def options(device, monkeypatch):
    monkeypatch.setattr(Job, "kernels", "cuda")
    return {"device": device, "trials": 1, "pop": 4, "generations": 2}


@pytest.fixture
def unchecked():
    kernel_problem.cache_clear()
    yield
    kernel_problem.cache_clear()


@pytest.fixture(params=["missing", "does not compile", "disagrees"])
def cause(request, monkeypatch, unchecked):
    """Breaks BPSO's kernel in one way, and gives the words that must then be said."""
    if request.param == "missing":
        for name in [name for name in sys.modules if name.startswith("csgtorch.kernels.cuda.")]:
            monkeypatch.delitem(sys.modules, name)
        monkeypatch.setitem(sys.modules, "triton", None)
        return "Triton is not installed"

    def broken_launch(kernel, programs, ask, score, value_of, tell, particles, *rest):
        if request.param == "does not compile":
            raise RuntimeError("source\nptxas failed")
        wrong = particles._replace(c2=particles.c2 * 1.01)
        compiling.launch(kernel, programs, ask, score, value_of, tell, wrong, *rest)

    monkeypatch.setattr(runner, "launch", broken_launch)
    return "ptxas failed" if request.param == "does not compile" else "differs from the definition"


def test_kernels_are_the_default_and_are_checked_once(options, tmp_path, caplog):
    kernel_problem.cache_clear()
    algorithms = [*SEARCHES, Climber()]
    fused = "triton" if options["device"].type == "cpu" else "fused"
    run = csg.sweep(GAMES, algorithms, out=tmp_path / "fused", report=False, **options)
    assert [entry["backend"] for entry in run.manifest["algorithms"]] == [fused] * 3 + [
        "tensor+kernels"
    ]
    csg.run(GAMES, SEARCHES, **options)
    assert caplog.text.count("checking the CUDA kernels") == 4
    # So few draws all fall clear of their thresholds, and whole runs agree.
    csg.sweep(GAMES, algorithms, out=tmp_path / "tensor", backend="tensor", report=False, **options)
    assert csv_rows(tmp_path / "fused/trials.csv") == csv_rows(tmp_path / "tensor/trials.csv")


def test_broken_kernels_fall_back_to_tensor_ops_with_one_notice(options, cause, tmp_path, caplog):
    run = csg.sweep(
        GAMES, [csg.BPSO(), csg.BPSO(rows=2)], out=tmp_path / "out", report=False, **options
    )
    assert caplog.text.count("cannot be used") == 1
    assert caplog.text.count("Compiling and checking") <= 1
    assert cause in caplog.text
    assert (run.manifest["backend"], len(run.to_frame())) == ("tensor", 4)


def test_requiring_broken_kernels_fails_before_anything_is_written(options, cause, tmp_path):
    with pytest.raises(csg.InputError, match=cause):
        csg.sweep(GAMES, csg.BPSO(), out=tmp_path / "out", backend="fused", **options)
    assert not (tmp_path / "out").exists()


def test_out_of_memory_halves_the_batch_with_the_same_results(options, monkeypatch):
    options |= {"trials": 3, "batch_size": 6}
    expected, runner, tried, fits = csg.run(GAMES, csg.BPSO(), **options), Backend.runner, [], 2

    def limited(backend, batch):
        tried.append(len(batch))
        if len(batch) > fits:
            raise torch.OutOfMemoryError
        return runner(backend, batch)

    monkeypatch.setattr(Backend, "runner", limited)
    assert outcome(csg.run(GAMES, csg.BPSO(), **options)) == outcome(expected)
    assert tried == [6, 3, 1, 1, 1, 1, 1, 1]
    fits = 0
    with pytest.raises(csg.InputError, match="ran out of memory on one trial"):
        csg.run(GAMES, csg.BPSO(), **options)


def test_the_estimate_covers_what_a_runner_holds(device):
    game = weighted_game(40, 30, 200)
    for algorithm in SEARCHES:
        backend = Backend(device, 1, "cuda", fused_entry(algorithm))
        runner = backend.runner(batch_of(game, algorithm, trials=5))
        held = torch.utils._pytree.tree_leaves(vars(runner))
        size = sum(tensor.nbytes for tensor in held if torch.is_tensor(tensor))
        assert size <= 5 * backend.trial_bytes(algorithm, game.size) < 2 * size


def test_devices_and_their_free_memory(monkeypatch):
    fakes = {
        "is_available": lambda: True,
        "current_device": lambda: 0,
        "device_count": lambda: 2,
        "mem_get_info": lambda device: (1000 * (1 + device.index), 8000),
        "memory_reserved": lambda _: 300,
        "memory_allocated": lambda _: 100,
    }
    for name, fake in fakes.items():
        monkeypatch.setattr(torch.cuda, name, fake)
    monkeypatch.setattr(devices, "card_problem", lambda _: None)
    assert devices.choose_device("auto") == torch.device("cuda", 0)
    assert devices.free_memory(devices.choose_device("cuda:1")) == 2200
    with pytest.raises(csg.InputError, match="the last GPU is cuda:1"):
        devices.choose_device("cuda:2")
    with pytest.raises(csg.InputError, match="can be had on cuda:0"):
        csg.run(GAMES, csg.BPSO(), device="cuda")


def test_backend_triton_runs_the_cuda_route_on_any_device(device, tmp_path):
    games = [*GAMES, *csg.random_games(2, 7, 3, 6)]
    options = {"device": device, "trials": 2, "pop": 4, "generations": 2, "batch_size": 3}
    algorithms = [csg.RandomSearch(), Climber()]
    runs = [
        csg.sweep(games, algorithms, out=tmp_path / name, backend=name, report=False, **options)
        for name in ("triton", "tensor")
    ]
    kernels = "triton" if device.type == "cpu" else "fused"
    assert [entry["backend"] for entry in runs[0].manifest["algorithms"]] == [
        kernels,
        "tensor+kernels",
    ]
    for table in "trials.csv", "traces.csv":
        assert csv_rows(tmp_path / "triton" / table) == csv_rows(tmp_path / "tensor" / table)


def test_backend_triton_says_what_the_cpu_needs(tmp_path):
    environment = os.environ | {"TRITON_INTERPRET": "0"}
    with started_cli("sweep", "-n", 5, "--backend", "triton", cwd=tmp_path, env=environment) as run:
        assert "needs TRITON_INTERPRET=1" in run.communicate()[1]
    assert run.returncode == 2


def test_the_self_check_finds_a_fault_between_generations(device, monkeypatch, unchecked):
    def skipping(kernel, programs, *arguments):
        *rest, start, stop = arguments
        compiling.launch(kernel, programs, *rest, start, stop - (stop - start > 1))

    monkeypatch.setattr(runner, "launch", skipping)
    assert "differs from its single steps" in kernel_problem(csg.RandomSearch, "skill", device)

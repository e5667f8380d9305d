"""A GPU or kernels that cannot be used give one notice with the cause, and the run goes on."""

import sys
import sysconfig
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
import torch

import csgtorch as csg
from csgtorch.commands.info import info
from csgtorch.engine import devices, self_check
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.planning import BatchPlanner
from csgtorch.kernels.cuda.occupancy import GpuProperties

CPU, GPU = torch.device("cpu"), torch.device("cuda", 0)


@dataclass
class Machine:
    """What torch reports of a machine. Its errors' texts are arbitrary, since none is matched."""

    capabilities: tuple = ((8, 0),)
    is_built: bool = True
    start_error: str | None = None
    op_error: str | None = None
    visible: str = "0"

    def install(self, monkeypatch):
        self.real_ones, works = torch.ones, self.is_built and not self.start_error
        fakes = {
            "is_available": lambda: bool(works and self.capabilities and self.visible),
            "init": self.start,
            "current_device": self.start,
            "device_count": lambda: len(self.capabilities) * self.is_built,
            "get_arch_list": lambda: ["sm_75", "sm_90a", "compute_120"],
            "get_device_properties": self.properties,
            "mem_get_info": lambda _: (16 * 10**9, 16 * 10**9),
            "memory_reserved": lambda _: 0,
            "memory_allocated": lambda _: 0,
        }
        for name, fake in fakes.items():
            monkeypatch.setattr(torch.cuda, name, fake)
        monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: self.is_built)
        monkeypatch.setattr(torch, "ones", self.ones)
        monkeypatch.setattr(devices, "_driver_lists_a_gpu", lambda: bool(self.capabilities))
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", self.visible)

    def start(self):
        if self.start_error:
            raise RuntimeError(self.start_error)
        return 0

    def properties(self, device):
        major, minor = self.capabilities[device.index]
        return SimpleNamespace(name="Card", major=major, minor=minor)

    def ones(self, *sizes, device=CPU, **options):
        if device.type == "cuda" and self.op_error:
            raise RuntimeError(self.op_error)
        return self.real_ones(*sizes, **options)


@pytest.fixture(autouse=True)
def _nothing_remembered(monkeypatch):
    monkeypatch.setattr(devices, "_warned", set())
    self_check.kernel_problem.cache_clear()
    yield
    self_check.kernel_problem.cache_clear()


def printed_by_info(capsys):
    info()
    return dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    ("machine", "words", "is_unexpected"),
    [
        (Machine((), start_error="why"), "no NVIDIA GPU was found, and CUDA does not start", False),
        (Machine((), is_built=False), "no NVIDIA GPU was found, and torch is a CPU build", False),
        (Machine(visible=""), "CUDA_VISIBLE_DEVICES='' leaves no GPU visible", False),
        (Machine(is_built=False), "lists a GPU, but torch is a CPU build", True),
        (Machine(start_error="two\nlines"), "does not start (RuntimeError: two lines)", True),
        (Machine(((7, 0),), op_error="why"), "pip install torch==2.13.0+cu126", True),
        (Machine(op_error="why"), "(compute capability 8.0): RuntimeError: why", True),
    ],
)
def test_an_unusable_gpu(machine, words, is_unexpected, monkeypatch, caplog, capsys):
    machine.install(monkeypatch)
    assert devices.choose_device("auto") == devices.choose_device("auto") == CPU
    assert len(caplog.messages) == is_unexpected
    assert devices.choose_device("cuda") == CPU
    assert words in caplog.messages[-1]
    assert "docs/scaling.md" in caplog.messages[-1]
    lines = printed_by_info(capsys)
    assert words in lines.get("cuda", lines.get("cuda:0"))
    assert lines["backend"] == "fused on cpu"


def test_a_card_is_not_refused_for_lacking_nvrtc(monkeypatch):
    Machine().install(monkeypatch)
    monkeypatch.setattr(torch.Tensor, "erfinv", lambda _: 1 / 0)
    assert devices.choose_device("cuda") == GPU


def break_the_kernels(monkeypatch, machine=None, spoils_the_context=False):
    def check(*_):
        machine.op_error = "spoilt" if spoils_the_context else None
        raise ValueError("outer") from RuntimeError("inner")

    (machine := machine or Machine()).install(monkeypatch)
    monkeypatch.setattr(self_check, "_check", check)


@pytest.mark.parametrize(
    ("asked", "spoils", "expected", "words"),
    [
        ("auto", False, ("cpu", "fused"), "Running on the CPU"),
        ("cuda", False, ("cuda:0", "tensor"), "--device cpu, are probably faster"),
        ("auto", True, ("cpu", "fused"), "lost the GPU"),
        ("cuda", True, ("cpu", "fused"), "lost the GPU"),
    ],
)
def test_where_a_run_goes_when_the_kernels_fail(
    asked, spoils, expected, words, monkeypatch, caplog
):
    break_the_kernels(monkeypatch, spoils_the_context=spoils)
    runtime = Job({"bpso": csg.BPSO(pop=4)}, Options(device=asked)).prepare([csg.random_game(5)])
    assert (runtime.device, runtime.backends["bpso"]["skill"]) == expected
    [notice] = [message for message in caplog.messages if "CPU kernel for" not in message]
    assert words in notice


def test_the_kernels_root_error_is_quoted_by_info(monkeypatch, capsys):
    break_the_kernels(monkeypatch)
    monkeypatch.setattr(self_check, "_missing_tool", lambda: None)
    lines = printed_by_info(capsys)
    assert (lines["backend"], "RuntimeError: inner" in lines["kernels"]) == ("fused on cpu", True)


@pytest.mark.parametrize("missing", ["C compiler", "Python's headers", "triton-windows"])
def test_a_missing_tool_is_named(missing, monkeypatch, tmp_path):
    break_the_kernels(monkeypatch)
    monkeypatch.setenv("CC", "no-such-cc" if missing == "C compiler" else sys.executable)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: tmp_path)
    if missing == "triton-windows":
        monkeypatch.setattr(self_check, "find_spec", lambda _: None)
        monkeypatch.setattr(self_check, "sys", SimpleNamespace(platform="win32"))
    assert missing in self_check.kernel_problem(csg.BPSO, "skill", GPU)


def test_nothing_is_compiled_below_compute_capability_7(monkeypatch):
    Machine(((6, 0),)).install(monkeypatch)
    monkeypatch.setattr(self_check, "_check", lambda *_: pytest.fail("it compiled"))
    assert "7.0, and the Card has 6.0" in self_check.kernel_problem(csg.BPSO, "skill", GPU)


def test_a_machine_with_no_gpu_plans_batches_for_its_workers_cards():
    def first_batch(gpu):
        settings, options = {"bde": csg.BDE(pop=20)}, Options(trials=10**6, device="cuda")
        planner = BatchPlanner(settings, options, device=GPU, memory_limit=10**11, gpu=gpu)
        return next(planner.batches([csg.random_game(300, 2, 5)], None, PerGame(), 10**6))

    small, large = (first_batch(GpuProperties(count, 2**22, 64))[0].trials for count in (2, 4))
    assert len(large) // 2 == len(small) > 1

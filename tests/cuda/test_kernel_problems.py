"""The diagnosis when Triton fails. Where it can, Triton itself raises the error."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
import torch
from triton.runtime.build import compile_module_from_src
from triton.runtime.errors import PTXASError

import csgtorch as csg
from csgtorch.engine import self_check
from tests.gpu_machines import cuda_error
from tests.helpers import ROOT

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="runs gcc")

BAD_KERNEL = """
import triton
import triton.language as tl
from triton.backends.compiler import GPUTarget
from csgtorch.engine.kernel_problems import kernel_problem

@triton.jit
def inner():
    return tl.arange(0, 3)

@triton.jit
def outer():
    inner()

try:
    triton.compile(triton.compiler.ASTSource(outer, {}), target=GPUTarget("cuda", 80, 32))
except Exception as error:
    print(str(error).splitlines()[-1].strip(), kernel_problem(error), sep="\\n")
"""


@pytest.fixture
def diagnose(monkeypatch, tmp_path):
    """Gives the self-check's answer when it does the given thing."""
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)

    def answer(action):
        monkeypatch.setattr(self_check, "_check", lambda *_: action())
        return self_check.cuda_kernel_problem.__wrapped__(csg.BPSO, torch.device("cuda", 0))

    return answer


def build_launcher():
    compile_module_from_src("#include <Python.h>\n#error broken\n", "launcher")


def test_no_compiler(diagnose, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs a C compiler: install gcc" in diagnose(build_launcher)


def test_cc_names_no_compiler(diagnose, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    assert "CC='no-such-cc': correct CC" in diagnose(build_launcher)


@needs_gcc
@pytest.mark.parametrize("has_headers", [False, True])
def test_the_compiler_fails(has_headers, diagnose, monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_paths", lambda **_: {"include": str(tmp_path)})
    if has_headers:
        (tmp_path / "Python.h").touch()
    package = f"python3.{sys.version_info.minor}-dev"
    assert ("gcc failed" if has_headers else package) in diagnose(build_launcher)


@pytest.mark.parametrize(("system", "remedy"), [("linux", "install triton"), ("win32", "WSL 2")])
def test_no_triton(system, remedy, diagnose, monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", None)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        answer = diagnose(lambda: __import__("triton"))
    assert "Triton is not installed" in answer
    assert remedy in answer


def test_another_version_of_triton_is_not_called_missing(diagnose):
    assert "No module named 'triton.gone'" in diagnose(lambda: __import__("triton.gone"))


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (
            cuda_error("an illegal memory access was encountered"),
            "AcceleratorError: CUDA error: an illegal memory access was encountered",
        ),
        (
            PTXASError(
                "Internal Triton PTX codegen error\n`ptxas` stderr:\n"
                "ptxas fatal   : Value 'sm_121a' is not defined for option 'gpu-name'\n\n"
                "Repro command: ptxas -lineinfo -v --gpu-name=sm_121a k.ptx -o k.ptx.o\n"
            ),
            "PTXASError: ptxas fatal : Value 'sm_121a' is not defined for option 'gpu-name'",
        ),
        (
            AssertionError("libcuda.so cannot found!\nPlease make sure GPU is set up"),
            "AssertionError: libcuda.so cannot found!",
        ),
        (AssertionError(), "AssertionError"),
    ],
)
def test_the_cause_is_quoted_and_not_the_last_line(error, expected, diagnose):
    def fail():
        raise error

    assert diagnose(fail) == expected


def test_a_compile_error_in_a_called_function_is_traced_to_its_cause(tmp_path):
    (script := tmp_path / "bad.py").write_text(BAD_KERNEL)
    environment = os.environ | {
        "TRITON_INTERPRET": "0",
        "TRITON_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": str(ROOT),
    }
    printed = subprocess.check_output([sys.executable, script], env=environment, text=True)
    assert printed.splitlines() == ["^", "ValueError: arange's range must be a power of 2"]

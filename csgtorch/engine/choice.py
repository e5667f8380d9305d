"""Which backend runs a search, and what happens if it cannot."""

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.engine.backends import (
    Backend,
    FusedCpu,
    FusedCuda,
    TensorOps,
    TensorOpsWithCpuRepair,
    TritonOnCpu,
)
from csgtorch.engine.self_check import cuda_kernel_problem
from csgtorch.errors import InputError, notices, unknown
from csgtorch.kernels.lookup import why_no_kernel

BACKENDS = ("auto", "tensor", "fused", "triton")


def is_gpu(device: torch.device) -> bool:
    return device.type == "cuda"


def choose_backend(asked: str, algorithm: Algorithm, device: torch.device, threads: int) -> Backend:
    if asked not in BACKENDS:
        raise unknown("backend", asked, BACKENDS)
    if asked != "tensor" and why_no_kernel(algorithm) is None:
        on_cpu = TritonOnCpu if asked == "triton" else FusedCpu
        return (FusedCuda if is_gpu(device) else on_cpu)(device, threads)
    if asked in ("auto", "fused") and not is_gpu(device) and algorithm.repair is None:
        return TensorOpsWithCpuRepair(device, threads)
    return TensorOps(device, threads)


def made_ready(backend: Backend, algorithm: Algorithm, asked: str, said: set[str]) -> Backend:
    """The backend, compiled, or the one that takes its place. `said` keeps notices to one each."""

    def say_once(subject: str, notice: str) -> None:
        if subject not in said:
            said.add(subject)
            notices.warning(notice)

    if asked != "tensor" and (uncovered := why_no_kernel(algorithm)):
        helped = isinstance(backend, TensorOpsWithCpuRepair)
        how = "tensor ops, with kernels for repair and fitness" if helped else "tensor ops"
        say_once(uncovered, f"No fused kernel covers {uncovered}; it runs as {how}.")
    backend.compile(algorithm)
    cause = isinstance(backend, FusedCuda) and cuda_kernel_problem(type(algorithm), backend.device)
    if not cause:
        return backend
    problem = f"The CUDA kernels cannot be used ({cause})"
    if isinstance(backend, TritonOnCpu):
        raise InputError(f"{problem}; on the CPU, --backend triton needs TRITON_INTERPRET=1")
    if asked != "auto":
        raise InputError(f"{problem}; --backend tensor runs without them")
    say_once("the CUDA kernels", f"{problem}; running tensor ops on {backend.device}.")
    return TensorOps(backend.device, backend.threads)

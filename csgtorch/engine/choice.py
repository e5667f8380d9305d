"""Which backend runs a search, and the fallback if it cannot."""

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
from csgtorch.errors import InputError, notices
from csgtorch.kernels.lookup import why_no_kernel


def is_gpu(device: torch.device) -> bool:
    return device.type == "cuda"


def choose_backend(
    requested: str, algorithm: Algorithm, device: torch.device, threads: int
) -> Backend:
    if requested != "tensor" and why_no_kernel(algorithm) is None:
        on_cpu = TritonOnCpu if requested == "triton" else FusedCpu
        return (FusedCuda if is_gpu(device) else on_cpu)(device, threads)
    if requested in ("auto", "fused") and not is_gpu(device) and algorithm.repair is None:
        return TensorOpsWithCpuRepair(device, threads)
    return TensorOps(device, threads)


def compile_or_fall_back(
    backend: Backend, algorithm: Algorithm, requested: str, warned: set[str]
) -> Backend:
    """Returns the compiled backend or its fallback. `warned` holds the notices already given."""

    def warn_once(subject: str, notice: str) -> None:
        if subject not in warned:
            warned.add(subject)
            notices.warning(notice)

    if requested != "tensor" and (uncovered := why_no_kernel(algorithm)):
        with_kernels = isinstance(backend, TensorOpsWithCpuRepair)
        how = "tensor ops, with kernels for repair and fitness" if with_kernels else "tensor ops"
        warn_once(uncovered, f"No fused kernel covers {uncovered}; it runs as {how}.")
    backend.compile(algorithm)
    cause = isinstance(backend, FusedCuda) and cuda_kernel_problem(type(algorithm), backend.device)
    if not cause:
        return backend
    problem = f"The CUDA kernels cannot be used ({cause})"
    if isinstance(backend, TritonOnCpu):
        raise InputError(f"{problem}; on the CPU, --backend triton needs TRITON_INTERPRET=1")
    if requested != "auto":
        raise InputError(f"{problem}; --backend tensor runs without them")
    warn_once("the CUDA kernels", f"{problem}; running tensor ops on {backend.device}.")
    return TensorOps(backend.device, backend.threads)

"""Which backend runs a search on a game, and the fallback if it cannot."""

from dataclasses import dataclass, replace

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partition_search import PartitionSearch
from csgtorch.engine.backends import (
    Backend,
    FusedCpu,
    FusedCuda,
    TensorOps,
    TensorOpsWithCpuKernels,
    TensorOpsWithCudaKernels,
    TritonOnCpu,
)
from csgtorch.engine.options import Options
from csgtorch.engine.self_check import cuda_evaluator_problem, cuda_kernel_problem
from csgtorch.errors import InputError, notices
from csgtorch.games.game import Game
from csgtorch.games.registry import part_for
from csgtorch.kernels.lookup import fused_kernel_serves, kernels_serve, why_no_kernel


def is_gpu(device: torch.device) -> bool:
    return device.type == "cuda"


@dataclass
class SettingGroup:
    """Settings that share batches, and their backends."""

    numbers: list[int]
    algorithm: Algorithm  # the first of them
    backend: Backend  # for skill games
    unfused: Backend  # for a game that kernels can value, but not within this search's
    no_kernel: str | None  # the part of the search that no fused kernel covers
    in_partitions: bool  # whether it is known to make no bits

    @classmethod
    def of(
        cls, numbers: list[int], algorithm: Algorithm, options: Options, device: torch.device
    ) -> "SettingGroup":
        requested, threads = options.backend, options.threads
        triton = is_gpu(device) or requested == "triton"
        no_kernel = why_no_kernel(algorithm, "cuda" if triton else "cpu")
        unfused: type[Backend] = TensorOpsWithCudaKernels if triton else TensorOpsWithCpuKernels
        best: type[Backend] = FusedCuda if is_gpu(device) else TritonOnCpu if triton else FusedCpu
        if requested == "tensor":
            best = unfused = TensorOps
        backends = (unfused if no_kernel else best)(device, threads), unfused(device, threads)
        return cls(numbers, algorithm, *backends, no_kernel, algorithm.asks_partitions)

    def backend_for(self, game: Game | None) -> Backend:
        """None stands for a skill game."""
        backend = self.backend
        if game is not None and not kernels_serve(game):
            backend = self.tensor_ops()
        elif game is not None and not fused_kernel_serves(self.algorithm, game):
            backend = self.unfused
        # Plain tensor ops encode partitions to value them, unless the kind has a way of its own.
        encodes = type(backend) is TensorOps and not (game and part_for(game, "partition_scorer"))
        return replace(backend, in_partitions=self.in_partitions and not encodes)

    def tensor_ops(self) -> Backend:
        return TensorOps(self.backend.device, self.backend.threads)

    def compile(self, game: Game | None, requested: str, warned: set[str]) -> None:
        """Compiles a game's backend, or falls back. `warned` holds the notices already given."""
        backend, notice = self.backend_for(game), None
        backend.compile(self.algorithm)
        if problem := self._problem(backend, requested):
            notice = f"{problem}; running tensor ops on {backend.device}."
            if isinstance(backend, FusedCuda):
                notice += " The CPU's kernels, with --device cpu, are probably faster."
            if type(backend) is type(self.backend):
                self.backend = self.tensor_ops()
            self.unfused = self.tensor_ops()
        elif isinstance(backend, TensorOps) and requested != "tensor":
            how = "tensor ops" + ", with kernels for repair and fitness" * backend.has_kernels
            if game is not None and type(backend) is not type(self.backend):
                notice = f"No fused kernel covers {game.kind} games; they run as {how}."
            elif self.no_kernel:
                notice = f"No fused kernel covers {self.no_kernel}; it runs as {how}."
        if notice and notice not in warned:
            warned.add(notice)
            notices.warning(notice)

    def kernel_problem(self, backend: Backend) -> str | None:
        """Why that backend's CUDA kernels cannot be used, if it has any and they cannot."""
        if isinstance(backend, FusedCuda):
            return cuda_kernel_problem(type(self.algorithm), backend.device)
        if isinstance(backend, TensorOpsWithCudaKernels):
            return cuda_evaluator_problem(backend.device)
        return None

    def _problem(self, backend: Backend, requested: str) -> str | None:
        """It raises where the fallback could give other trials than the backend requested."""
        if not (cause := self.kernel_problem(backend)):
            return None
        problem = f"The CUDA kernels cannot be used ({cause})"
        if isinstance(backend, FusedCuda) and not isinstance(self.algorithm, PartitionSearch):
            if isinstance(backend, TritonOnCpu):
                raise InputError(
                    f"{problem}; on the CPU, --backend triton needs TRITON_INTERPRET=1"
                )
            if requested != "auto":
                raise InputError(f"{problem}; --backend tensor runs without them")
        return problem

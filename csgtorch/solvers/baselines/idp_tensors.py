"""IDP as batched tensor ops, which is its definition. `subset_dp.improved_dp` must equal it."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from csgtorch.engine.devices import free_memory
from csgtorch.games.subsets import TableTooLarge
from csgtorch.runtime.resources import bytes_text
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

_SPLITS_AT_ONCE = 2**24
_BYTES_PER_SPLIT, _BYTES_PER_MASK = 48, 40


def on_device(tables: Array, max_size: int, name: str, deadline: Deadline) -> Array:
    """Runs IDP on that device, and waits for it after each step to keep the deadline."""
    device = torch.device(name)
    need = tables.nbytes + _BYTES_PER_MASK * tables.shape[1] + _BYTES_PER_SPLIT * _SPLITS_AT_ONCE
    if need > (free := free_memory(device)):
        raise TableTooLarge(f"idp would need {bytes_text(need)}, and {name} has {bytes_text(free)}")
    best = torch.tensor(tables, device=device)
    for _ in idp_steps(best, max_size):
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        deadline.check()
    return best.cpu().numpy()


def idp_steps(best: Tensor, max_size: int) -> Iterator[None]:
    """Runs IDP in place on (games, 2^n) int64 tables, and yields after each step.

    Subsets of one size are independent, so each size is a few large gathers. Column 2^n − 1 ends
    as the optimum.
    """
    games, n, device = len(best), best.shape[1].bit_length() - 1, best.device
    by_size, agents = _masks_by_size(n, device), torch.arange(n, device=device)
    at_once = max(_SPLITS_AT_ONCE // games, 1)
    for size in range(2, n + 1):
        largest = n - 1 if size == n else min(n - size, size - 1)
        # A part is a choice among the members other than the lowest, who stays with the rest.
        counts = range(size - largest, largest + 1)
        choices = [by_size[count][: math.comb(size - 1, count)] for count in counts]
        choices = torch.cat(choices).split(at_once // n + 1) if choices else []
        rows = at_once // max([n, *map(len, choices)]) + 1
        for subsets in by_size[size].split(rows):
            lowest = subsets & -subsets
            others = subsets ^ lowest
            values = best[:, subsets] if size <= max_size else best[:, lowest] + best[:, others]
            bits = others[:, None] & 1 << agents
            members = bits.sort(dim=1).values[:, n - size + 1 :].double() if choices else bits
            for chosen in choices:
                # In float64, since CUDA has no integer matmul. Masks are far below 2^53.
                parts = (members @ (chosen >> agents[: size - 1, None] & 1).double()).long()
                splits = best[:, parts] + best[:, parts ^ subsets[:, None]]
                values = torch.maximum(values, splits.amax(dim=2))
            best[:, subsets] = values
            yield


def _masks_by_size(n: int, device: torch.device) -> list[Tensor]:
    """The masks of each size in rising order, so those within the low k bits come first."""
    sizes = torch.zeros(1, dtype=torch.int8, device=device)
    for _ in range(n):
        sizes = torch.cat([sizes, sizes + 1])
    return list(sizes.argsort(stable=True).split([math.comb(n, size) for size in range(n + 1)]))

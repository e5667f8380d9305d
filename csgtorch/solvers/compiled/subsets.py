"""The best partition of every subset of the agents, in 3^n / 2 steps."""

from csgtorch.compiling import kernel
from csgtorch.solvers.compiled.basics import Array


@kernel
def best_partitions(values: Array, best: Array, chosen: Array, start: int, stop: int) -> None:
    """Subsets are bit masks. `chosen` is the coalition that holds a subset's lowest agent."""
    for subset in range(start, stop):
        lowest = subset & -subset
        others = partners = subset ^ lowest
        leader, leading = lowest, values[lowest] + best[others]
        while partners:
            value = values[partners | lowest] + best[others ^ partners]
            if value > leading:
                leader, leading = partners | lowest, value
            partners = (partners - 1) & others
        best[subset], chosen[subset] = leading, leader

"""The weight of the tasks that each of many consecutive masks can do."""

from typing import Any

from numpy.typing import NDArray

from csgtorch.runtime.compiling import kernel

Array = NDArray[Any]


@kernel
def task_totals(
    starts: Array, owners: Array, weights: Array, first: int, gains: Array, out: Array
) -> None:
    """`owners[starts[t] : starts[t + 1]]` has the mask of the owners of each skill of task t.

    `gains` is scratch for one block. Its length is a power of two that divides `len(out)`.
    """
    width = len(gains)
    for start in range(0, len(out), width):
        block, high, sure = out[start : start + width], first + start, 0
        for low in range(width):
            block[low] = 0
        for task in range(len(weights)):
            needed, weight = owners[starts[task] : starts[task + 1]], weights[task]
            lacking = last = before = 0  # the skills that the low bits must bring; seldom over two
            for mask in needed:
                if not mask & high:
                    lacking, last, before = lacking + 1, mask, last if lacking else mask
                    weight *= mask & width - 1 != 0
            if not lacking or not weight:
                sure += weight
            elif lacking <= 2:
                for low in range(width):
                    block[low] += weight * ((last & low != 0) & (before & low != 0))
            else:
                for low in range(width):
                    gains[low] = weight
                for mask in needed:
                    for low in range(0 if mask & high else width):
                        gains[low] = gains[low] if mask & low else 0
                for low in range(width):
                    block[low] += gains[low]
        for low in range(width):
            block[low] += sure

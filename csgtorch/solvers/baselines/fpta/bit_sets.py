"""Sets as the bits of an integer."""

from collections.abc import Iterator

from scipy import sparse

from csgtorch.solvers.core.clock import Deadline


def rows_of(matrix: sparse.csr_array) -> Iterator[list[int]]:
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        yield matrix.indices[start:stop].tolist()


def masks_of(matrix: sparse.csr_array, deadline: Deadline) -> list[int]:
    masks = []
    for row in rows_of(matrix):
        deadline.check()
        masks.append(sum(1 << column for column in row))
    return masks


def set_bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest

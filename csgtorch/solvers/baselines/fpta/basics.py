"""Sets as the bits of an integer, and the way out of a search."""

from collections.abc import Iterator

from scipy import sparse

from csgtorch.solvers.deadline import Deadline


class OutOfTime(Exception):
    pass


def keep_to(deadline: Deadline) -> None:
    if not deadline.left():
        raise OutOfTime


def rows_of(matrix: sparse.csr_array) -> Iterator[list[int]]:
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        yield matrix.indices[start:stop].tolist()


def masks_of(matrix: sparse.csr_array, deadline: Deadline) -> list[int]:
    masks = []
    for row in rows_of(matrix):
        keep_to(deadline)
        masks.append(sum(1 << column for column in row))
    return masks


def members_of(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest

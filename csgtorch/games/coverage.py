"""Which coalitions can do which tasks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_CELLS_AT_ONCE = 2**24
_DENSE_SPEEDUP = 8  # of a dense cell over a pair in a sparse product


def membership(coalition_of: NDArray[Any], agents: NDArray[Any], n: int) -> sparse.csr_array:
    """The (coalitions, n) boolean matrix with each of `agents` in its coalition's row."""
    shape = int(coalition_of.max(initial=-1)) + 1, n
    return sparse.csr_array((np.ones(len(agents), bool), (coalition_of, agents)), shape=shape)


def tasks_done(held: sparse.csr_array, needs: sparse.csr_array) -> Iterator[NDArray[np.uint8]]:
    """0/1 blocks of shape (m, some coalitions), in order, from (coalitions, r) skills held."""
    (count, r), m = held.shape, needs.shape[0]
    at_once = max(64, _CELLS_AT_ONCE // (r + m + needs.nnz // 8) // 64 * 64)
    for first in range(0, count, at_once):
        some = held[first : first + at_once] if count > at_once else held
        holders = np.zeros((r, -(-some.shape[0] // 64) * 64), bool)
        holders[:, : some.shape[0]] = some.toarray().T
        words = np.packbits(holders, axis=1).view(np.uint64)  # 64 coalitions at a time
        done = np.bitwise_and.reduceat(words[needs.indices], needs.indptr[:-1], axis=0)
        yield np.unpackbits(done.view(np.uint8), axis=1, count=some.shape[0])


def sparse_tasks_done(held: sparse.csr_array, needs: sparse.csr_array) -> sparse.csr_array | None:
    """(coalitions, m) booleans; or None where `tasks_done` would be quicker."""
    pairs = np.bincount(needs.indices, minlength=needs.shape[1])[held.indices].sum()
    if held.shape[0] * needs.shape[0] < max(_DENSE_SPEEDUP * pairs, _CELLS_AT_ONCE // 16):
        return None
    met = held.astype(np.int32) @ needs.T.astype(np.int32)
    met.data = met.data == np.diff(needs.indptr)[met.indices]
    met.eliminate_zeros()
    return met


def task_counts(held: sparse.csr_array, needs: sparse.csr_array) -> NDArray[np.int64]:
    """How many of the coalitions can do each task."""
    counts = np.zeros(needs.shape[0], np.int64)
    for done in tasks_done(held, needs):
        counts += done.sum(axis=1, dtype=np.int32)
    return counts


def by_column(matrix: sparse.csr_array) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The rows of the 1s, column after column, and where each column ends among them.

    It is `tocsc`, at a fraction of the cost for a small matrix.
    """
    (count, width), starts = matrix.shape, matrix.indptr
    rows = np.arange(count, dtype=np.int32).repeat(starts[1:] - starts[:-1])
    columns = matrix.indices.astype(np.min_scalar_type(width))  # narrow ones get a radix sort
    return rows[columns.argsort(kind="stable")], np.bincount(columns, minlength=width).cumsum()


def equal_rows(matrix: sparse.csr_array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each row's group of equal rows, numbered as they first appear, and each group's first row."""
    matrix.sort_indices()
    content, ends = matrix.indices.tobytes(), (matrix.indptr * matrix.indices.itemsize).tolist()
    numbers: dict[bytes, int] = {}
    rows = (content[start:stop] for start, stop in pairwise(ends))
    groups = np.array([numbers.setdefault(row, len(numbers)) for row in rows], np.int64)
    return groups, np.unique(groups, return_index=True)[1]


def distinct_rows(*matrices: sparse.csr_array) -> sparse.csr_array:
    """Stacked in order, without repeats."""
    stacked = sparse.vstack(matrices, format="csr")
    return stacked[equal_rows(stacked)[1]]

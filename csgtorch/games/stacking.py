"""Many games' skill matrices as one list of cells, so that no later step loops over games."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse


class Cells(NamedTuple):
    """The 1s of some boolean matrices, in order of matrix and then row."""

    matrix: NDArray[Any]
    row: NDArray[Any]
    column: NDArray[Any]

    @classmethod
    def of(cls, matrices: Sequence[sparse.csr_array]) -> "Cells":
        """The cells of `matrices`, which may differ in shape."""
        pointers = [matrix.indptr for matrix in matrices]
        matrix, row = positions([len(one) for one in pointers])
        # Each matrix's last pointer starts no row, and the step back to 0 after it counts as none.
        lengths = np.diff(np.concatenate(pointers), append=0).clip(min=0)
        columns = np.concatenate([matrix.indices for matrix in matrices])
        return cls(matrix.repeat(lengths), row.repeat(lengths), columns)

    def where(self, kept: NDArray[np.bool_]) -> "Cells":
        """The cells that a (cells,) mask keeps."""
        return Cells(self.matrix[kept], self.row[kept], self.column[kept])


def starts_of(lengths: ArrayLike) -> NDArray[np.int64]:
    """(runs + 1,): where each of some consecutive runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def positions(lengths: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each entry of some consecutive runs: its run's number, and its place in that run."""
    starts = starts_of(lengths)
    run = np.arange(len(starts) - 1).repeat(np.diff(starts))
    return run, np.arange(len(run)) - starts[run]


def stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """One-dimensional arrays as rows, padded with 0."""
    lengths = np.array(list(map(len, arrays)))
    rows = np.zeros((len(arrays), lengths.max()), arrays[0].dtype)
    rows[positions(lengths)] = np.concatenate(arrays)
    return rows


def joined(tables: Sequence[NDArray[Any]]) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """One-dimensional arrays end to end, and where each starts. A single one is not copied."""
    starts = starts_of(list(map(len, tables)))[:-1]
    return np.concatenate(tables) if len(tables) > 1 else tables[0], starts

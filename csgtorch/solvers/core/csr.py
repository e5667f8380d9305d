"""Boolean matrices in compressed sparse row form, as compiled loops take them."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.runtime.compiling import inlined

Array = NDArray[Any]


class CSR(NamedTuple):
    """Unsigned indices spare Numba a sign test."""

    indptr: Array
    indices: Array

    @classmethod
    def of(cls, matrix: Any) -> "CSR":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32))


@numba.njit(inline="always")  # a function without reference counts cannot return a slice
def entries(matrix: CSR, row: int) -> Array:
    """The column indices of one row."""
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]


@inlined
def signed(index: Any) -> int:
    """Numba's `int` leaves an unsigned index unsigned, and mixing the two gives floats."""
    return np.int64(index)  # type: ignore[return-value]


def from_rows(indptr: Array, indices: Array, width: int) -> sparse.csr_array:
    """SciPy's boolean matrix with these rows."""
    return sparse.csr_array(
        (np.ones(len(indices), bool), indices, indptr), (len(indptr) - 1, width)
    )

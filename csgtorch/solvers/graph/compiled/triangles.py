"""A greedy packing of conflicted triangles: those with one negative edge."""

from csgtorch.compiling import kernel
from csgtorch.solvers.core.csr import CSR, Array


@kernel
def pack_triangles(
    positive: CSR, edge_of: Array, negative: Array, residual: Array, marks: Array, share: int
) -> int:
    """No partition gets both positive edges of such a triangle and avoids the third.

    Each triangle takes a `share`-th of its lightest edge's `residual`. Returns their total.
    `negative` rows are (vertex, vertex, edge); `edge_of` lies beside `positive`; `marks` is all −1.
    """
    packed = 0
    for row in range(len(negative)):
        first, second, edge = negative[row, 0], negative[row, 1], negative[row, 2]
        if residual[edge] == 0:
            continue
        for at in range(positive.indptr[first], positive.indptr[first + 1]):
            marks[positive.indices[at]] = edge_of[at]
        for at in range(positive.indptr[second], positive.indptr[second + 1]):
            one, other = marks[positive.indices[at]], edge_of[at]
            if one >= 0 and residual[one] and residual[other] and residual[edge]:
                amount = -(-min(residual[edge], residual[one], residual[other]) // share)
                residual[edge] -= amount
                residual[one] -= amount
                residual[other] -= amount
                packed += amount
        for at in range(positive.indptr[first], positive.indptr[first + 1]):
            marks[positive.indices[at]] = -1
    return packed

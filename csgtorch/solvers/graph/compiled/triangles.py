"""A quick bound for graph games, from triangles with one negative edge."""

from csgtorch.compiling import kernel
from csgtorch.solvers.compiled.basics import Array, Lists


@kernel
def pack_triangles(
    friends: Lists, edge_of: Array, foes: Array, left: Array, marks: Array, share: int
) -> int:
    """No partition gets both positive edges of such a triangle and avoids the third.

    Each triangle takes a `share`-th of what is `left` on its lightest edge. Returns their total.
    `foes` rows are (vertex, vertex, edge); `edge_of` lies beside `friends`; `marks` is all −1.
    """
    packed = 0
    for row in range(len(foes)):
        first, second, edge = foes[row, 0], foes[row, 1], foes[row, 2]
        if left[edge] == 0:
            continue
        for at in range(friends.starts[first], friends.starts[first + 1]):
            marks[friends.items[at]] = edge_of[at]
        for at in range(friends.starts[second], friends.starts[second + 1]):
            one, other = marks[friends.items[at]], edge_of[at]
            if one >= 0 and left[one] and left[other] and left[edge]:
                amount = -(-min(left[edge], left[one], left[other]) // share)
                left[edge] -= amount
                left[one] -= amount
                left[other] -= amount
                packed += amount
        for at in range(friends.starts[first], friends.starts[first + 1]):
            marks[friends.items[at]] = -1
    return packed

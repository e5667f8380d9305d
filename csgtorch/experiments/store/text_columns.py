"""Lines of text built a column at a time, since a GPU ends trials faster than Python formats them.

A column is (lines, width) bytes, padded with a byte that UTF-8 never uses.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.uint8]

_PADDING = b"\xff"
_WORD = 4  # numpy gathers whole words fastest


def gathered(texts: Sequence[str], index: NDArray[Any]) -> Column:
    """`texts[index]`. With a (lines, k) index, each line has k texts."""
    encoded = [text.encode() for text in texts]
    width = -(-max(map(len, encoded)) // _WORD) * _WORD
    table = np.frombuffer(b"".join(text.ljust(width, _PADDING) for text in encoded), f"V{width}")
    return table.take(index).view(np.uint8).reshape(len(index), -1)


def formatted(numbers: NDArray[Any], text_of: Callable[[Any], str]) -> Column:
    """Each distinct number is formatted once."""
    distinct, index = np.unique(numbers, return_inverse=True)
    return gathered(list(map(text_of, distinct.tolist())), index)


def digits(numbers: NDArray[np.int64]) -> Column:
    """Of integers from 0 up."""
    column = np.empty((len(numbers), len(str(numbers.max()))), np.uint8)
    column[:, -1], rest = ord("0") + numbers % 10, numbers // 10
    for place in reversed(range(column.shape[1] - 1)):
        higher = rest // 10
        column[:, place] = np.where(rest, ord("0") + rest - 10 * higher, ord(_PADDING))
        rest = higher
    return column


def joined(*columns: Column) -> bytes:
    return np.hstack(columns).tobytes().translate(None, _PADDING)

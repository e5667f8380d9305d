"""`Draws` in one pass over the result, where tensor ops take a dozen."""

import numpy as np
import torch
from torch import Tensor

from csgtorch.compiling import kernel
from csgtorch.encoding.draws import (
    STRIDES,
    Draws,
    stream_offset,
)
from csgtorch.kernels.cpu.draws import Key, one_word, stream
from csgtorch.kernels.cpu.layout import Array


@kernel
def fill_words(keys: Array, offset: Key, strides: tuple[int, int, int], out: Array) -> None:
    """`out` is (batch, outer, middle, inner) int32, and `strides` are its last three counters'."""
    for trial in range(len(keys)):
        draws = stream(keys[trial], offset)
        for outer in range(out.shape[1]):
            for middle in range(out.shape[2]):
                first, line = outer * strides[0] + middle * strides[1], out[trial, outer, middle]
                for inner in range(len(line)):
                    line[inner] = one_word(draws, first + inner * strides[2])


class CpuDraws(Draws):
    def words(self, purpose: str, *shape: int) -> Tensor:
        if len(shape) not in STRIDES:
            return super().words(purpose, *shape)
        # Axes of size 1 go first, so that the inner loop is a long one.
        axes = [axis for axis in zip(shape, STRIDES[len(shape)], strict=True) if axis[0] != 1]
        sizes, steps = zip(*[(1, 0)] * (3 - len(axes)), *axes, strict=True)
        out = torch.empty((len(self.keys), *sizes), dtype=torch.int32)
        offset = np.uint64(stream_offset(purpose, self.generation))
        fill_words(self.keys.numpy().view(np.uint64), offset, steps, out.numpy())
        return out.view(len(out), *shape)

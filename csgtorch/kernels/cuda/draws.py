"""The draws of `csgtorch.encoding.draws`, in Triton."""

import triton
import triton.language as tl

from csgtorch.encoding import draws
from csgtorch.kernels.cuda.compiling import Value

# Constants are written signed and reinterpreted, which every version of Triton reads alike.
GOLDEN = tl.constexpr(draws.signed(draws.GOLDEN_64, 64))
_MIX_64_FIRST, _MIX_64_SECOND = (tl.constexpr(draws.signed(mix, 64)) for mix in draws.MIX_64)
_MIX_32_FIRST, _MIX_32_SECOND = map(tl.constexpr, draws.MIX_32)
_INDIVIDUAL_STRIDE = tl.constexpr(draws.signed(draws.INDIVIDUAL_STRIDE, 32))
_ROW_STRIDE = tl.constexpr(draws.signed(draws.ROW_STRIDE, 32))
_COLUMN_STRIDE = tl.constexpr(draws.signed(draws.COLUMN_STRIDE, 32))


def purpose(name: str) -> tl.constexpr:
    return tl.constexpr(draws.signed(draws.purpose_key(name), 64))


@triton.jit
def _uint64(number: tl.constexpr) -> Value:
    return tl.full((), number, tl.int64).to(tl.uint64)


@triton.jit
def _mul32(index: Value, stride: tl.constexpr) -> Value:
    return index.to(tl.uint32) * tl.full((), stride, tl.int32).to(tl.uint32)


@triton.jit
def generation_key(trial_key: Value, generation: Value) -> Value:
    return trial_key.to(tl.uint64) + generation.to(tl.uint64) * _uint64(GOLDEN)


@triton.jit
def stream(key: Value, purpose: tl.constexpr) -> Value:
    return mixed(key + _uint64(purpose))


@triton.jit
def mixed(word: Value) -> Value:
    """SplitMix64's finaliser, of uint64 words."""
    word = (word ^ (word >> 30)) * _uint64(_MIX_64_FIRST)
    word = (word ^ (word >> 27)) * _uint64(_MIX_64_SECOND)
    return word ^ (word >> 31)


@triton.jit
def counters_of(individual: Value, row: Value, column: Value) -> Value:
    counters = _mul32(individual, _INDIVIDUAL_STRIDE) + _mul32(column, _COLUMN_STRIDE)
    return counters + _mul32(row, _ROW_STRIDE)


@triton.jit
def words(stream: Value, counters: Value) -> Value:
    word = counters + stream.to(tl.uint32)
    word = _mul32(word ^ (word >> 16), _MIX_32_FIRST)
    return _mul32(word ^ (word >> 15) ^ (stream >> 32).to(tl.uint32), _MIX_32_SECOND)


@triton.jit
def uniform24(stream: Value, counters: Value) -> Value:
    """Draws in [0, 1) as float32, times 2^24."""
    return (words(stream, counters) >> 8).to(tl.float32)


@triton.jit
def uniform(stream: Value, counters: Value) -> Value:
    return uniform24(stream, counters) * 2.0**-24


@triton.jit
def integers(stream: Value, counters: Value, high: Value) -> Value:
    return tl.umulhi(words(stream, counters), high.to(tl.uint32)).to(tl.int32)

"""SIMD loads and stores. An array is flat, and nothing checks its bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from csgtorch.kernels.cpu.lanes_type import (
    INT32,
    INT64,
    MASK,
    WIDTH,
    WORDS,
    LanesType,
    call_llvm,
    constant,
)

_HALF = WIDTH // 2
_READ, _KEEP_IN_L1, _DATA_CACHE = map(INT32, (0, 3, 1))  # llvm.prefetch's arguments


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _load(builder: Any, address: Any, vector: Any) -> Any:
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)


def _store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    lanes = LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return _load(builder, address, context.get_value_type(lanes))

    return lanes(array, types.int64), lower


@intrinsic
def store(_: Any, array: Any, start: Any, stored: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _store(builder, _address(context, builder, array, *values[:2]), values[2])

    return types.none(array, types.int64, LanesType(array.dtype)), lower


@intrinsic
def gather(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """array[indices[start : start + 16]], with bytes widened to words.

    Plain loads are as fast as x86's gather instruction, if the indices are in memory already.
    """
    lanes = WORDS if array.dtype == types.uint8 else LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        first = _address(context, builder, indices, *values[1:])
        for lane in map(INT32, range(WIDTH)):
            index = builder.zext(builder.load(builder.gep(first, [lane])), INT64)
            found = builder.load(_address(context, builder, array, values[0], index))
            number = context.cast(builder, found, array.dtype, lanes.dtype)
            result = builder.insert_element(result, number, lane)
        return result

    return lanes(array, indices, types.int64), lower


@intrinsic
def prefetch(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """Starts to load what `gather` would read into the cache. An invalid index does no harm."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, INT32, INT32, INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        first = _address(context, builder, indices, *values[1:])
        for lane in map(INT32, range(WIDTH)):
            index = builder.zext(builder.load(builder.gep(first, [lane])), INT64)
            address = builder.bitcast(_address(context, builder, array, values[0], index), pointer)
            builder.call(function, [address, _READ, _KEEP_IN_L1, _DATA_CACHE])

    return types.none(array, indices, types.int64), lower


@intrinsic
def compress_store(_: Any, array: Any, start: Any, words: Any, mask: Any) -> Any:
    """Stores the active lanes contiguously. It may overwrite all 16 entries from `start`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, (stored, active) = _address(context, builder, array, *values[:2]), values[2:]
        if _has(context, "avx512f"):
            packed = call_llvm(builder, "x86.avx512.mask.compress", [stored, stored, active])
            _store(builder, address, packed)
        elif _has(context, "avx2"):
            for half, (pattern, at) in enumerate(_halves(builder, active, address)):
                packed = _permuted(builder, _half(builder, stored, half), pattern, _compress)
                _store(builder, at, packed)
        else:  # LLVM's own fallback branches on every lane, and the mask is unpredictable
            for lane, at in enumerate(_lane_addresses(builder, active, address)):
                builder.store(builder.extract_element(stored, INT32(lane)), at)

    return types.none(array, types.int64, WORDS, MASK), lower


@intrinsic
def expand_load(_: Any, array: Any, start: Any, words: Any, mask: Any) -> Any:
    """The inverse of `compress_store`: fills the active lanes from consecutive entries."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, (others, active) = _address(context, builder, array, *values[:2]), values[2:]
        if _has(context, "avx512f"):
            packed = _load(builder, address, others.type)
            return call_llvm(builder, "x86.avx512.mask.expand", [packed, others, active])
        expanded = others
        if _has(context, "avx2"):
            half_type = ir.VectorType(INT32, _HALF)
            halves = [
                _permuted(builder, _load(builder, at, half_type), pattern, _expand)
                for pattern, at in _halves(builder, active, address)
            ]
            expanded = builder.shuffle_vector(*halves, constant(INT32, list(range(WIDTH))))
        else:
            for lane, at in enumerate(_lane_addresses(builder, active, address)):
                expanded = builder.insert_element(expanded, builder.load(at), INT32(lane))
        return builder.select(active, expanded, others)

    return WORDS(array, types.int64, WORDS, MASK), lower


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _lane_addresses(builder: Any, mask: Any, address: Any) -> list[Any]:
    """For each lane, `address` plus the number of active lanes before it."""
    addresses, steps = [address], builder.zext(mask, ir.VectorType(INT32, WIDTH))
    for lane in range(WIDTH - 1):
        addresses.append(builder.gep(addresses[-1], [builder.extract_element(steps, INT32(lane))]))
    return addresses


def _half(builder: Any, vector: Any, half: int) -> Any:
    lanes = list(range(half * _HALF, (half + 1) * _HALF))
    return builder.shuffle_vector(vector, vector, constant(INT32, lanes))


def _halves(builder: Any, mask: Any, address: Any) -> list[tuple[Any, Any]]:
    """Each half of the mask as a byte, with the address of its first active lane."""
    low, high = (
        builder.zext(builder.bitcast(_half(builder, mask, half), ir.IntType(_HALF)), INT64)
        for half in range(2)
    )
    return [(low, address), (high, builder.gep(address, [builder.ctpop(low)]))]


def _compress(pattern: int) -> list[int]:
    return sorted(range(_HALF), key=lambda lane: not pattern >> lane & 1)


def _expand(pattern: int) -> list[int]:
    return [(pattern % (1 << lane)).bit_count() for lane in range(_HALF)]


def _permuted(builder: Any, half: Any, pattern: Any, order: Callable[[int], list[int]]) -> Any:
    """AVX2 has no compress or expand, but can permute by indices from a lookup table."""
    orders = bytearray(lane for each in range(2**_HALF) for lane in order(each))
    table = cgutils.global_constant(builder, order.__name__, cgutils.make_bytearray(orders))
    address = builder.gep(table, [INT64(0), builder.mul(pattern, INT64(_HALF))])
    lanes = builder.zext(_load(builder, address, ir.VectorType(ir.IntType(8), _HALF)), half.type)
    signature = ir.FunctionType(half.type, [half.type, half.type])
    permute = cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.avx2.permd")
    return builder.call(permute, [half, lanes])

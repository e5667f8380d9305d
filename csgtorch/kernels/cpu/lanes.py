"""Functions on lanes. Memory is a flat array, and nothing checks its bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from csgtorch.kernels.cpu.lanes_type import (
    INT32,
    MASK,
    WIDTH,
    WORDS,
    LanesType,
    as_lanes,
    call_llvm,
    constant,
    is_float,
    shared_type,
)

_INT64 = ir.IntType(64)
_FLOATS = LanesType(types.float32)


def _on_lanes(result: Any, lanes: Any, emit: Callable[..., Any], *operands: Any) -> Any:
    """An intrinsic's signature and code, with the numbers among its operands made `lanes`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair, lanes) for pair in pairs))

    return result(*operands), lower


def _llvm_function(name: str, *operands: Any) -> Any:
    lanes = shared_type(*operands)
    return _on_lanes(lanes, lanes, lambda b, *values: call_llvm(b, name, list(values)), *operands)


def _extreme(symbol: str, *operands: Any) -> Any:
    lanes = shared_type(*operands)
    assert lanes is not None

    def emit(builder: Any, left: Any, right: Any) -> Any:
        compare = builder.fcmp_ordered if is_float(lanes) else builder.icmp_unsigned
        return builder.select(compare(symbol, left, right), left, right)

    return _on_lanes(lanes, lanes, emit, *operands)


def _converted(words: Any, result: LanesType, instruction: str, element: Any) -> Any:
    target = ir.VectorType(element, WIDTH)
    return _on_lanes(result, words, lambda b, value: getattr(b, instruction)(value, target), words)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _on_lanes(WORDS, WORDS, lambda _: constant(INT32, list(range(WIDTH))))


@intrinsic
def words_of(_: Any, number: Any) -> Any:
    return _on_lanes(WORDS, WORDS, lambda _, value: value, number)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Two plain numbers give words if they are integers, else float32."""
    lanes = shared_type(chosen, otherwise) or (_FLOATS if chosen in types.real_domain else WORDS)
    return _on_lanes(lanes, lanes, lambda b, *values: b.select(*values), mask, chosen, otherwise)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _extreme("<", left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _extreme(">", left, right)


@intrinsic
def fma(_: Any, left: Any, right: Any, added: Any) -> Any:
    """left · right + added, rounded once on every CPU."""
    return _llvm_function("fma", left, right, added)


@intrinsic
def nearest_whole(_: Any, floats: Any) -> Any:
    return _llvm_function("rint", floats)


@intrinsic
def absolute(_: Any, floats: Any) -> Any:
    return _llvm_function("fabs", floats)


@intrinsic
def ones_in(_: Any, words: Any) -> Any:
    return _llvm_function("ctpop", words)


@intrinsic
def to_float32(_: Any, words: Any) -> Any:
    """For words below 2^31."""
    return _converted(words, _FLOATS, "sitofp", ir.FloatType())


@intrinsic
def to_float64(_: Any, words: Any) -> Any:
    """For words below 2^31."""
    return _converted(words, LanesType(types.float64), "sitofp", ir.DoubleType())


@intrinsic
def bits_of(_: Any, floats: Any) -> Any:
    return _converted(floats, WORDS, "bitcast", INT32)


@intrinsic
def float_from_bits(_: Any, words: Any) -> Any:
    return _converted(words, _FLOATS, "bitcast", ir.FloatType())


@intrinsic
def scaled_below(_: Any, words: Any, high: Any) -> Any:
    """⌊words · high / 2^32⌋: random words as integers in [0, high)."""

    def emit(builder: Any, *values: Any) -> Any:
        wide = ir.VectorType(_INT64, WIDTH)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, constant(_INT64, 32)), values[0].type)

    return _on_lanes(WORDS, WORDS, emit, words, high)


@intrinsic
def count_true(_: Any, mask: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.ctpop(builder.bitcast(value, ir.IntType(WIDTH))), _INT64)

    return _on_lanes(types.int64, MASK, emit, mask)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _lane_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    indices = [builder.extract_element(values[1], INT32(lane)) for lane in range(WIDTH)]
    return [
        _address(context, builder, signature.args[0], values[0], builder.zext(index, _INT64))
        for index in indices
    ]


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    lanes = LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(lanes)
        address = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)

    return lanes(array, types.int64), lower


@intrinsic
def store(_: Any, array: Any, start: Any, stored: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=4)

    return types.none(array, types.int64, LanesType(array.dtype)), lower


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """Bytes are widened to words."""
    lanes = WORDS if array.dtype == types.uint8 else LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        for lane, address in enumerate(_lane_addresses(context, builder, signature, values)):
            number = context.cast(builder, builder.load(address), array.dtype, lanes.dtype)
            result = builder.insert_element(result, number, INT32(lane))
        return result

    return lanes(array, WORDS), lower


@intrinsic
def scatter(_: Any, array: Any, indices: Any, stored: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in enumerate(_lane_addresses(context, builder, signature, values)):
            builder.store(builder.extract_element(values[2], INT32(lane)), address)

    return types.none(array, WORDS, LanesType(array.dtype)), lower


@intrinsic
def store_chosen(_: Any, array: Any, start: Any, words: Any, mask: Any) -> Any:
    """Stores the chosen words side by side. It may spoil all 16 places from `start`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory, index, stored, chosen = values
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            packed = call_llvm(builder, "x86.avx512.mask.compress", [stored, stored, chosen])
            address = _address(context, builder, array, memory, index)
            builder.store(packed, builder.bitcast(address, packed.type.as_pointer()), align=4)
            return
        # LLVM's own fallback branches on every lane, and the lanes are coin tosses.
        steps = builder.zext(chosen, stored.type)
        for lane in map(INT32, range(WIDTH)):
            address = _address(context, builder, array, memory, index)
            builder.store(builder.extract_element(stored, lane), address)
            index = builder.add(index, builder.zext(builder.extract_element(steps, lane), _INT64))

    return types.none(array, types.int64, WORDS, MASK), lower

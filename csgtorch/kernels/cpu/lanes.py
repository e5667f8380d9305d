"""SIMD intrinsics on `Lanes`: broadcasts, selects, conversions and reductions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from csgtorch.kernels.cpu.lanes_type import (
    INT32,
    INT64,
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

_FLOATS = LanesType(types.float32)


def _on_lanes(result: Any, lanes: Any, emit: Callable[..., Any], *operands: Any) -> Any:
    """An intrinsic's signature and code, with its scalar operands broadcast to `lanes`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair, lanes) for pair in pairs))

    return result(*operands), lower


def _llvm_function(name: str, *operands: Any) -> Any:
    lanes = shared_type(*operands)
    return _on_lanes(lanes, lanes, lambda b, *values: call_llvm(b, name, list(values)), *operands)


def _min_or_max(symbol: str, *operands: Any) -> Any:
    lanes = shared_type(*operands)
    assert lanes is not None

    def emit(builder: Any, left: Any, right: Any) -> Any:
        compare = builder.fcmp_ordered if is_float(lanes) else builder.icmp_unsigned
        return builder.select(compare(symbol, left, right), left, right)

    return _on_lanes(lanes, lanes, emit, *operands)


def _converted(words: Any, result: LanesType, instruction: str, element: Any) -> Any:
    target = ir.VectorType(element, WIDTH)
    return _on_lanes(result, words, lambda b, value: getattr(b, instruction)(value, target), words)


def _mask_as_integer(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), INT64)


def _int64_constant(number: int) -> Any:
    return constant(INT64, [number] * (WIDTH // 2))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _on_lanes(WORDS, WORDS, lambda _: constant(INT32, list(range(WIDTH))))


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    return _on_lanes(WORDS, WORDS, lambda _, value: value, number)


@intrinsic
def broadcast_float(_: Any, number: Any) -> Any:
    return _on_lanes(_FLOATS, _FLOATS, lambda _, value: value, number)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Two scalars give words if they are integers, else float32."""
    lanes = shared_type(chosen, otherwise) or (_FLOATS if chosen in types.real_domain else WORDS)
    return _on_lanes(lanes, lanes, lambda b, *values: b.select(*values), mask, chosen, otherwise)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _min_or_max("<", left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _min_or_max(">", left, right)


@intrinsic
def fma(_: Any, left: Any, right: Any, added: Any) -> Any:
    """left · right + added, rounded once on every CPU."""
    return _llvm_function("fma", left, right, added)


@intrinsic
def rint(_: Any, floats: Any) -> Any:
    return _llvm_function("rint", floats)


@intrinsic
def absolute(_: Any, floats: Any) -> Any:
    return _llvm_function("fabs", floats)


@intrinsic
def popcount(_: Any, words: Any) -> Any:
    return _llvm_function("ctpop", words)


@intrinsic
def scalar_popcount(_: Any, word: Any) -> Any:
    """The population count of one scalar."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def to_float32(_: Any, words: Any) -> Any:
    """Converts words below 2^31."""
    return _converted(words, _FLOATS, "sitofp", ir.FloatType())


@intrinsic
def to_float64(_: Any, words: Any) -> Any:
    """Converts words, which are read as signed."""
    return _converted(words, LanesType(types.float64), "sitofp", ir.DoubleType())


@intrinsic
def float_to_bits(_: Any, floats: Any) -> Any:
    return _converted(floats, WORDS, "bitcast", INT32)


@intrinsic
def float_from_bits(_: Any, words: Any) -> Any:
    return _converted(words, _FLOATS, "bitcast", ir.FloatType())


@intrinsic
def mul_high(_: Any, words: Any, high: Any) -> Any:
    """⌊words · high / 2^32⌋: random words as integers in [0, high)."""

    def emit(builder: Any, *values: Any) -> Any:
        # Even and odd lanes apart, as x86 multiplies them; widening would cost six shuffles.
        pairs = [builder.bitcast(value, ir.VectorType(INT64, WIDTH // 2)) for value in values]
        even = builder.mul(*(builder.and_(pair, _int64_constant(2**32 - 1)) for pair in pairs))
        odd = builder.mul(*(builder.lshr(pair, _int64_constant(32)) for pair in pairs))
        halves = (builder.bitcast(products, values[0].type) for products in (even, odd))
        high_halves = [WIDTH + lane if lane % 2 else lane + 1 for lane in range(WIDTH)]
        return builder.shuffle_vector(*halves, constant(INT32, high_halves))

    return _on_lanes(WORDS, WORDS, emit, words, high)


@intrinsic
def movemask(_: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k."""
    return _on_lanes(types.int64, MASK, _mask_as_integer, mask)


@intrinsic
def count_true(_: Any, mask: Any) -> Any:
    return _on_lanes(types.int64, MASK, lambda b, value: b.ctpop(_mask_as_integer(b, value)), mask)


def _reduced(how: str, words: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        return call_llvm(builder, f"vector.reduce.{how}", [value], INT32)

    return _on_lanes(types.uint32, WORDS, emit, words)


@intrinsic
def reduce_add(_: Any, lanes: Any) -> Any:
    """The sum of the lanes. Words' must fit in a word; floats are added in halves."""

    def emit(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) >= 1:
            masks = (constant(INT32, list(range(first, first + half))) for first in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, mask) for mask in masks))
        return builder.extract_element(value, INT32(0))

    return _on_lanes(lanes.dtype, lanes, emit, lanes) if is_float(lanes) else _reduced("add", lanes)


@intrinsic
def reduce_or(_: Any, words: Any) -> Any:
    return _reduced("or", words)


@intrinsic
def reduce_max(_: Any, words: Any) -> Any:
    return _reduced("umax", words)

"""Functions on lanes."""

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
    as_lanes,
    call_llvm,
    constant,
    is_float,
    shared_type,
)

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


def _as_number(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), INT64)


def _in_pairs(number: int) -> Any:
    return constant(INT64, [number] * (WIDTH // 2))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _on_lanes(WORDS, WORDS, lambda _: constant(INT32, list(range(WIDTH))))


@intrinsic
def words_of(_: Any, number: Any) -> Any:
    return _on_lanes(WORDS, WORDS, lambda _, value: value, number)


@intrinsic
def floats_of(_: Any, number: Any) -> Any:
    return _on_lanes(_FLOATS, _FLOATS, lambda _, value: value, number)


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
def ones_in_word(_: Any, word: Any) -> Any:
    """The same for one plain number."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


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
        # Even and odd lanes apart, as x86 multiplies them; widening would cost six shuffles.
        pairs = [builder.bitcast(value, ir.VectorType(INT64, WIDTH // 2)) for value in values]
        even = builder.mul(*(builder.and_(pair, _in_pairs(2**32 - 1)) for pair in pairs))
        odd = builder.mul(*(builder.lshr(pair, _in_pairs(32)) for pair in pairs))
        halves = (builder.bitcast(products, values[0].type) for products in (even, odd))
        high_halves = [WIDTH + lane if lane % 2 else lane + 1 for lane in range(WIDTH)]
        return builder.shuffle_vector(*halves, constant(INT32, high_halves))

    return _on_lanes(WORDS, WORDS, emit, words, high)


@intrinsic
def mask_bits(_: Any, mask: Any) -> Any:
    """A number whose bit k is lane k."""
    return _on_lanes(types.int64, MASK, _as_number, mask)


@intrinsic
def count_true(_: Any, mask: Any) -> Any:
    return _on_lanes(types.int64, MASK, lambda b, value: b.ctpop(_as_number(b, value)), mask)


def _reduced(how: str, words: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        name = f"llvm.vector.reduce.{how}.v{WIDTH}i32"
        signature = ir.FunctionType(INT32, [value.type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name), [value]
        )

    return _on_lanes(types.uint32, WORDS, emit, words)


@intrinsic
def total_of(_: Any, words: Any) -> Any:
    """The sum of the lanes, which must fit in a word."""
    return _reduced("add", words)


@intrinsic
def greatest_of(_: Any, words: Any) -> Any:
    return _reduced("umax", words)

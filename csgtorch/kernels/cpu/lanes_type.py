"""`Lanes`: a Numba type for a SIMD vector of 16 lanes, with Python's operators.

Numba's loop vectoriser gives up on gathers, masks and early exits. With explicit vectors, LLVM
emits AVX-512, AVX2, NEON or scalar code, as the CPU allows. Lanes hold uint32 (words), float32,
float64 or booleans (a mask); a scalar operand is cast and broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
INT32, INT64 = ir.IntType(32), ir.IntType(64)

Lanes: TypeAlias = Any


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


WORDS = LanesType(types.uint32)
MASK = LanesType(types.boolean)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def is_float(lanes: LanesType) -> bool:
    return isinstance(lanes.dtype, types.Float)


def constant(element: Any, values: Any) -> Any:
    """An LLVM vector constant, from a list or from one broadcast number."""
    listed = values if isinstance(values, list) else [values] * WIDTH
    return ir.Constant(ir.VectorType(element, len(listed)), listed)


def as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """Broadcasts a scalar; a vector passes through."""
    if isinstance(given, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, number, INT32(0))
    return builder.shuffle_vector(first, empty, constant(INT32, 0))


def call_llvm(builder: Any, name: str, operands: list[Any], result: Any = None) -> Any:
    """Calls an LLVM intrinsic. By default, the result has the type of the first operand."""
    vector = operands[0].type
    signature = ir.FunctionType(
        vector if result is None else result, [operand.type for operand in operands]
    )
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, operands)


def shared_type(*operands: Any) -> LanesType | None:
    """The one vector type among operands that are otherwise scalars."""
    others = {given for given in operands if not isinstance(given, types.Number | types.Boolean)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, LanesType) else None


def _define(function: Any, emit: Callable[..., Any], result: LanesType | None = None) -> None:
    @type_callable(function)
    def infer(_: Any) -> Any:
        def typer(left: Any, right: Any) -> LanesType | None:
            lanes = shared_type(left, right)
            return None if lanes is None else result or lanes

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = shared_type(*signature.args)
        assert lanes is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, lanes, *(as_lanes(context, builder, *pair, lanes) for pair in pairs))

    for operands in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *operands)(lower)


def _arithmetic(name: str, on_words: str, on_floats: str = "") -> None:
    def emit(builder: Any, lanes: LanesType, left: Any, right: Any) -> Any:
        return getattr(builder, on_floats if is_float(lanes) else on_words)(left, right)

    _define(getattr(operator, f"__{name}__"), emit)
    _define(getattr(operator, f"__i{name}__"), emit)


def _comparison(name: str, symbol: str) -> None:
    def emit(builder: Any, lanes: LanesType, left: Any, right: Any) -> Any:
        compare = builder.fcmp_ordered if is_float(lanes) else builder.icmp_unsigned
        return compare(symbol, left, right)

    _define(getattr(operator, name), emit, MASK)


_arithmetic("add", "add", "fadd")
_arithmetic("sub", "sub", "fsub")
_arithmetic("mul", "mul", "fmul")
_arithmetic("truediv", "udiv", "fdiv")
_arithmetic("and", "and_")
_arithmetic("or", "or_")
_arithmetic("xor", "xor")
_arithmetic("lshift", "shl")
_arithmetic("rshift", "lshr")
_comparison("lt", "<")
_comparison("le", "<=")
_comparison("gt", ">")
_comparison("ge", ">=")
_comparison("eq", "==")
_comparison("ne", "!=")


@type_callable(operator.invert)
def _infer_invert(_: Any) -> Any:
    return lambda lanes: lanes if lanes in (WORDS, MASK) else None


@lower_builtin(operator.invert, LanesType)
def _lower_invert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.xor(values[0], constant(values[0].type.element, -1))

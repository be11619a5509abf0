"""Eight floats at once, for kernels. LLVM maps them to whatever vectors the processor has, with the same results.

Lanes take +, −, × and `abs`, with each other or with a float. A comparison gives an integer with a bit for each lane,
which is also set where either side is NaN.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from famsched.runtime.jit import inline

WIDTH = 8
ALL = (1 << WIDTH) - 1
Lanes = Any

_FLOAT, _INDEX, _INTEGER = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _picked(builder: Any, one: Any, other: Any, places: Any) -> Any:
    """The elements at `places` in two vectors laid end to end."""
    places = list(places)
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(_INDEX, len(places)), places))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return _picked(builder, vector, vector, [0] * WIDTH)


def _define(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of two operands, of which at least one is lanes."""
    pairs = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(builder, value) for value in values))

    def typer(one: Any, other: Any) -> Any:
        return result if (one, other) in pairs else None

    type_callable(function)(lambda context: typer)
    for pair in pairs:
        lower_builtin(function, *pair)(lower)


def _bits(symbol: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.zext(
        builder.bitcast(builder.fcmp_unordered(symbol, one, other), ir.IntType(WIDTH)), _INTEGER
    )


def _chosen(symbol: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(builder.fcmp_ordered(symbol, one, other), one, other)


def lower(one: Lanes, other: Lanes) -> Lanes:
    """`min` for each lane."""


def higher(one: Lanes, other: Lanes) -> Lanes:
    """`max` for each lane."""


_define(operator.add, _LANES, ir.IRBuilder.fadd)
_define(operator.sub, _LANES, ir.IRBuilder.fsub)
_define(operator.mul, _LANES, ir.IRBuilder.fmul)
_define(operator.lt, types.int64, _bits("<"))
_define(operator.le, types.int64, _bits("<="))
_define(operator.ne, types.int64, _bits("!="))
_define(lower, _LANES, _chosen("<"))
_define(higher, _LANES, _chosen(">"))
type_callable(abs)(lambda context: lambda value: _LANES if value == _LANES else None)


@lower_builtin(abs, _LANES)  # type: ignore[untyped-decorator]
def _absolute(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    function = builder.module.declare_intrinsic(f"llvm.fabs.v{WIDTH}f64", fnty=ir.FunctionType(_VECTOR, [_VECTOR]))
    return builder.call(function, values)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    place = builder.add(builder.mul(values[1], builder.extract_value(array.shape, 1)), values[2])
    return builder.bitcast(builder.gep(array.data, [place]), _VECTOR.as_pointer())


def _load(typing_context: Any, array: Any, line: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(array, types.int64, types.int64), emit


# array[line, start : start + WIDTH], of a contiguous array of floats.
load: Callable[[Any, int, int], Lanes] = intrinsic(_load)


def _store(typing_context: Any, array: Any, line: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(_spread(builder, values[3]), _address(context, builder, signature, values), align=8)

    return types.void(array, types.int64, types.int64, _LANES if lanes == _LANES else types.float64), emit


# The reverse of `load`. It also takes one float for all lanes.
store: Callable[[Any, int, int, Lanes], None] = intrinsic(_store)


def _preceded(typing_context: Any, first: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _picked(builder, _spread(builder, values[0]), values[1], range(WIDTH - 1, 2 * WIDTH - 1))

    return _LANES(types.float64, _LANES), emit


# For each lane, the one before it. The first lane gets the given float.
preceded: Callable[[float, Lanes], Lanes] = intrinsic(_preceded)


def _lane(typing_context: Any, lanes: Any, index: Any) -> Any:
    return types.float64(_LANES, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


# One of the lanes.
lane: Callable[[Lanes, int], float] = intrinsic(_lane)


def _count(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(*values)


# How many bits are set.
count: Callable[[int], int] = intrinsic(_count)


def _first(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(*values, ir.IntType(1)(0))


# The place of the lowest bit that is set.
first: Callable[[int], int] = intrinsic(_first)


def _length(typing_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(_INTEGER(64), builder.ctlz(*values, ir.IntType(1)(0)))

    return types.int64(types.int64), emit


# The place after the highest bit that is set.
length: Callable[[int], int] = intrinsic(_length)


@inline
def from_lane(index: int) -> int:
    """The bits of lane `index` and of all after it, with every bit beyond the lanes."""
    return -1 << min(index, WIDTH)

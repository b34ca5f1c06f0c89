"""Explicit SIMD for numba: a `Vector` type that maps to LLVM's, so that no loop relies on auto-vectorising.

LLVM splits a vector into whatever registers the CPU has, so the same kernels run on AVX-512, AVX2 and NEON.
Memory is addressed as (flat array, element offset), without bounds checks.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .compiling import announce_compilation

announce_compilation()

LANES = 16
_I32 = ir.IntType(32)
_FAST = ("contract", "reassoc", "nsz", "arcp")

# Kernels allocate nothing, so they need no reference counting, which would cost an atomic per call.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": set(_FAST), "_nrt": False, "no_cfunc_wrapper": True}
# Python calls only kernels, and compiling a wrapper for anything else would double the wait of a first run.
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
inlined: Any = njit(**_INLINED)


def kernel(function: Callable[..., Any]) -> Any:
    try:
        return njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so every run compiles
        return njit(nogil=True, **_OPTIONS)(function)


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


FLOATS, INTS = Vector(types.float32, LANES), Vector(types.int32, LANES)


def _operation(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Makes an intrinsic from `emit(context, builder, signature, *values)`; `result` gives its type."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def typed(*arguments: Any) -> Any:
            return result(*arguments)(*arguments), lambda c, b, s, values: emit(c, b, s, *values)

        by_arity: list[Any] = [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        ]
        definition = by_arity[emit.__code__.co_argcount - 4]
        definition.__name__ = emit.__name__
        return intrinsic(prefer_literal=True)(definition)

    return decorate


def _shuffle(builder: Any, vector: Any, order: list[int], other: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(order)), order)
    return builder.shuffle_vector(vector, vector if other is None else other, mask)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, kind, vector.dtype)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * vector.count)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    element = context.get_value_type(kind.dtype)
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(element, count).as_pointer())


def _lane_addresses(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    array, indices, offset = values
    first = _address(context, builder, signature.args[1], indices, offset, 1)
    first = builder.bitcast(first, _I32.as_pointer())
    lanes = [builder.zext(builder.load(builder.gep(first, [_I32(n)])), ir.IntType(64)) for n in range(LANES)]
    return [_address(context, builder, signature.args[0], array, index, width) for index in lanes]


@_operation(lambda value: FLOATS)
def splat(context: Any, builder: Any, signature: Any, value: Any) -> Any:
    return _broadcast(context, builder, value, signature.args[0], FLOATS)


@_operation(lambda first: FLOATS)
def ramp(context: Any, builder: Any, signature: Any, first: Any) -> Any:
    """first, first + 1, ..."""
    steps = ir.Constant(context.get_value_type(FLOATS), [float(lane) for lane in range(LANES)])
    return builder.fadd(_broadcast(context, builder, first, signature.args[0], FLOATS), steps)


@_operation(lambda width: Vector(types.float32, LANES * width.literal_value))
def zero_cells(context: Any, builder: Any, signature: Any, width: Any) -> Any:
    """Zeros for one cell of `width` channels per lane. Its type tells the functions below that width."""
    return ir.Constant(context.get_value_type(signature.return_type), None)


@_operation(lambda array, offset: Vector(array.dtype, LANES))
def load(context: Any, builder: Any, signature: Any, array: Any, offset: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], array, offset, LANES), align=4)


def _like(value: Any, element: Any) -> Any:
    return ir.VectorType(element, value.type.count) if isinstance(value.type, ir.VectorType) else element


def _widened(builder: Any, value: Any, dtype: Any) -> Any:
    """By shifting bits, since not every CPU has an instruction for half floats."""
    if dtype == types.float32:
        return value
    ints, floats = _like(value, _I32), _like(value, ir.FloatType())
    bits = builder.and_(builder.shl(builder.sext(value, ints), ints(13)), ints(-0x70002000))
    return builder.fmul(builder.bitcast(bits, floats), floats(2.0**112))


@_operation(lambda stored: types.float32)
def widen(context: Any, builder: Any, signature: Any, stored: Any) -> Any:
    """An element of an array from `as_stored`."""
    return _widened(builder, stored, signature.args[0])


@_operation(lambda value, array: array.dtype)
def narrow(context: Any, builder: Any, signature: Any, value: Any, array: Any) -> Any:
    """What to put in an array from `as_stored`."""
    value = context.cast(builder, value, signature.args[0], types.float32)
    if signature.return_type == types.float32:
        return value
    bits = builder.add(builder.bitcast(builder.fmul(value, value.type(2.0**-112)), _I32), _I32(0x1000))
    sign = builder.and_(builder.lshr(bits, _I32(16)), _I32(0x8000))
    return builder.trunc(builder.or_(sign, builder.lshr(bits, _I32(13))), ir.IntType(16))


def as_stored(array: np.ndarray) -> np.ndarray:
    """Floats as a kernel takes them: numba has no half floats, so those go as their bits."""
    return array.view(np.uint16) if array.dtype == np.float16 else array


@_operation(lambda array, offset: FLOATS)
def load_widened(context: Any, builder: Any, signature: Any, array: Any, offset: Any) -> Any:
    stored = builder.load(_address(context, builder, signature.args[0], array, offset, LANES), align=2)
    return _widened(builder, stored, signature.args[0].dtype)


@_operation(lambda array, offset, like: like)
def load_like(context: Any, builder: Any, signature: Any, array: Any, offset: Any, like: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], array, offset, like.type.count), align=4)


@_operation(lambda array, offset, vector: types.none)
def store(context: Any, builder: Any, signature: Any, array: Any, offset: Any, vector: Any) -> Any:
    builder.store(vector, _address(context, builder, signature.args[0], array, offset, vector.type.count), align=4)
    return context.get_dummy_value()


@_operation(lambda array, indices, offset, like: like)
def gather(context: Any, builder: Any, signature: Any, array: Any, indices: Any, offset: Any, like: Any) -> Any:
    """The cell of `array` at each of the LANES indices from `indices[offset]` on, one after another."""
    width = like.type.count // LANES
    addresses = _lane_addresses(context, builder, signature, (array, indices, offset), width)
    parts = [builder.load(address, align=4) for address in addresses]
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [_shuffle(builder, a, order, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@_operation(lambda array, indices, offset, cells: types.none)
def scatter_add(context: Any, builder: Any, signature: Any, array: Any, indices: Any, offset: Any, cells: Any) -> Any:
    """The transpose of `gather`. Lanes go in turn, so indices may repeat."""
    width = cells.type.count // LANES
    for lane, address in enumerate(_lane_addresses(context, builder, signature, (array, indices, offset), width)):
        cell = _shuffle(builder, cells, list(range(lane * width, (lane + 1) * width)))
        builder.store(builder.fadd(builder.load(address, align=4), cell, flags=_FAST), address, align=4)
    return context.get_dummy_value()


@_operation(lambda vector, like: like)
def per_channel(context: Any, builder: Any, signature: Any, vector: Any, like: Any) -> Any:
    """Repeats each lane's value for every channel of its cell."""
    return _shuffle(builder, vector, [i * LANES // like.type.count for i in range(like.type.count)])


@_operation(lambda cells: cells)
def to_rows(context: Any, builder: Any, signature: Any, cells: Any) -> Any:
    """[lane, channel] → [channel, lane]"""
    width = cells.type.count // LANES
    return _shuffle(builder, cells, [lane * width + c for c in range(width) for lane in range(LANES)])


@_operation(lambda rows: rows)
def to_cells(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
    """[channel, lane] → [lane, channel]"""
    width = rows.type.count // LANES
    return _shuffle(builder, rows, [c * LANES + lane for lane in range(LANES) for c in range(width)])


@_operation(lambda cells: FLOATS)
def channel_sum(context: Any, builder: Any, signature: Any, cells: Any) -> Any:
    while (count := cells.type.count) > LANES:
        even, odd = (_shuffle(builder, cells, list(range(first, count, 2))) for first in (0, 1))
        cells = builder.fadd(even, odd, flags=_FAST)
    return cells


def _select(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def reduce(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            vector = combine(builder, *(_shuffle(builder, vector, list(range(n, n + half))) for n in (0, half)))
        return builder.extract_element(vector, _I32(0))

    return _operation(lambda vector: types.float32)(reduce)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
lowest = _reduction(lambda builder, a, b: _select(builder, "<", a, b))
highest = _reduction(lambda builder, a, b: _select(builder, ">", a, b))


def _unary(name: str) -> Any:
    def call(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
        kind = ir.FunctionType(vector.type, [vector.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.type.count}f32")
        return builder.call(function, [vector])

    return _operation(lambda vector: vector)(call)


floor, rint, absolute, sqrt = (_unary(name) for name in ("floor", "rint", "fabs", "sqrt"))


@_operation(lambda vector: INTS)
def to_int(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    return builder.fptosi(vector, context.get_value_type(INTS))


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two vectors, or on a vector and a scalar."""

    def apply(context: Any, builder: Any, signature: Any, a: Any, b: Any) -> Any:
        pairs = zip((a, b), signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, signature.return_type) for pair in pairs))

    return _operation(lambda a, b: a if isinstance(a, Vector) else b)(apply)


# Where `a` is NaN these return `b`, so a clamp always yields a valid index.
minimum = _binary(lambda builder, a, b: _select(builder, "<", a, b))
maximum = _binary(lambda builder, a, b: _select(builder, ">", a, b))
greater = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))  # 1 or 0


def _overload_arithmetic(name: str, on_floats: str, on_ints: str) -> None:
    def result(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) else b if isinstance(b, Vector) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        a, b = (_broadcast(context, builder, *pair, vector) for pair in zip(values, signature.args, strict=True))
        return getattr(builder, on_ints)(a, b) if vector == INTS else getattr(builder, on_floats)(a, b, flags=_FAST)

    for function in (getattr(operator, name), getattr(operator, "i" + name)):
        type_callable(function)(result)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *operands)(emit)


_overload_arithmetic("add", "fadd", "add")
_overload_arithmetic("sub", "fsub", "sub")
_overload_arithmetic("mul", "fmul", "mul")
_overload_arithmetic("truediv", "fdiv", "sdiv")


@inlined
def clamp(x: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(x, low), high)

"""The vector operations that kernels are written in, so that no loop relies on auto-vectorising.

LLVM splits a vector into whatever registers the CPU has, so the same kernels run on AVX-512, AVX2 and NEON.
Vectors also take + − * and /, with each other and with scalars. Memory is a flat array, addressed by an element's
offset or by a *row*: row r is the LANES elements from r · LANES on.

A kernel leaves out each operation's first parameter, `code`: it calls `load(array, offset)`.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from din.system.jit import FAST_MATH, inlined
from din.system.jit import kernel as kernel

from .codegen import FLOATS, I32, I64, INTS, LANES, Emitter, Operand, Value, Vector, operation, vector_among

# For kernels' annotations. numba infers the types by itself.
Lanes: TypeAlias = Any  # a vector with one number for each lane
Cells: TypeAlias = Any  # a vector with a cell of 1, 2 or 4 channels for each lane
Float: TypeAlias = Any  # one float32. Arithmetic with a Python float would make it a float64
Floats: TypeAlias = np.ndarray
Ints: TypeAlias = np.ndarray

# A half float has 13 bits less of mantissa than a float32, and an exponent whose bias is 112 less.
_HALF_SHIFT = 13
_HALF_SCALE = 2.0**112
_HALF_SIGN = 0x8000
_WIDENED_HALF_BITS = 0x8FFFE000


# Making vectors


@operation(lambda value: FLOATS)
def splat(code: Emitter, value: Operand) -> Value:
    """Puts one value in every lane."""
    return code.broadcast(value)


@operation(lambda first: FLOATS)
def ramp(code: Emitter, first: Operand) -> Value:
    """Counts up across the lanes: first, first + 1, ..."""
    return code.builder.fadd(code.broadcast(first), code.constant([float(lane) for lane in range(LANES)]))


@operation(lambda width: Vector(types.float32, LANES * width.literal_value))
def zero_cells(code: Emitter, width: Operand) -> Value:
    """Makes a cell of `width` zeros for each lane. Passed as `like`, it tells other operations that width."""
    return code.constant(None)


@operation(lambda cells: types.int64)
def cell_width(code: Emitter, cells: Operand) -> Value:
    """Returns the channels in each lane's cell. It is a constant, so a branch on it costs nothing."""
    return I64(cells.type.count // LANES)


# Loads and stores


@operation(lambda array, offset: Vector(array.dtype, LANES))
def load(code: Emitter, array: Operand, offset: Operand) -> Value:
    return code.builder.load(code.address(array, code.offset(offset), LANES), align=4)


@operation(lambda array, row: Vector(array.dtype, LANES))
def load_row(code: Emitter, array: Operand, row: Operand) -> Value:
    return code.builder.load(code.address(array, code.offset(row, LANES), LANES), align=4)


@operation(lambda array, offset, like: like)
def load_like(code: Emitter, array: Operand, offset: Operand, like: Operand) -> Value:
    """Loads a vector as long as `like`."""
    return code.builder.load(code.address(array, code.offset(offset), like.type.count), align=4)


@operation(lambda array, offset, vector: types.none)
def store(code: Emitter, array: Operand, offset: Operand, vector: Operand) -> None:
    code.builder.store(vector.value, code.address(array, code.offset(offset), vector.type.count), align=4)


@operation(lambda array, row, vector: types.none)
def store_row(code: Emitter, array: Operand, row: Operand, vector: Operand) -> None:
    """Stores a vector in a row. A vector of wider cells fills the rows that follow too."""
    code.builder.store(vector.value, code.address(array, code.offset(row, LANES), vector.type.count), align=4)


@operation(lambda array, offset, vector: types.none)
def add_to(code: Emitter, array: Operand, offset: Operand, vector: Operand) -> None:
    """Adds a vector to the floats from `offset` on."""
    code.add_at(code.address(array, code.offset(offset), vector.type.count), vector.value)


@operation(lambda array, row, vector: types.none)
def add_to_row(code: Emitter, array: Operand, row: Operand, vector: Operand) -> None:
    """Adds a vector to the floats from the start of `row` on."""
    code.add_at(code.address(array, code.offset(row, LANES), vector.type.count), vector.value)


@operation(lambda array, indices, offset, like: like)
def gather(code: Emitter, array: Operand, indices: Operand, offset: Operand, like: Operand) -> Value:
    """Loads the cell of `array` at each of the LANES int32 indices from `indices[offset]` on."""
    addresses = code.lane_addresses(array, indices, code.offset(offset), like.type.count // LANES)
    parts = [code.builder.load(address, align=4) for address in addresses]
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [code.shuffle(a, both, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@operation(lambda array, indices, offset, cells: types.none)
def scatter_add(code: Emitter, array: Operand, indices: Operand, offset: Operand, cells: Operand) -> None:
    """Adds each lane's cell to the one that `gather` would load. Lanes go in turn, so indices may repeat."""
    width = cells.type.count // LANES
    for lane, address in enumerate(code.lane_addresses(array, indices, code.offset(offset), width)):
        code.add_at(address, code.shuffle(cells.value, range(lane * width, (lane + 1) * width)))


# Half floats. They are converted by shifting bits, since not every CPU has an instruction for them.


def as_stored(array: np.ndarray) -> np.ndarray:
    """Returns floats as a kernel takes them: numba has no half floats, so those go as their bits."""
    return array.view(np.uint16) if array.dtype == np.float16 else array


def _widened(builder: ir.IRBuilder, stored: Operand) -> Value:
    if stored.type == types.float32:
        return stored.value
    ints = I32
    floats = ir.FloatType()
    if isinstance(stored.value.type, ir.VectorType):
        ints = ir.VectorType(ints, LANES)
        floats = ir.VectorType(floats, LANES)
    shifted = builder.shl(builder.sext(stored.value, ints), ints(_HALF_SHIFT))
    masked = builder.and_(shifted, ints(_WIDENED_HALF_BITS))
    return builder.fmul(builder.bitcast(masked, floats), floats(_HALF_SCALE))


@operation(lambda stored: types.float32)
def widen(code: Emitter, stored: Operand) -> Value:
    """Converts an element of an array from `as_stored` to a float32."""
    return _widened(code.builder, stored)


@operation(lambda array, offset: FLOATS)
def load_widened(code: Emitter, array: Operand, offset: Operand) -> Value:
    """Loads float32s from an array from `as_stored`."""
    stored = code.builder.load(code.address(array, code.offset(offset), LANES), align=2)
    return _widened(code.builder, Operand(stored, array.type.dtype))


@operation(lambda value, array: array.dtype)
def narrow(code: Emitter, value: Operand, array: Operand) -> Value:
    """Converts a float to an element of an array from `as_stored`."""
    builder = code.builder
    single = code.cast(value, types.float32)
    if array.type.dtype == types.float32:
        return single
    scaled = builder.bitcast(builder.fmul(single, single.type(1 / _HALF_SCALE)), I32)
    rounded = builder.add(scaled, I32(1 << (_HALF_SHIFT - 1)))
    sign = builder.and_(builder.lshr(rounded, I32(16)), I32(_HALF_SIGN))
    magnitude = builder.lshr(rounded, I32(_HALF_SHIFT))
    return builder.trunc(builder.or_(sign, magnitude), ir.IntType(16))


# Rearranging


@operation(lambda vector, like: like)
def per_channel(code: Emitter, vector: Operand, like: Operand) -> Value:
    """Repeats each lane's value for every channel of its cell."""
    width = like.type.count // LANES
    return code.shuffle(vector.value, (lane for lane in range(LANES) for _ in range(width)))


@operation(lambda cells: cells)
def to_rows(code: Emitter, cells: Operand) -> Value:
    """Transposes [lane, channel] to [channel, lane]."""
    width = cells.type.count // LANES
    return code.shuffle(cells.value, (lane * width + channel for channel in range(width) for lane in range(LANES)))


@operation(lambda rows: rows)
def to_cells(code: Emitter, rows: Operand) -> Value:
    """Transposes [channel, lane] to [lane, channel]."""
    width = rows.type.count // LANES
    return code.shuffle(rows.value, (channel * LANES + lane for lane in range(LANES) for channel in range(width)))


# Arithmetic


@operation(lambda cells: FLOATS)
def channel_sum(code: Emitter, cells: Operand) -> Value:
    """Adds up the channels of each lane's cell."""
    sums = cells.value
    while sums.type.count > LANES:
        even = code.shuffle(sums, range(0, sums.type.count, 2))
        odd = code.shuffle(sums, range(1, sums.type.count, 2))
        sums = code.builder.fadd(even, odd, flags=FAST_MATH)
    return sums


def _smaller(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _is_greater(builder: ir.IRBuilder, a: Value, b: Value) -> Value:
    return builder.uitofp(builder.fcmp_ordered(">", a, b), a.type)


def _reduction(combine: Callable[[ir.IRBuilder, Value, Value], Value]) -> Any:
    """Makes an operation that combines all lanes into one float, half against half."""

    def reduce(code: Emitter, lanes: Operand) -> Value:
        vector = lanes.value
        while vector.type.count > 1:
            half = vector.type.count // 2
            lower = code.shuffle(vector, range(half))
            upper = code.shuffle(vector, range(half, 2 * half))
            vector = combine(code.builder, lower, upper)
        return code.builder.extract_element(vector, I32(0))

    return operation(lambda lanes: types.float32)(reduce)


def _unary(llvm_name: str) -> Any:
    """Makes an operation that applies one of LLVM's functions to each lane."""

    def call(code: Emitter, vector: Operand) -> Value:
        signature = ir.FunctionType(vector.value.type, [vector.value.type])
        name = f"llvm.{llvm_name}.v{vector.type.count}f32"
        function = cgutils.get_or_insert_function(code.builder.module, signature, name)
        return code.builder.call(function, [vector.value])

    return operation(lambda vector: vector)(call)


def _binary(combine: Callable[[ir.IRBuilder, Value, Value], Value]) -> Any:
    """Makes an operation on two vectors, or on a vector and a scalar."""

    def apply(code: Emitter, a: Operand, b: Operand) -> Value:
        return combine(code.builder, code.broadcast(a), code.broadcast(b))

    return operation(vector_among)(apply)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
lowest = _reduction(_smaller)
highest = _reduction(_larger)

floor = _unary("floor")
rint = _unary("rint")
absolute = _unary("fabs")
sqrt = _unary("sqrt")

minimum = _binary(_smaller)  # b where a is NaN
maximum = _binary(_larger)  # b where a is NaN
greater = _binary(_is_greater)  # 1 where a > b, and else 0


@inlined
def clamp(x: Lanes, low: Lanes | Float, high: Lanes | Float) -> Lanes:
    """Limits each lane to a range. A NaN becomes `low`, so the result is always safe to index with."""
    return minimum(maximum(x, low), high)


@operation(lambda vector: INTS)
def to_int(code: Emitter, vector: Operand) -> Value:
    """Rounds each lane towards zero, to an int32."""
    return code.builder.fptosi(vector.value, code.context.get_value_type(INTS))


@operation(lambda word, lowest_bit, count: types.int64)
def bit_field(code: Emitter, word: Operand, lowest_bit: Operand, count: Operand) -> Value:
    """Extracts `count` bits of a 64-bit integer, from `lowest_bit` up."""
    builder = code.builder
    shifted = builder.lshr(code.cast(word, types.int64), code.cast(lowest_bit, types.int64))
    mask = builder.sub(builder.shl(I64(1), code.cast(count, types.int64)), I64(1))
    return builder.and_(shifted, mask)

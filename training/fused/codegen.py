"""Teaches numba a `Vector` type that maps to LLVM's, and helps simd.py to write the code of its operations."""

import inspect
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from din.system.jit import FAST_MATH

LANES = 16
I32 = ir.IntType(32)
I64 = ir.IntType(64)

Value: TypeAlias = Any  # one of LLVM's
NumbaType: TypeAlias = Any


class Vector(types.Type):
    """`count` numbers that are held in registers."""

    def __init__(self, dtype: NumbaType, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


FLOATS = Vector(types.float32, LANES)
INTS = Vector(types.int32, LANES)


class Operand(NamedTuple):
    """An argument of an operation."""

    value: Value
    type: NumbaType


@dataclass
class Emitter:
    """Writes the LLVM instructions of one operation."""

    context: Any  # numba's
    builder: ir.IRBuilder
    result_type: NumbaType

    def cast(self, operand: Operand, to: NumbaType) -> Value:
        return self.context.cast(self.builder, operand.value, operand.type, to)

    def constant(self, values: list[float] | None) -> Value:
        """Makes a vector of the result's type. None gives zeros."""
        return ir.Constant(self.context.get_value_type(self.result_type), values)

    def shuffle(self, vector: Value, order: Iterable[int], second: Value = None) -> Value:
        """Picks elements by their positions. Those of `second` are counted after those of `vector`."""
        positions = list(order)
        mask = ir.Constant(ir.VectorType(I32, len(positions)), positions)
        return self.builder.shuffle_vector(vector, vector if second is None else second, mask)

    def broadcast(self, operand: Operand) -> Value:
        """Repeats a scalar to fill a vector of the result's type. A vector stays as it is."""
        if isinstance(operand.type, Vector):
            return operand.value
        scalar = self.cast(operand, self.result_type.dtype)
        vector = self.builder.insert_element(self.constant(None), scalar, I32(0))
        return self.shuffle(vector, [0] * self.result_type.count)

    def offset(self, operand: Operand, stride: int = 1) -> Value:
        return self.builder.mul(self.cast(operand, types.int64), I64(stride))

    def address(self, array: Operand, offset: Value, count: int) -> Value:
        """Points to `count` elements of a flat array, from `offset` on."""
        if self.context.enable_boundscheck:
            self._raise_if(self.builder.icmp_unsigned(">=", offset, self._valid_offsets(array, count)))
        return self._pointer(array, offset, count)

    def lane_addresses(self, array: Operand, indices: Operand, offset: Value, count: int) -> list[Value]:
        """Points to `count` elements of `array` for each of the LANES indices from `indices[offset]` on."""
        builder = self.builder
        all_indices = self.address(indices, offset, LANES)
        if self.context.enable_boundscheck:
            self._check_lanes(builder.load(all_indices, align=4), self._valid_offsets(array, count))
        first = builder.bitcast(all_indices, I32.as_pointer())
        offsets = [builder.zext(builder.load(builder.gep(first, [I32(lane)])), I64) for lane in range(LANES)]
        return [self._pointer(array, each, count) for each in offsets]

    def add_at(self, address: Value, vector: Value) -> None:
        before = self.builder.load(address, align=4)
        self.builder.store(self.builder.fadd(before, vector, flags=FAST_MATH), address, align=4)

    def _fields(self, array: Operand) -> Any:
        return self.context.make_array(array.type)(self.context, self.builder, array.value)

    def _pointer(self, array: Operand, offset: Value, count: int) -> Value:
        vector = ir.VectorType(self.context.get_value_type(array.type.dtype), count)
        return self.builder.bitcast(self.builder.gep(self._fields(array).data, [offset]), vector.as_pointer())

    def _valid_offsets(self, array: Operand, count: int) -> Value:
        """Counts the offsets at which `count` elements fit. Compared without sign, a negative offset is past them."""
        valid = self.builder.sub(self._fields(array).nitems, I64(count - 1))
        return self.builder.select(self.builder.icmp_signed(">", valid, I64(0)), valid, I64(0))

    def _check_lanes(self, offsets: Value, valid_offsets: Value) -> None:
        builder = self.builder
        limit = builder.insert_element(offsets, builder.trunc(valid_offsets, I32), I32(0))
        outside = builder.icmp_unsigned(">=", offsets, self.shuffle(limit, [0] * LANES))
        self._raise_if(cgutils.is_true(builder, builder.bitcast(outside, ir.IntType(LANES))))

    def _raise_if(self, out_of_bounds: Value) -> None:
        with cgutils.if_unlikely(self.builder, out_of_bounds):
            self.context.call_conv.return_user_exc(self.builder, IndexError, ("a vector is out of bounds",))


def _lowering(emit: Callable[..., Value]) -> Callable[..., Value]:
    """Adapts `emit(emitter, *operands)` to the form that numba calls."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: list[Value]) -> Value:
        operands = map(Operand, values, signature.args)
        result = emit(Emitter(context, builder, signature.return_type), *operands)
        return context.get_dummy_value() if result is None else result

    return lower


def operation(result_type: Callable[..., NumbaType]) -> Callable[[Callable[..., Value]], Any]:
    """Makes `emit(emitter, *operands)` a function that kernels can call. `result_type` takes the operands' types."""

    def decorate(emit: Callable[..., Value]) -> Any:
        def typed(*operand_types: NumbaType) -> tuple[Any, Callable[..., Value]]:
            signature = result_type(*operand_types)(*operand_types)
            return signature, _lowering(emit)

        # numba reads the number of operands from the definition, so *args will not do.
        definitions: dict[int, Any] = {
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
            4: lambda _, a, b, c, d: typed(a, b, c, d),
        }
        definition = definitions[len(inspect.signature(emit).parameters) - 1]
        definition.__name__ = emit.__name__
        definition.__doc__ = emit.__doc__
        return intrinsic(prefer_literal=True)(definition)

    return decorate


def vector_among(a: NumbaType, b: NumbaType) -> Vector | None:
    """Returns the first of two types that is a vector."""
    return next((each for each in (a, b) if isinstance(each, Vector)), None)


def _overload_arithmetic(name: str, on_floats: str, on_ints: str) -> None:
    """Defines one of Python's operators, and its in-place form, for a vector with a vector or a scalar."""

    def emit(code: Emitter, a: Operand, b: Operand) -> Value:
        if code.result_type == INTS:
            return getattr(code.builder, on_ints)(code.broadcast(a), code.broadcast(b))
        return getattr(code.builder, on_floats)(code.broadcast(a), code.broadcast(b), flags=FAST_MATH)

    for function in (getattr(operator, name), getattr(operator, "i" + name)):
        type_callable(function)(lambda context: vector_among)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *operands)(_lowering(emit))


_overload_arithmetic("add", on_floats="fadd", on_ints="add")
_overload_arithmetic("sub", on_floats="fsub", on_ints="sub")
_overload_arithmetic("mul", on_floats="fmul", on_ints="mul")
_overload_arithmetic("truediv", on_floats="fdiv", on_ints="sdiv")

"""Short vectors for compiled code, which take the arithmetic of numbers, lane by lane.

A loop over such vectors keeps its sums in registers, which the compiler does not manage for a loop
over arrays. LLVM maps them to whatever the processor has. An index counts the elements of a
contiguous array, as if it were flat. Nothing checks that it leaves room for the whole vector.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FLAGS = ("contract", "nnan", "nsz")


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _intrinsic(function: Callable[..., Any]) -> Any:
    """Compile a function that takes its arguments' types, and returns its type and its code."""
    return intrinsic(prefer_literal=True)(function)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    """Point to the element that the first two arguments name: an array and an index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(vector).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: _VectorType) -> Any:
    """Return a vector as it is, and a number in every lane."""
    if given == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    number = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.lanes)(None))


def _call(builder: Any, name: str, vector: _VectorType, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions of a vector of floats."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, fastmath=_FLAGS)


@_intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Read so many elements, which must be a constant, from an index of an array.

    Of a matrix it takes any layout, so that the caller can step through it by its strides.
    """
    if not isinstance(lanes, types.IntegerLiteral) or (array.ndim == 1 and array.layout != "C"):
        return None
    vector = _VectorType(array.dtype, lanes.literal_value)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, vector), align=1)

    return vector(array, index, lanes), code


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at an index of an array of its type."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, vector)
        builder.store(arguments[2], address, align=1)

    fits = array.dtype == vector.dtype and array.layout == "C"
    return (types.none(array, index, vector), code) if fits else None


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. The index may lie outside the array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, types.uint8)
        values = [address, *map(ir.IntType(32), (0, 3, 1))]  # to read, into the first cache, data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), values
        )

    return types.none(array, index), code


@_intrinsic
def filled(_: Any, number: Any, lanes: Any) -> Any:
    """Make a vector of so many copies of a number, in its type."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = _VectorType(number, lanes.literal_value)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number, vector)

    return vector(number, lanes), code


@_intrinsic
def converted(_: Any, vector: Any, number_type: Any) -> Any:
    """Convert floats to another width or to the nearest integers, or integers to floats."""
    result = _VectorType(number_type.dtype, vector.lanes)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, target = arguments[0], context.get_value_type(result)
        if isinstance(vector.dtype, types.Integer):
            return builder.sitofp(value, target)
        if isinstance(result.dtype, types.Integer):
            return builder.fptosi(_call(builder, "rint", vector, value.type, value), target)
        wider = result.dtype.bitwidth > vector.dtype.bitwidth
        return builder.fpext(value, target) if wider else builder.fptrunc(value, target)

    return result(vector, number_type), code


@_intrinsic
def largest(_: Any, vector: Any) -> Any:
    """Return the largest lane of a vector of floats."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fmax", vector, arguments[0].type.element, *arguments)

    return vector.dtype(vector), code


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """Sum the lanes of a vector of floats, by halves."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, index = arguments[0], ir.IntType(32)
        while (half := value.type.count // 2) > 0:
            low, high = (
                builder.shuffle_vector(value, value, ir.VectorType(index, half)(list(lanes)))
                for lanes in (range(half), range(half, 2 * half))
            )
            value = builder.fadd(low, high)
        return builder.extract_element(value, index(0))

    return vector.dtype(vector), code


def _unary(name: str) -> Any:
    def typed(_: Any, vector: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _call(builder, name, vector, arguments[0].type, *arguments)

        return vector(vector), code

    return _intrinsic(typed)


def _define(function: Callable[..., Any], name: str) -> None:
    """Let a function take two vectors, or a vector and a number, which is given its type."""

    def typer(left: Any, right: Any) -> Any:
        return next((side for side in (left, right) if isinstance(side, _VectorType)), None)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = signature.return_type
        both = [_as_vector(context, builder, *a, vector) for a in zip(arguments, signature.args)]
        if isinstance(vector.dtype, types.Integer):
            return getattr(builder, name)(*both)
        if function in (max, min):
            return _call(builder, name, vector, both[0].type, *both)
        return getattr(builder, f"f{name}")(*both, flags=_FLAGS)

    type_callable(function)(lambda _: typer)
    for sides in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(function, *sides)(code)


absolute, square_root = _unary("fabs"), _unary("sqrt")
_OPERATIONS: dict[Any, str] = {
    max: "maxnum",
    min: "minnum",
    operator.add: "add",
    operator.iadd: "add",
    operator.sub: "sub",
    operator.isub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
}
for _function, _name in _OPERATIONS.items():
    _define(_function, _name)

"""Vectors of four numbers that a kernel works on at once: one cell's values, or a value of four cells.

numba does not vectorise loops that gather from a mesh, so this gives it LLVM's own vector type, which LLVM
maps onto whatever the processor has. Vectors take +, -, *, /, <, > and abs, also with plain numbers.

Arrays are read as flat rows of four, with no check of the bounds. To debug, set THALWEG_DEBUG_2D: "checked"
compiles a check of every index, and "plain" runs the finite volumes as Python, with `simd_plain`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solvers.compiled import DEBUG_2D
from solvers.shallow_water.finite_volume import simd_plain

Vector = Any
WIDTH = 4

_INDEX = ir.IntType(32)
_FUSE = ("contract",)  # a product and a sum may become one instruction
_PLAIN = ("nnan", "nsz")  # so that a maximum is one instruction


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        super().__init__(f"vector of {element}")
        self.llvm = ir.VectorType(element, WIDTH)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


_VECTOR, _MASK = _VectorType(ir.DoubleType()), _VectorType(ir.IntType(1))


def zeros(*shape: int) -> np.ndarray:
    """Make an array of zeros that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


def _like(*kinds: Any) -> Any:
    """The type of the result: a plain number only where all the arguments are."""
    return _VECTOR if any(isinstance(kind, _VectorType) for kind in kinds) else types.float64


def _shuffle(builder: Any, first: Any, second: Any, *order: int) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _lowered(build: Callable[..., Any]) -> Callable[..., Any]:
    """Calls `build` with each plain number repeated to the width of the rest."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values, widest = list(given), _like(*signature.args, signature.return_type)
        for index, kind in enumerate(signature.args):
            if isinstance(kind, types.Number):
                values[index] = context.cast(builder, values[index], kind, types.float64)
                if isinstance(widest, _VectorType):
                    first = builder.insert_element(widest.llvm(ir.Undefined), values[index], _INDEX(0))
                    values[index] = _shuffle(builder, first, first, *[0] * WIDTH)
        return build(builder, *values)

    return lower


def _llvm(name: str, flags: tuple[str, ...] = ()) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
        return builder.call(function, values, fastmath=flags)

    return build


def _binary(function: Any, build: Callable[..., Any], result: _VectorType = _VECTOR) -> None:
    def typer(first: Any, second: Any) -> Any:
        return result if _VECTOR in (first, second) else None

    type_callable(function)(lambda _: typer)
    for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *pair)(_lowered(build))


def _unary(function: Any, build: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda value: value if isinstance(value, _VectorType) else None)
    lower_builtin(function, _VectorType)(_lowered(build))


_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_binary(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), _MASK)
_binary(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), _MASK)
_unary(operator.neg, lambda builder, a: builder.fneg(a))
_unary(abs, _llvm("fabs"))


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    """Give the greater of two, element by element. Neither may be NaN."""
    return _like(first, second)(first, second), _lowered(_llvm("maxnum", _PLAIN))


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    """Give the lesser of two, element by element. Neither may be NaN."""
    return _like(first, second)(first, second), _lowered(_llvm("minnum", _PLAIN))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Give the square root of each element."""
    return _like(value)(value), _lowered(_llvm("sqrt"))


@intrinsic
def where(_: Any, mask: Any, first: Any, second: Any) -> Any:
    """Take each element from `first` where the mask is true, and else from `second`."""
    return _like(mask)(mask, first, second), _lowered(lambda builder, *given: builder.select(*given))


@intrinsic
def any_true(_: Any, mask: Any) -> Any:
    """Say whether any element of a comparison is true."""
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), _lowered(lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, bits), bits(0)))


@intrinsic
def largest_element(_: Any, values: Any) -> Any:
    """Give the largest of a vector's four numbers."""

    def build(builder: Any, x: Any) -> Any:
        while half := x.type.count // 2:
            halves = (_shuffle(builder, x, x, *range(start, start + half)) for start in (0, half))
            x = _llvm("maxnum", _PLAIN)(builder, *halves)
        return builder.extract_element(x, _INDEX(0))

    return types.float64(values), _lowered(build)


@intrinsic
def rough_inverse_cbrt(_: Any, values: Any) -> Any:
    """Estimate x^(-1/3) within 4 %: a float's bits are nearly its logarithm."""

    def build(builder: Any, x: Any) -> Any:
        floats, integers = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
        bits = builder.sitofp(builder.bitcast(builder.fptrunc(x, floats), integers), floats)
        third = builder.fptosi(builder.fmul(bits, ir.Constant(floats, [1 / 3] * WIDTH)), integers)
        guess = builder.sub(ir.Constant(integers, [0x54A2_32A3] * WIDTH), third)
        return builder.fpext(builder.bitcast(guess, floats), x.type)

    return _VECTOR(values), _lowered(build)


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Make a vector that holds one number four times."""
    return _VECTOR(number), _lowered(lambda _, x: x)


@intrinsic
def vector(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Make a vector of four numbers."""

    def build(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        built = _VECTOR.llvm(ir.Undefined)
        for index, number in enumerate(numbers):
            built = builder.insert_element(built, number, _INDEX(index))
        return built

    return _VECTOR(*[types.float64] * WIDTH), build


@intrinsic
def element(_: Any, values: Any, index: Any) -> Any:
    """Give one of a vector's four numbers."""
    return types.float64(values, types.intp), lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Turn the values of each of four cells into each value of all four, or back."""

    def build(builder: Any, *rows: Any) -> Any:
        pairs = [
            [_shuffle(builder, *two, k, k + 4, k + 2, k + 6) for two in (rows[:2], rows[2:])] for k in (0, 1)
        ]
        return cgutils.pack_array(
            builder, [_shuffle(builder, *two, k, k + 1, k + 4, k + 5) for k in (0, 2) for two in pairs]
        )

    return types.UniTuple(_VECTOR, WIDTH)(a, b, c, d), _lowered(build)


def _address(
    context: Any, builder: Any, signature: Any, given: Any, target: Any = None, check: bool = True
) -> Any:
    """Point at a number of a flat array or, with a vector type as `target`, at a row of four."""
    array, index = context.make_array(signature.args[0])(context, builder, given[0]), given[1]
    if check and DEBUG_2D == "checked":
        count = builder.udiv(array.nitems, index.type(WIDTH if target else 1))
        with builder.if_then(builder.icmp_unsigned(">=", index, count), likely=False):  # or negative
            context.call_conv.return_user_exc(builder, IndexError, ("A vector index is out of range.",))
    return builder.gep(
        builder.bitcast(array.data, target.llvm.as_pointer()) if target else array.data, [index]
    )


def _loading(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.load(_address(context, builder, signature, given, signature.return_type), align=8)


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """Read one number of an array, by its flat index."""
    return array.dtype(array, types.intp), lambda c, builder, *predict_dry: builder.load(
        _address(c, builder, *predict_dry)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read a row of four numbers from an array, as a vector."""
    return _VECTOR(array, types.intp), _loading


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write a vector to a row of four numbers of an array."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _address(context, builder, signature, given, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, values), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of a row. It may lie beyond the array."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, given, _VECTOR, check=False), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), build


if DEBUG_2D == "plain":
    globals().update(simd_plain.OPERATIONS)

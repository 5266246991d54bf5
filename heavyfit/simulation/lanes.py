"""A numba type for `WIDTH` numbers that live in vector registers.

Left to itself the compiler keeps each lane's state in memory, and a replay of packets takes
1.5 to 6 times as long. LLVM splits these vectors to fit whatever processor it runs on.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vector(builder: Any, value: Any) -> Any:
    """The value itself, or a number repeated in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, [arguments[1]])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write the lanes to `array[start : start + WIDTH]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def if_above(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then if left > right else otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, yes, no = (_vector(builder, argument) for argument in arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _LANES(*map(_operand, (left, right, then, otherwise))), generate


def _operand(numba_type: Any) -> Any:
    return _LANES if numba_type == _LANES else types.float64


def _define(operators: tuple[Any, ...], emit: Any) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *(_vector(builder, argument) for argument in arguments))

        return _LANES(_operand(left), _operand(right)), generate

    def choose(left: Any, right: Any) -> Any:
        def call(left: Any, right: Any) -> Any:
            return apply(left, right)

        return call if _LANES in (left, right) else None

    for function in operators:
        overload(function)(choose)


_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b))
_define((operator.mul,), lambda builder, a, b: builder.fmul(a, b))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((min,), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define((max,), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

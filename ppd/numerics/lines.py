"""For kernels: a row of a block of vectors, held in registers. numba's own loops would go an element at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ppd.core.arrays import Array

_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic

_LINE_BYTES = 128
"""From 64 to 256, the time for each vector hardly differs."""


def new_block(rows: int, dtype: np.dtype) -> Array:
    """Zeros, with one line to a row, aligned with the processor's cache lines."""
    space = np.zeros((rows + 1) * _LINE_BYTES, np.uint8)
    first = -space.ctypes.data % _LINE_BYTES
    return space[first : first + rows * _LINE_BYTES].view(dtype).reshape(rows, -1)


class _Line(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"line({element})")


@register_model(_Line)
class _LineModel(models.PrimitiveModel):
    def __init__(self, manager: Any, line: _Line) -> None:
        element = manager.lookup(line.element).get_value_type()
        super().__init__(manager, line, ir.VectorType(element, 8 * _LINE_BYTES // line.element.bitwidth))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, row = signature.args[:2]
    data = context.make_array(block)(context, builder, arguments[0]).data
    lines = builder.bitcast(data, context.get_value_type(_Line(block.dtype)).as_pointer())
    return builder.gep(lines, [context.cast(builder, arguments[1], row, types.intp)])


@_intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _Line(block.dtype)(block, row), code


@_intrinsic
def store(_: Any, block: Any, row: Any, line: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(block, row, line), code


@_intrinsic
def times(_: Any, weight: Any, line: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = arguments[1].type, ir.IntType(32)
        one = builder.insert_element(vector(None), context.cast(builder, arguments[0], weight, line.element), index(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(index, vector.count)(None))
        return builder.fmul(spread, arguments[1], flags=["contract"])

    return line(weight, line), code


@_intrinsic
def plus(_: Any, line: Any, other: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=["contract"])

    return line(line, other), code

"""The instructions of the steps that are marked `@intrinsic`, each of which says what it does."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

_LINE_BITS = 1024


@intrinsic
def word_at(_: Any, text: Any, at: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(context.make_array(text)(context, builder, arguments[0]).data, [arguments[1]])
        return builder.load(builder.bitcast(address, context.get_value_type(types.uint64).as_pointer()), align=1)

    return types.uint64(text, types.int64), code


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), code


@intrinsic
def count_ones(_: Any, word: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), code


@intrinsic
def add_in_any_order(_: Any, total: Any, term: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=["reassoc", "contract"])

    return types.float64(types.float64, types.float64), code


strtod = types.ExternalFunction("strtod", types.float64(types.uintp, types.uintp))


class _Line(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"ppd_line({element})")


@register_model(_Line)
class _LineModel(models.PrimitiveModel):
    def __init__(self, manager: Any, line: _Line) -> None:
        element = manager.lookup(line.element).get_value_type()
        super().__init__(manager, line, ir.VectorType(element, _LINE_BITS // line.element.bitwidth))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, row = signature.args[:2]
    data = context.make_array(block)(context, builder, arguments[0]).data
    lines = builder.bitcast(data, context.get_value_type(_Line(block.dtype)).as_pointer())
    return builder.gep(lines, [context.cast(builder, arguments[1], row, types.intp)])


@intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _Line(block.dtype)(block, row), code


@intrinsic
def store(_: Any, block: Any, row: Any, line: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.none(block, row, line), code) if block.mutable else None


@intrinsic
def times(_: Any, weight: Any, line: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = arguments[1].type, ir.IntType(32)
        one = builder.insert_element(vector(None), context.cast(builder, arguments[0], weight, line.element), index(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(index, vector.count)(None))
        return builder.fmul(spread, arguments[1], flags=["contract"])

    return line(weight, line), code


@intrinsic
def plus(_: Any, line: Any, other: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=["contract"])

    return line(line, other), code

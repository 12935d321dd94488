"""LLVM text for the function that Python calls: it checks and unpacks the arguments, and runs a kernel without the GIL.

It reads arrays by the layout that NumPy 2 publishes for extension modules, so a call costs a tenth of a microsecond.
"""

import sys
from collections.abc import Sequence

from ppd.core.compiled.loader import ENTRY
from ppd.core.compiled.signature import SCALARS, array_type

_HEAD = object.__basicsize__
_TYPE, _DATA, _DIMENSIONS, _SHAPE, _STRIDES, _DTYPE, _FLAGS = (_HEAD + at for at in (-8, 0, 8, 16, 24, 40, 48))
_KIND, _BYTE_ORDER, _ITEM_SIZE = (_HEAD + at for at in (8, 10, 24))
_FOREIGN_ORDER = ord(">" if sys.byteorder == "little" else "<")
_LLVM_TYPES = {"int": "i64", "float": "double", "bool": "i1"}
_BOXING = {"int": "PyLong_FromLongLong", "unsigned": "PyLong_FromUnsignedLongLong", "float": "PyFloat_FromDouble"}
_DECLARATIONS = """
@_Py_NoneStruct = external global i8
@_Py_NotImplementedStruct = external global i8
declare void @Py_IncRef(ptr)
declare ptr @PyErr_Occurred()
declare ptr @PyEval_SaveThread()
declare void @PyEval_RestoreThread(ptr)
declare i32 @PyType_IsSubtype(ptr, ptr)
declare i32 @PyObject_IsTrue(ptr)
declare i64 @PyLong_AsLongLong(ptr)
declare double @PyFloat_AsDouble(ptr)
declare ptr @PyLong_FromLongLong(i64)
declare ptr @PyLong_FromUnsignedLongLong(i64)
declare ptr @PyFloat_FromDouble(double)
declare ptr @PyBool_FromLong(i64)
declare ptr @PyTuple_New(i64)
declare i32 @PyTuple_SetItem(ptr, i64, ptr)
"""


def argument_types(words: Sequence[str]) -> list[str]:
    """As numba passes them. An array is its owner twice over, its size, item size, data, shape and strides."""
    return [
        _LLVM_TYPES.get(word) or "{{ ptr, ptr, i64, i64, ptr, [{0} x i64], [{0} x i64] }}".format(array_type(word)[1])
        for word in words
    ]


def entry_text(callee: str, words: Sequence[str], result_type: str, results: str | tuple[str, ...]) -> str:
    """`results` is "none", "unsigned" or a scalar's word, or a tuple of them."""
    body, types = _Body(), argument_types(words)
    body.require("i64", "%count", len(words))
    objects = [body.field("ptr", "%arguments", 8 * k) for k in range(len(words))]
    values = {k: body.array(objects[k], word) for k, word in enumerate(words) if word not in SCALARS.values()}
    for k, word in enumerate(words):
        if k not in values:
            values[k] = body.scalar(objects[k], word)
    state = body.let("call ptr @PyEval_SaveThread()")
    result = body.let(f'call {result_type} @"{callee}"({", ".join(f"{t} {values[k]}" for k, t in enumerate(types))})')
    body.lines.append(f"call void @PyEval_RestoreThread(ptr {state})")
    body.lines.append(f"ret ptr {body.boxed(result, result_type, results)}")
    return "\n".join(
        [
            _DECLARATIONS,
            f'declare {result_type} @"{callee}"({", ".join(types)})',
            f"define ptr @{ENTRY}(ptr %ndarray, ptr %arguments, i64 %count) {{\nfirst:",
            *body.lines,
            "other:\ncall void @Py_IncRef(ptr @_Py_NotImplementedStruct)\nret ptr @_Py_NotImplementedStruct",
            "failed:\nret ptr null\n}",
        ]
    )


class _Body:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def let(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def field(self, kind: str, address: str, offset: int) -> str:
        return self.let(f"load {kind}, ptr {self.let(f'getelementptr i8, ptr {address}, i64 {offset}')}")

    def require(self, kind: str, value: str, wanted: object, test: str = "eq", otherwise: str = "other") -> None:
        holds, label = self.let(f"icmp {test} {kind} {value}, {wanted}"), f"b{len(self.lines)}"
        self.lines.append(f"br i1 {holds}, label %{label}, label %{otherwise}\n{label}:")

    def scalar(self, given: str, word: str) -> str:
        convert = {"int": "i64 @PyLong_AsLongLong", "float": "double @PyFloat_AsDouble", "bool": "i32 @PyObject_IsTrue"}
        value = self.let(f"call {convert[word]}(ptr {given})")
        self.require("ptr", self.let("call ptr @PyErr_Occurred()"), "null", otherwise="failed")
        return self.let(f"icmp ne i32 {value}, 0") if word == "bool" else value

    def array(self, given: str, word: str) -> str:
        (dtype, dimensions, is_contiguous), (kind,) = array_type(word), argument_types([word])
        is_array = self.let(f"call i32 @PyType_IsSubtype(ptr {self.field('ptr', given, _TYPE)}, ptr %ndarray)")
        self.require("i32", is_array, 0, "ne")
        self.require("i32", self.field("i32", given, _DIMENSIONS), dimensions)
        self.require("i32", self.let(f"and i32 {self.field('i32', given, _FLAGS)}, 1"), int(is_contiguous))
        element = self.field("ptr", given, _DTYPE)
        self.require("i8", self.field("i8", element, _KIND), ord(dtype.kind))
        self.require("i8", self.field("i8", element, _BYTE_ORDER), _FOREIGN_ORDER, "ne")
        self.require("i64", self.field("i64", element, _ITEM_SIZE), dtype.itemsize)
        shape, strides, size = self.field("ptr", given, _SHAPE), self.field("ptr", given, _STRIDES), "1"
        parts = [f"i64 {dtype.itemsize}, 3", f"ptr {self.field('ptr', given, _DATA)}, 4"]
        for axis in range(dimensions):
            length = self.field("i64", shape, 8 * axis)
            parts += [f"i64 {length}, 5, {axis}", f"i64 {self.field('i64', strides, 8 * axis)}, 6, {axis}"]
            size = self.let(f"mul i64 {size}, {length}")
        value = "zeroinitializer"
        for part in (*parts, f"i64 {size}, 2"):
            value = self.let(f"insertvalue {kind} {value}, {part}")
        return value

    def boxed(self, value: str, kind: str, word: str | tuple[str, ...]) -> str:
        if isinstance(word, tuple):
            together = self.let(f"call ptr @PyTuple_New(i64 {len(word)})")
            self.require("ptr", together, "null", "ne", "failed")
            for k, part in enumerate(word):
                item = self.boxed(self.let(f"extractvalue {kind} {value}, {k}"), _LLVM_TYPES.get(part, "i64"), part)
                self.require("ptr", item, "null", "ne", "failed")
                self.let(f"call i32 @PyTuple_SetItem(ptr {together}, i64 {k}, ptr {item})")
            return together
        if word == "none":
            self.lines.append("call void @Py_IncRef(ptr @_Py_NoneStruct)")
            return "@_Py_NoneStruct"
        if word == "bool":
            return self.let(f"call ptr @PyBool_FromLong(i64 {self.let(f'zext i1 {value} to i64')})")
        return self.let(f"call ptr @{_BOXING[word]}({kind} {value})")

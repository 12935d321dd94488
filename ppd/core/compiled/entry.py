"""LLVM text for the function that Python calls: it checks and unpacks the arguments, and runs a kernel without the GIL.

It reads arrays by the layout that NumPy 2 publishes for extension modules, so a call costs a tenth of a microsecond.
"""

import sys
from collections.abc import Sequence

from ppd.core.compiled.loader import ENTRY
from ppd.core.compiled.signature import READ_ONLY, SCALARS, array_type

_HEAD = object.__basicsize__
_TYPE, _DATA, _DIMENSIONS, _SHAPE, _STRIDES, _DTYPE, _FLAGS = (_HEAD + at for at in (-8, 0, 8, 16, 24, 40, 48))
_KIND, _BYTE_ORDER, _ITEM_SIZE = (_HEAD + at for at in (8, 10, 24))
_FOREIGN_ORDER = ord(">" if sys.byteorder == "little" else "<")
_CONTIGUOUS, _WRITEABLE = 0x1, 0x400
_RETURNED_NONE = -2  # a status of numba's. Any other but 0 is an exception
_LLVM_TYPES = {"int": "i64", "unsigned": "i64", "float": "double", "bool": "i8", "none": "ptr"}
_BOXING = {"int": "PyLong_FromLongLong", "unsigned": "PyLong_FromUnsignedLongLong", "float": "PyFloat_FromDouble"}
_DECLARATIONS = """
@_Py_NoneStruct = external global i8
@_Py_NotImplementedStruct = external global i8
@PyExc_AssertionError = external global ptr
declare void @Py_IncRef(ptr)
declare void @PyErr_SetNone(ptr)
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


def parameter_types(words: Sequence[str]) -> list[str]:
    """As numba passes them, after the places for the result and for an exception.

    An array is its owner twice over, its size, item size, data, shape and strides.
    """
    types = ["ptr", "ptr"]
    for word in words:
        is_scalar = word in SCALARS.values()
        types += [_LLVM_TYPES[word]] if is_scalar else ["ptr", "ptr", "i64", "i64", "ptr"]
        types += [] if is_scalar else ["i64", "i64"] * array_type(word)[1]
    return types


def entry_text(callee: str, words: Sequence[str], only_read: Sequence[bool], results: str | tuple[str, ...]) -> str:
    """`only_read` says for each parameter whether LLVM has proved that nothing is written through it."""
    body, types = _Body(), parameter_types(words)
    kind = (
        _LLVM_TYPES[results] if isinstance(results, str) else f"{{{', '.join(map(_LLVM_TYPES.__getitem__, results))}}}"
    )
    values = [body.let(f"alloca {kind}"), body.let("alloca ptr")]
    body.require("i64", "%count", len(words))
    for k, word in enumerate(words):
        given = body.field("ptr", "%arguments", 8 * k)
        if word in SCALARS.values():
            values.append(body.scalar(given, word))
        else:
            values += body.array(given, word, is_written=not (READ_ONLY in word or only_read[len(values) + 4]))
    state = body.let("call ptr @PyEval_SaveThread()")
    status = body.let(f'call i32 @"{callee}"({", ".join(map(" ".join, zip(types, values, strict=True)))})')
    body.lines.append(f"call void @PyEval_RestoreThread(ptr {state})")
    body.lines.append(
        f"switch i32 {status}, label %raised [i32 0, label %done i32 {_RETURNED_NONE}, label %done]\ndone:"
    )
    body.lines.append(f"ret ptr {body.boxed(body.let(f'load {kind}, ptr {values[0]}'), kind, results)}")
    return "\n".join(
        [
            _DECLARATIONS,
            f'declare i32 @"{callee}"({", ".join(types)})',
            f"define ptr @{ENTRY}(ptr %ndarray, ptr %arguments, i64 %count) {{\nfirst:",
            *body.lines,
            "other:\ncall void @Py_IncRef(ptr @_Py_NotImplementedStruct)\nret ptr @_Py_NotImplementedStruct",
            "raised:\n%error = load ptr, ptr @PyExc_AssertionError\ncall void @PyErr_SetNone(ptr %error)\nret ptr null",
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
        return self.let(f"trunc i32 {value} to i8") if word == "bool" else value

    def array(self, given: str, word: str, is_written: bool) -> list[str]:
        dtype, dimensions, is_contiguous = array_type(word)
        is_array = self.let(f"call i32 @PyType_IsSubtype(ptr {self.field('ptr', given, _TYPE)}, ptr %ndarray)")
        self.require("i32", is_array, 0, "ne")
        self.require("i32", self.field("i32", given, _DIMENSIONS), dimensions)
        flags = self.let(f"and i32 {self.field('i32', given, _FLAGS)}, {_CONTIGUOUS | _WRITEABLE * is_written}")
        self.require("i32", flags, _CONTIGUOUS * is_contiguous | _WRITEABLE * is_written)
        element = self.field("ptr", given, _DTYPE)
        self.require("i8", self.field("i8", element, _KIND), ord(dtype.kind))
        self.require("i8", self.field("i8", element, _BYTE_ORDER), _FOREIGN_ORDER, "ne")
        self.require("i64", self.field("i64", element, _ITEM_SIZE), dtype.itemsize)
        shape, strides, size = self.field("ptr", given, _SHAPE), self.field("ptr", given, _STRIDES), "1"
        axes = [self.field("i64", numbers, 8 * axis) for numbers in (shape, strides) for axis in range(dimensions)]
        for length in axes[:dimensions]:
            size = self.let(f"mul i64 {size}, {length}")
        return ["null", "null", size, str(dtype.itemsize), self.field("ptr", given, _DATA), *axes]

    def boxed(self, value: str, kind: str, word: str | tuple[str, ...]) -> str:
        if isinstance(word, tuple):
            together = self.let(f"call ptr @PyTuple_New(i64 {len(word)})")
            self.require("ptr", together, "null", "ne", "failed")
            for k, part in enumerate(word):
                item = self.boxed(self.let(f"extractvalue {kind} {value}, {k}"), _LLVM_TYPES[part], part)
                self.require("ptr", item, "null", "ne", "failed")
                self.let(f"call i32 @PyTuple_SetItem(ptr {together}, i64 {k}, ptr {item})")
            return together
        if word == "none":
            self.lines.append("call void @Py_IncRef(ptr @_Py_NoneStruct)")
            return "@_Py_NoneStruct"
        if word == "bool":
            bit = self.let(f"trunc i8 {value} to i1")
            return self.let(f"call ptr @PyBool_FromLong(i64 {self.let(f'zext i1 {bit} to i64')})")
        return self.let(f"call ptr @{_BOXING[word]}({kind} {value})")

"""From a kernel's function to object code. Only a first run imports this, and with it numba."""

import functools
import re
from types import FunctionType
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import register_jitable

from ppd.core.compiled import intrinsics, parts
from ppd.core.compiled.entry import argument_types, entry_text
from ppd.core.compiled.loader import ENTRY
from ppd.core.compiled.signature import SCALARS, array_type
from ppd.core.errors import PpdError

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
"""Kernels allocate nothing and count no references. Arithmetic is exact IEEE, and dividing by 0 raises nothing."""
_WORDS: dict[Any, str] = {**SCALARS, None: "none", np.uint64: "unsigned"}
_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "none": types.void,
    "unsigned": types.uint64,
}
_RUNTIME = re.compile(r'@"?(numba_|NRT_)\w+"?(?=\()')


def object_code(function: Any, signature: str) -> bytes:
    words, returned = signature.split(), function.__annotations__["return"]
    results = tuple(_WORDS[part] for part in get_args(returned)) or _WORDS[returned]
    result = types.Tuple([_TYPES[word] for word in results]) if isinstance(results, tuple) else _TYPES[results]
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False  # type: ignore[attr-defined]
    try:
        compiled = numba.cfunc(result(*map(_numba_type, words)), **_OPTIONS)(_with_compiled_steps(function))
    finally:
        numba.config.DISABLE_JIT = disabled  # type: ignore[attr-defined]
    # Closed here and in order: the collector may free a context before its modules, which crashes LLVM.
    with (
        binding.create_context() as context,
        binding.parse_assembly(_without_runtime(compiled.inspect_llvm()), context) as module,
    ):
        callee = module.get_function(compiled.native_name)
        if [str(argument.type) for argument in callee.arguments] != argument_types(words):
            raise PpdError(f"numba {numba.__version__} passes arrays in a way that ppd does not know: upgrade ppd")
        result_type = str(callee.global_value_type).partition(" (")[0]
        with binding.parse_assembly(entry_text(compiled.native_name, words, result_type, results), context) as entry:
            entry.triple, entry.data_layout = module.triple, module.data_layout
            module.link_in(entry)
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != ENTRY and not value.name.startswith("llvm."):
                value.linkage = "internal"
        module.verify()
        return bytes(_machine().emit_object(module))


def _numba_type(word: str) -> Any:
    if word in _TYPES:
        return _TYPES[word]
    dtype, dimensions, is_contiguous = array_type(word)
    return types.Array(numba.from_dtype(dtype), dimensions, "C" if is_contiguous else "A")


def _with_compiled_steps(function: Any) -> Any:
    """A copy that calls numba's versions of its steps."""
    names = {
        name: _step(value) if type(value) is FunctionType else value
        for name, value in parts.globals_of(function).items()
    }
    return FunctionType(function.__code__, function.__globals__ | names)


@functools.cache
def _step(function: Any) -> Any:
    role = parts.ROLES[function]
    if role == parts.INTRINSIC:
        return getattr(intrinsics, function.__name__)
    return register_jitable(**_OPTIONS, forceinline=role == parts.INLINED)(_with_compiled_steps(function))


def _without_runtime(text: str) -> str:
    """The paths that would raise call one function of the loader's instead."""
    lines = [line for line in text.splitlines() if not (line.startswith("declare") and _RUNTIME.search(line))]
    return _RUNTIME.sub("@ppd_kernel_failed", "\n".join(lines)) + "\ndeclare void @ppd_kernel_failed()\n"


@functools.cache
def _machine() -> Any:
    """In the large code model every address is a whole word, so the code runs wherever it is put."""
    target = binding.Target.from_triple(binding.get_process_triple())
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    features = binding.get_host_cpu_features().flatten() if features is None else features
    relocation = "pic" if target.name.startswith("ppc") else "static"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="large")

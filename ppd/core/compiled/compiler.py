"""From a kernel's function to object code. Only a first run imports this, and with it numba.

This file and `entry.py` rely on numba's internals. Any error from here sends the kernel the plain way, in `jit.py`.
"""

import functools
import re
from typing import Any

import numba
from llvmlite import binding

from ppd.core.compiled.entry import entry_text, parameter_types
from ppd.core.compiled.jit import jitted
from ppd.core.compiled.loader import ENTRY
from ppd.core.compiled.signature import results_of

_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""Kernels allocate nothing and count no references, and their entry is our own."""
_VECTOR_FEATURES = re.compile(r"\+(?=avx|fma|f16c|vaes|vpclmul|xop|sha512|sm[34])")  # each would bring AVX back


def object_code(function: Any, signature: str) -> bytes:
    words, compiled = signature.split(), jitted(function, signature, **_OPTIONS)
    ((numba_signature, overload),) = compiled.overloads.items()
    # Closed here and in order: the collector may free a context before its modules, which crashes LLVM.
    with (
        binding.create_context() as context,
        binding.parse_assembly(compiled.inspect_llvm(numba_signature), context) as module,
    ):
        callee = module.get_function(overload.fndesc.llvm_func_name)
        if str(callee.global_value_type) != f"i32 ({', '.join(parameter_types(words))})":
            raise NotImplementedError("it passes arguments in another way")
        if runtime := [called.name for called in module.functions if called.name.startswith(("numba_", "NRT_"))]:
            raise NotImplementedError(f"its code calls {runtime[0]}")
        only_read = [not {b"readonly", b"readnone"}.isdisjoint(given.attributes) for given in callee.arguments]
        with binding.parse_assembly(entry_text(callee.name, words, only_read, results_of(function)), context) as entry:
            entry.triple, entry.data_layout = module.triple, module.data_layout
            module.link_in(entry)
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != ENTRY and not value.name.startswith("llvm."):
                value.linkage = "internal"
        module.verify()
        return bytes(_machine().emit_object(module))


@functools.cache
def _machine() -> Any:
    """In the large code model every address is a whole word, so the code runs wherever it is put."""
    target, config = binding.Target.from_triple(binding.get_process_triple()), vars(numba.config)
    if (features := config["CPU_FEATURES"]) is None:
        features = binding.get_host_cpu_features().flatten()
        features = features if config["ENABLE_AVX"] else _VECTOR_FEATURES.sub("-", features)
    name = config["CPU_NAME"] or binding.get_host_cpu_name()
    relocation = "pic" if target.name.startswith("ppc") else "static"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="large")

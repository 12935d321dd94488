"""A kernel's function as numba compiles it, through numba's documented interface alone."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.extending import register_jitable

from ppd.core.compiled import intrinsics, parts
from ppd.core.compiled.signature import READ_ONLY, array_type, results_of, signature_of

_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "none": types.void,
    "unsigned": types.uint64,
}


def plain_entry(function: Any, signature: str) -> Callable[..., Any]:
    """What the loader would give, by way of none of our own machinery. It lasts as long as the process."""
    compiled = jitted(function, signature, nogil=True)
    return lambda *given: compiled(*given) if signature_of(function, given) == signature else NotImplemented


def jitted(function: Any, signature: str, **options: Any) -> Any:
    """Arithmetic is exact IEEE, and dividing by 0 raises nothing."""
    results, options = results_of(function), {"error_model": "numpy", **options}
    result = types.Tuple([_TYPES[word] for word in results]) if isinstance(results, tuple) else _TYPES[results]
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False  # type: ignore[attr-defined]
    try:
        compile = numba.njit(result(*map(_numba_type, signature.split())), **options)
        return compile(_with_compiled_steps(function, tuple(options.items())))
    finally:
        numba.config.DISABLE_JIT = disabled  # type: ignore[attr-defined]


def _numba_type(word: str) -> Any:
    if word in _TYPES:
        return _TYPES[word]
    dtype, dimensions, is_contiguous = array_type(word)
    return types.Array(numba.from_dtype(dtype), dimensions, "C" if is_contiguous else "A", readonly=READ_ONLY in word)


def _with_compiled_steps(function: Any, options: tuple[tuple[str, Any], ...]) -> Any:
    """A copy that calls numba's versions of its steps."""
    names = {
        name: _step(value, options) if type(value) is FunctionType else value
        for name, value in parts.globals_of(function).items()
    }
    return FunctionType(function.__code__, function.__globals__ | names)


@functools.cache
def _step(function: Any, options: tuple[tuple[str, Any], ...]) -> Any:
    role = parts.ROLES[function]
    if role == parts.INTRINSIC:
        return getattr(intrinsics, function.__name__)
    return register_jitable(**dict(options), forceinline=role == parts.INLINED)(_with_compiled_steps(function, options))

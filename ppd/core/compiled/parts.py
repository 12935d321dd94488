"""What a kernel is made of: the steps that it calls, and the constants that it reads."""

from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

INLINED, CALLED, INTRINSIC = range(3)
ROLES: dict[Callable[..., Any], int] = {}


def step(function: Function) -> Function:
    """A part of a kernel, compiled into it."""
    ROLES[function] = INLINED
    return function


def rare_step(function: Function) -> Function:
    """The same, but left out of line, which keeps the kernel quick to compile."""
    ROLES[function] = CALLED
    return function


def intrinsic(function: Function) -> Function:
    """A step without a body. Its namesake in `intrinsics.py` writes the instructions."""
    ROLES[function] = INTRINSIC
    return function


def globals_of(function: Any) -> dict[str, Any]:
    return {name: function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__}


def contents(value: Any, seen: set[Any]) -> Iterator[bytes]:
    """All that decides what a function, or a value that one reads, compiles to. Comments and positions do not."""
    if isinstance(value, FunctionType):
        yield f"{value.__name__} {ROLES.get(value)}".encode()
        if value not in seen:
            seen.add(value)
            if value.__closure__ or value.__defaults__ or any(type(c) is CodeType for c in value.__code__.co_consts):
                raise TypeError(f"{value.__name__} cannot be compiled: it has a closure, a default or a comprehension")
            code = value.__code__
            yield code.co_code
            yield from contents((code.co_argcount, code.co_names, code.co_consts, *globals_of(value).values()), seen)
    elif isinstance(value, tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from contents(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode() + value.tobytes()
    elif isinstance(value, ModuleType):
        if value.__name__ not in ("numpy", "math"):
            raise TypeError(f"a kernel must import what it uses from {value.__name__} by name")
        yield value.__name__.encode()
    elif value is None or isinstance(value, int | float | str | bytes | np.generic):
        yield f"{type(value).__name__} {value.item() if isinstance(value, np.generic) else value!r}".encode()
    else:
        raise TypeError(f"a kernel cannot read a {type(value).__name__}")

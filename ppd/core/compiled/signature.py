"""A kernel's argument types as words: `f8/1` is a vector of doubles, `u2/2~` a matrix with gaps, `int` a number.

`u1/1!` is a vector that may not be written.
"""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

SCALARS = {int: "int", float: "float", bool: "bool"}
READ_ONLY = "!"
_RESULTS: dict[Any, str] = {**SCALARS, None: "none", np.uint64: "unsigned"}


def signature_of(function: Any, arguments: Sequence[Any]) -> str:
    """Numbers are converted to what the annotations say, so only arrays make a kernel differ from call to call."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    if len(names) != len(arguments):
        raise TypeError(f"{function.__name__} takes {len(names)} arguments, not {len(arguments)}")
    annotations = function.__annotations__
    return " ".join(
        SCALARS.get(annotations[name]) or _word(given) for name, given in zip(names, arguments, strict=True)
    )


def results_of(function: Any) -> str | tuple[str, ...]:
    """A scalar's word, "unsigned" or "none", or a tuple of them."""
    returned = function.__annotations__["return"]
    return tuple(_RESULTS[part] for part in get_args(returned)) or _RESULTS[returned]


def array_type(word: str) -> tuple[np.dtype, int, bool]:
    """The element, the dimensions, and whether the array is contiguous."""
    element, _, shape = word.partition("/")
    fields = [(name, kind) for name, _, kind in (field.partition(":") for field in element.split(",")) if kind]
    return np.dtype(fields, align=True) if fields else np.dtype(element), int(shape[0]), "~" not in shape


def _word(array: Any) -> str:
    if not isinstance(array, np.ndarray) or not array.dtype.isnative:
        raise TypeError(f"a kernel takes arrays in the machine's byte order, not {array!r:.60}")
    dtype = array.dtype
    element = ",".join(f"{name}:{dtype[name].str[1:]}" for name in dtype.names or ()) or dtype.str[1:]
    marks = ("" if array.flags.c_contiguous else "~") + ("" if array.flags.writeable else READ_ONLY)
    return f"{element}/{array.ndim}{marks}"

"""The dense routines of the barrier, called in place and without the GIL, which SciPy's wrappers would hold.

Matrices are C-ordered with their upper triangle filled, which Fortran sees as a lower triangle: OpenBLAS factorizes
that a quarter faster than an upper one.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ppd.core.arrays import Array


@functools.cache
def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


@functools.lru_cache(maxsize=4096, typed=True)
def _scalar(value: bytes | int | float, single: bool) -> Any:
    if isinstance(value, bytes):
        return value
    if isinstance(value, int):
        return ctypes.byref(ctypes.c_int(value))
    return ctypes.byref(ctypes.c_float(value) if single else ctypes.c_double(value))


def _bind(library: str, name: str, dtype: np.dtype, *arguments: Array | bytes | int | float) -> Callable[[], None]:
    """The caller keeps the arrays alive."""
    single = dtype == np.float32
    pointers = [given.ctypes.data if isinstance(given, np.ndarray) else _scalar(given, single) for given in arguments]
    return functools.partial(_routine(library, ("s" if single else "d") + name, len(arguments)), *pointers)


def cholesky(matrix: Array) -> bool:
    """Overwrite the upper triangle with L'; False if the matrix is not positive definite."""
    status = np.zeros(1, np.intc)
    _bind("lapack", "potrf", matrix.dtype, b"L", len(matrix), matrix, max(1, len(matrix)), status)()
    return not status[0]


def cholesky_solver(factor: Array, vector: Array) -> list[Callable[[], None]]:
    """Two calls that overwrite v with the solution of L L' x = v."""
    size = len(factor)
    return [
        _bind("blas", "trsv", factor.dtype, b"L", t, b"N", size, factor, max(1, size), vector, 1) for t in (b"N", b"T")
    ]


def subtract_gram(matrix: Array, tall: Array) -> None:
    """matrix -= tall' tall."""
    size = max(1, len(matrix))
    _bind("blas", "syrk", matrix.dtype, b"L", b"N", len(matrix), len(tall), -1.0, tall, size, 1.0, matrix, size)()


def load() -> None:
    """Load SciPy's BLAS now, so that thread limits reach it."""
    _routine("lapack", "dpotrf", 5)

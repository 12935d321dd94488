"""The dense routines of the barrier, called in place and without the GIL, which SciPy's wrappers would hold.

Matrices are C-ordered with their lower triangle filled, which Fortran sees as an upper triangle.
"""

import ctypes
import functools
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ppd.arrays import Array


@functools.cache
def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _call(library: str, name: str, dtype: np.dtype, *arguments: Array | bytes | int | float) -> None:
    real = ctypes.c_float if dtype == np.float32 else ctypes.c_double

    def pointer(argument: Array | bytes | int | float) -> Any:
        if isinstance(argument, np.ndarray):
            return argument.ctypes.data
        if isinstance(argument, bytes):
            return argument
        return ctypes.byref(ctypes.c_int(argument) if isinstance(argument, int) else real(argument))

    _routine(library, ("s" if dtype == np.float32 else "d") + name, len(arguments))(*map(pointer, arguments))


def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with L; False if the matrix is not positive definite."""
    status = np.zeros(1, np.intc)
    _call("lapack", "potrf", matrix.dtype, b"U", len(matrix), matrix, max(1, len(matrix)), status)
    return not status[0]


def cholesky_solve(factor: Array, vector: Array) -> None:
    """Overwrite v with the solution of L L' x = v. Two trsv calls take a third of the time of potrs."""
    for transpose in (b"T", b"N"):
        _call("blas", "trsv", factor.dtype, b"U", transpose, b"N", len(factor), factor, max(1, len(factor)), vector, 1)


def subtract_gram(matrix: Array, tall: Array) -> None:
    """matrix -= tall' tall."""
    size = max(1, len(matrix))
    _call("blas", "syrk", matrix.dtype, b"U", b"N", len(matrix), len(tall), -1.0, tall, size, 1.0, matrix, size)


def load() -> None:
    """Load SciPy's BLAS now, so that thread limits reach it."""
    _routine("lapack", "dpotrf", 5)

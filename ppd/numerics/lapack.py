"""Dense routines, called in place and without the GIL, which SciPy's wrappers would hold.

A matrix is C-ordered, or a view of one, so Fortran sees its transpose. Formulas here are in Fortran's terms: the
upper triangle of an array is a lower one to it, which OpenBLAS factorizes a quarter faster.
"""

import ctypes
import functools
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from ppd.cluster.process import threads
from ppd.core.arrays import Array


@functools.cache
def _library() -> tuple[Any, Any]:
    """NumPy's own OpenBLAS and its integer type. Other builds of NumPy need SciPy's, which takes 0.17 s to import."""
    if (bundled := threads.numpy_openblas()) is not None:
        return bundled, ctypes.c_int64
    import scipy.linalg.cython_lapack  # noqa: F401

    threads.controller.cache_clear()
    return None, ctypes.c_int


@functools.cache
def _routine(library: str, name: str, arguments: int) -> Any:
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
    if (bundled := _library()[0]) is not None:
        return prototype((f"scipy_{name}_64_", bundled))
    capsule = import_module(f"scipy.linalg.cython_{library}").__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    opener = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return prototype(opener(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule)))


@functools.lru_cache(maxsize=4096, typed=True)
def _scalar(value: bytes | int | float, single: bool) -> Any:
    if isinstance(value, bytes):
        return value
    if isinstance(value, int):
        return ctypes.byref(_library()[1](value))
    return ctypes.byref(ctypes.c_float(value) if single else ctypes.c_double(value))


def _bind(library: str, name: str, dtype: np.dtype, *arguments: Array | bytes | int | float) -> Callable[[], None]:
    """A matrix is followed by its leading dimension. The caller keeps the arrays alive."""
    single = dtype == np.float32
    pointers = []
    for given in arguments:
        if not isinstance(given, np.ndarray):
            pointers.append(_scalar(given, single))
            continue
        pointers.append(_address_of(given))
        if given.ndim == 2:
            pointers.append(_scalar(max(1, given.shape[1], given.strides[0] // given.itemsize), single))
    return functools.partial(_routine(library, ("s" if single else "d") + name, len(pointers)), *pointers)


def _address_of(array: Array) -> int:
    """`array.ctypes.data`, in a fifth of the time."""
    return ctypes.c_void_p.from_address(id(array) + object.__basicsize__).value or 0


def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with L; False if the matrix is not positive definite."""
    status = np.zeros(1, _library()[1])
    _bind("lapack", "potrf", matrix.dtype, b"L", len(matrix), matrix, status)()
    return not status[0]


def cholesky_solver(factor: Array, vector: Array) -> list[Callable[[], None]]:
    """Two calls, which overwrite v with the solution of L x = v and of L' x = v."""
    return [_bind("blas", "trsv", factor.dtype, b"L", t, b"N", len(factor), factor, vector, 1) for t in (b"N", b"T")]


def subtract_gram(matrix: Array, source: Array) -> None:
    """C -= A A', in the lower triangle."""
    _bind("blas", "syrk", matrix.dtype, b"L", b"N", len(matrix), len(source), -1.0, source, 1.0, matrix)()


def subtract_product(matrix: Array, left: Array, right: Array, transposed: bool) -> None:
    """C -= A B, or A B'."""
    sizes = matrix.shape[1], matrix.shape[0], len(left)
    _bind("blas", "gemm", matrix.dtype, b"N", b"T" if transposed else b"N", *sizes, -1.0, left, right, 1.0, matrix)()


def divide_by_factor(matrix: Array, factor: Array) -> None:
    """B = B inverse(L'), by halves: OpenBLAS's own routine runs at half the speed of its products."""
    half = len(factor) // 2
    if half < 32:
        _bind("blas", "trsm", matrix.dtype, b"R", b"L", b"T", b"N", matrix.shape[1], len(factor), 1.0, factor, matrix)()
    else:
        divide_by_factor(matrix[:half], factor[:half, :half])
        subtract_product(matrix[half:], matrix[:half], factor[:half, half:], transposed=True)
        divide_by_factor(matrix[half:], factor[half:, half:])


def divide_by_triangle(matrix: Array, factors: Array, side: bytes, triangle: bytes, transposed: bytes) -> None:
    """B = inverse(T) B on the side L, or B inverse(T) on the side R, for a triangle of an LU. Its L is a unit one."""
    diagonal = b"U" if triangle == b"L" else b"N"
    sizes = matrix.shape[1], matrix.shape[0]
    _bind("blas", "trsm", matrix.dtype, side, triangle, transposed, diagonal, *sizes, 1.0, factors, matrix)()


def solved_by_lu(factors: Array, block: Array, transposed: bool) -> Array:
    """Overwrite each column of the array `block` with the solution of L U x = v, or of its transpose."""
    for triangle in ((b"U", b"L") if transposed else (b"L", b"U")) if block.size else ():
        if block.shape[1] > 1:
            divide_by_triangle(block, factors, b"R", triangle, b"N" if transposed else b"T")
        else:  # three times as quick
            kinds = triangle, b"T" if transposed else b"N", b"U" if triangle == b"L" else b"N"
            _bind("blas", "trsv", block.dtype, *kinds, len(block), factors, block[:, 0], 1)()
    return block


def solved_by_triangle(lower: Array, vectors: Array, transposed: bool) -> Array:
    """For each line v, the solution of T x = v or of its transpose, where T is the array's lower triangle."""
    vectors = np.array(vectors, order="C")
    if vectors.size:
        divide_by_triangle(vectors, lower, b"L", b"U", b"N" if transposed else b"T")
    return vectors


def lu(matrix: Array) -> Array:
    """Overwrite a tall matrix with its factors. Returns the row, from 0, that each in turn was swapped with."""
    swaps, status = np.empty(len(matrix), _library()[1]), np.zeros(1, _library()[1])
    _bind("lapack", "getrf", matrix.dtype, matrix.shape[1], len(matrix), matrix, swaps, status)()
    return swaps - 1


def load() -> None:
    """Now, so that thread limits reach it."""
    _library()

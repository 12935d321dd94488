"""How many cores BLAS may use."""

import ctypes
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


@functools.cache
def numpy_openblas() -> Any:
    """The OpenBLAS that NumPy's wheels bring, or None for any other build."""
    try:
        library = ctypes.CDLL(np.linalg._umath_linalg.__file__)  # type: ignore[attr-defined]
    except (AttributeError, OSError):
        return None
    wanted = "scipy_openblas_set_num_threads64_", "scipy_openblas_get_num_threads64_", "scipy_spotrf_64_"
    return library if all(hasattr(library, name) for name in wanted) else None


@functools.cache
def controller() -> Any:
    """Kept, since it searches the loaded libraries; clear it when SciPy's BLAS joins them."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    if (library := numpy_openblas()) is None:
        with controller().limit(limits=count):
            yield
        return
    before = library.scipy_openblas_get_num_threads64_()
    library.scipy_openblas_set_num_threads64_(count)
    try:
        yield
    finally:
        library.scipy_openblas_set_num_threads64_(before)

"""How many cores BLAS may use."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController


@functools.cache
def controller() -> ThreadpoolController:
    """Kept, since it searches the loaded libraries; clear it when SciPy's BLAS joins them."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    with controller().limit(limits=count):
        yield

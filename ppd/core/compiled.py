"""The decorator behind every numba kernel: cached on disk, and compiled once per machine."""

import contextlib
import fcntl
import os
from collections.abc import Callable
from typing import IO, Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


class _SharedCache(FunctionCache):
    """On a miss, one process compiles while the others sleep on a lock and then load its work."""

    _lock: IO[str] | None = None

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._lock_name = f"{function.__module__}.{function.__name__}.lock"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own load first imports its whole compiler, for 0.2 s. Cached code needs only its runtime.
        rtsys.initialize(target_context)
        compiled = None
        with self._guard_against_spurious_io_errors():
            compiled = self._load_overload(sig, target_context)
        if compiled is None:
            self._acquire()
            compiled = super().load_overload(sig, target_context)
            if compiled is not None:
                self._release()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            with contextlib.suppress(OSError):  # a full disk costs the next run a compile, and no more
                super().save_overload(sig, data)
        finally:
            self._release()

    def _acquire(self) -> None:
        self._release()
        with contextlib.suppress(OSError):  # some network file systems have no locks
            self._lock = open(os.path.join(self.cache_path, self._lock_name), "w")  # noqa: SIM115
            fcntl.flock(self._lock, fcntl.LOCK_EX)

    def _release(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # no writable folder for a cache: compile in memory
        dispatcher._cache = _SharedCache(function)
    return cast(Function, dispatcher)

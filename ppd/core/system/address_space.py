"""Running under `ulimit -v` or `ulimit -d`. OpenBLAS retries a refused allocation for ever, so it must not get one."""

import contextlib
import functools
import importlib.util
import os
import re
import resource
from pathlib import Path

from ppd.core.display import memory
from ppd.core.errors import PpdError

_MB = 1 << 20
# By `ulimit` flag: the limit, and the field of /proc/self/status that counts against it.
_LIMITS = {"-v": (resource.RLIMIT_AS, "VmSize"), "-d": (resource.RLIMIT_DATA, "VmData")}
# Measured with one BLAS thread, and rounded up: the libraries map 300 MB (80 of it data), a small solve 160 more.
_LIBRARY_BYTES = {"-v": 400 * _MB, "-d": 150 * _MB}
_EXTRAS_BYTES = 140 * _MB  # highspy-extras brings a third OpenBLAS, which takes its buffer as it loads
_SOLVE_BYTES = 280 * _MB
_THREAD_BYTES = 80 * _MB  # a stack and a buffer, in NumPy's OpenBLAS and again in SciPy's
_M_ARENA_MAX = -8


def limits() -> dict[str, int]:
    """The limits in force, in bytes."""
    soft = {flag: resource.getrlimit(kind)[0] for flag, (kind, _) in _LIMITS.items()}
    return {flag: limit for flag, limit in soft.items() if limit != resource.RLIM_INFINITY}


@functools.cache
def prepare_for_libraries() -> None:
    """Call before importing NumPy: OpenBLAS maps memory for a thread on each core as it loads."""
    if not (in_force := limits()):
        return
    extras = _EXTRAS_BYTES if importlib.util.find_spec("highspy_extras") else 0
    for flag, limit in in_force.items():
        _require(flag, limit, _LIBRARY_BYTES[flag] + extras)
    spare = min(limit - _LIBRARY_BYTES[flag] - extras - _SOLVE_BYTES for flag, limit in in_force.items())
    threads = 1 + max(0, spare) // (4 * _THREAD_BYTES)  # three quarters are left for the model
    asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    if threads < (int(asked) if asked.isdecimal() else os.cpu_count() or 1):
        os.environ["OPENBLAS_NUM_THREADS"] = str(threads)
        import ctypes

        with contextlib.suppress(AttributeError):  # only glibc has it, and maps 64 MB for each thread's own heap
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@functools.cache
def prepare_for_solves() -> None:
    """Under a limit, make OpenBLAS take its working buffers, which it keeps, before a model takes the room."""
    if not (in_force := limits()):
        _keep_freed_memory()
        return
    prepare_for_libraries()
    for flag, limit in in_force.items():
        _require(flag, limit, used(flag) + _SOLVE_BYTES)
    import numpy as np
    from scipy.linalg.blas import dgemm

    square = np.ones((256, 256))  # a smaller product needs no buffer
    dgemm(1.0, square, square @ square)


def _keep_freed_memory() -> None:
    """glibc gives freed arrays back to the system until it has seen a large one go, and each step then faults them in
    again: that was a third of a barrier's time on 128,000 columns. The second array marks the heap for huge pages."""
    import numpy as np

    for size in (31, 30):
        np.empty(size * _MB, np.uint8)


def used(flag: str) -> int:
    with contextlib.suppress(OSError):
        if found := re.search(rf"{_LIMITS[flag][1]}:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return 0


def _require(flag: str, limit: int, needed: int) -> None:
    if limit < needed:
        raise PpdError(
            f"too little memory: `ulimit {flag}` allows a process {memory(limit)}, and ppd needs at least "
            f"{memory(needed)}; raise the limit"
        )

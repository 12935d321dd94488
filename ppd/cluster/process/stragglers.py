"""Threads that a stop has left behind in native code, and letting Python exit without a crash while they run."""

import atexit
import contextlib
import sys
import threading
import time

_LAST_CHANCE_SECONDS = 1.0
"""HiGHS's branch and bound came back within 0.2 s of a stop, with three ranks on two busy cores."""
_threads: list[threading.Thread] = []


def leave_behind(thread: threading.Thread) -> None:
    _threads[:] = [*(earlier for earlier in _threads if earlier.is_alive()), thread]


def wait_for_stragglers() -> list[threading.Thread]:
    """Call before C's `exit`, which destroys HiGHS's static objects under them. Returns those that still run."""
    deadline = time.perf_counter() + _LAST_CHANCE_SECONDS
    for thread in _threads:
        thread.join(max(0.0, deadline - time.perf_counter()))
    return [thread for thread in _threads if thread.is_alive()]


@atexit.register
def _make_exit_safe() -> None:
    """Changes nothing unless such a thread is still running."""
    if not (running := wait_for_stragglers()):
        return
    import ctypes

    # Through a callback the thread may hold the program's globals, and its open files. Python still clears those of
    # a module that outlives the others.
    vars(running[0])["program"] = sys.modules.get("__main__")
    libc = ctypes.CDLL(None)
    # Python ends a thread that asks for the GIL during shutdown by unwinding it, and in HiGHS's bindings that
    # calls std::terminate. With `pause` as the handler, the thread sleeps until the process has gone.
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libstdc++.so.6")._ZSt13set_terminatePFvvE(libc.pause)
    # Nor may libraries be unloaded under it. MPICH, though, needs its own exit handler to run.
    if "mpi4py.MPI" not in sys.modules:
        with contextlib.suppress(AttributeError):  # only glibc has on_exit
            libc.fflush(None)
            libc.on_exit(libc._exit, None)

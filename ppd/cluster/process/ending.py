"""Ending a process at once. Python's teardown is slow, and a stop may have left a factorization running."""

import contextlib
import os
import signal
import sys
import time
from typing import NoReturn

from ppd.cluster.process import launcher
from ppd.cluster.process.stragglers import wait_for_stragglers

_ABORT_SECONDS = 5
_PARTING_SECONDS = 30


def prepare_ending() -> None:
    """Call before MPI starts. Makes C's `exit` stop short of unloading libraries, BLAS among them.

    Exit handlers run latest first, so `_exit` registered now comes after MPI's and before the loader's.
    """
    if launcher.needs_mpi():
        import ctypes

        libc = ctypes.CDLL(None)
        with contextlib.suppress(AttributeError):  # only glibc has on_exit
            libc.on_exit(libc._exit, None)


def end_process(code: int) -> NoReturn:
    """Every rank must be ready to call it."""
    _flush()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized():
        import ctypes

        _die_after(_PARTING_SECONDS)  # should a rank go silent now, no lookout sees it
        wait_for_stragglers()
        if not mpi.Is_finalized():
            mpi.Finalize()
        # MPICH takes leave of its launcher in a C exit handler. Skip it, and the launcher kills the other ranks.
        ctypes.PyDLL(None).exit(code)
    os._exit(code)


def abort_job(code: int, is_host_cut_off: bool = False) -> NoReturn:
    """End every rank, whatever each is doing. Safe on any thread."""
    _flush()
    _die_after(_ABORT_SECONDS)  # an abort waits for the launcher, which may be out of reach
    time.sleep(0.2)  # the launcher drops the output that it has not yet passed on
    if is_host_cut_off:
        launcher.give_up_on_hosts()
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(code)  # on any other communicator, MPICH waits for each rank to hear it
    os._exit(code)


def _die_after(seconds: int) -> None:
    """By the system's hand, since MPI may hold the GIL."""
    import ctypes

    ctypes.CDLL(None).signal(signal.SIGALRM, None)
    signal.alarm(seconds)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):  # a closed stream may be None
            stream.flush()

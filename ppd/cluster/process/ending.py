"""Ending a process at once. Python's teardown is slow, and a stop may have left a factorization running."""

import contextlib
import os
import sys
from typing import NoReturn

from ppd.cluster.process import launcher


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
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):  # a closed stream is None
            stream.flush()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized():
        import ctypes

        if not mpi.Is_finalized():
            mpi.Finalize()
        # MPICH takes leave of its launcher in a C exit handler. Skip it, and the launcher kills the other ranks.
        ctypes.PyDLL(None).exit(code)
    os._exit(code)

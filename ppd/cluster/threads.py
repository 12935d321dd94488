"""How many cores BLAS may use."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from ppd.cluster.communicator import Communicator


@functools.cache
def controller() -> ThreadpoolController:
    """Kept, since it searches the loaded libraries; clear it when SciPy's BLAS joins them."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    with controller().limit(limits=count):
        yield


@contextmanager
def borrowed_cores(comm: Communicator, most: int) -> Iterator[None]:
    """Let rank 0's BLAS use one core for each rank on its machine: they sleep while it factorizes."""
    count = min(most, comm.node_ranks, len(comm.node_cores))
    if not comm.is_root or count < 2:
        yield
        return
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else comm.node_cores
    bound = own != comm.node_cores  # Open MPI and Slurm bind each rank to its cores
    try:
        if bound:
            _bind(comm.node_cores)
        with blas_threads(count):
            yield
    finally:
        if bound:
            _bind(own)


def _bind(cores: set[int]) -> None:
    for thread in os.listdir("/proc/self/task"):
        try:
            os.sched_setaffinity(int(thread), cores)
        except OSError:  # the thread has ended, or a cgroup forbids those cores
            continue

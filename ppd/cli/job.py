"""What a command holds until it ends: its ranks and its signal handlers."""

import argparse
import gc
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ppd.cluster.process import launcher
from ppd.cluster.process.signals import STOP_SIGNALS, stop_on

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator

_LOCAL_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_RANK",
    "MPI_LOCALRANKID",
    "MV2_COMM_WORLD_LOCAL_RANK",
    "PALS_LOCAL_RANKID",
    "SLURM_LOCALID",
)


class Job(ExitStack):
    """Entered around a command. `connect` and `stop_request` add to the one entered last."""

    current: "Job"

    def __init__(self) -> None:
        super().__init__()
        self.comm: Communicator | None = None

    def __enter__(self) -> "Job":
        Job.current = self
        return self

    @property
    def speaks(self) -> bool:
        """Whether this process prints for all: rank 0 or, while the ranks have not met, the first on each machine."""
        if self.comm is not None:
            return self.comm.is_root
        if launcher.forced() is False:
            return True
        return next((os.environ[name] for name in _LOCAL_RANK_VARIABLES if name in os.environ), "0") == "0"


def connect() -> "Communicator":
    """The command's ranks. From here on, an error on any of them is raised on all."""
    from ppd.cluster.communicator import Communicator

    job = Job.current
    if job.comm is None:
        job.comm = Communicator.connect()
        job.callback(job.comm.close)
        job.enter_context(job.comm.together())
    return job.comm


def connect_for(arguments: argparse.Namespace) -> "Communicator":
    """`connect`, for a command that has a MODEL."""
    comm = connect()
    require_one_model(comm, arguments)
    return comm


def require_one_model(comm: "Communicator", arguments: argparse.Namespace) -> None:
    from ppd.engine.ranks.agreement import require_same, require_same_file

    advice = "the ranks work on one model together; for each to take its own, set PPD_USE_MPI=0"
    require_same_file(comm, arguments.model, arguments.format, advice, arguments.cover, arguments.rows)
    facts = {"--demo shapes": getattr(arguments, "demo", None), "limits or locks": (arguments.limits, arguments.lock)}
    require_same(comm, facts, advice)


def stop_request() -> threading.Event:
    """An event that the stop signals set, in place of ending the process."""
    request = threading.Event()
    Job.current.enter_context(stop_on(request, *STOP_SIGNALS))
    return request


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and no garbage, so keep the collector from walking them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # the route's own modules are still to come
        gc.enable()

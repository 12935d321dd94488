"""Compiles every kernel before the first job."""

import contextlib
import math
import threading

from ppd.cluster.communicator import Communicator
from ppd.core.errors import Stopped
from ppd.engine import warm_up as kernels
from ppd.engine.log import Log
from ppd.numerics.highs import highs_module


def warm_up(stop: threading.Event, comm: Communicator) -> None:
    log = Log(quiet=not comm.is_root)
    highs_module()
    with contextlib.suppress(Stopped):
        kernels.warm_up(comm, kernels.ALL_GROUPS, log.line, stop, math.inf)
    if note := kernels.unsaved_note(comm):
        log.note(note)

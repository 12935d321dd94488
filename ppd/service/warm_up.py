"""Loads or compiles the kernels before the first job, by solving tiny models."""

import tempfile
import threading
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.formats.open import open_model
from ppd.generate.crew import crew_source
from ppd.options import Options
from ppd.session import Session

_GENERAL_MODEL = """\
NAME warm
ROWS
 N cost
 G need
 L room
COLUMNS
 x cost 1.5 need 2
 x room 1
 y cost -1 need 0.5
 y room 3
RHS
 rhs need 4 room 9
BOUNDS
 UP bound y 2
ENDATA
"""


def warm_up(comm: Communicator, stop: threading.Event) -> None:
    """Collective. Covers 0/1 and general matrices, both starts and the MPS reader."""
    for options in (Options(start="barrier"), Options(start="cold")):
        Session(crew_source(20, 2000, 1, comm), comm, options, stop=stop).solve(options)
        if comm.any(stop.is_set()):
            return
        alone = Communicator()  # each rank reads a file of its own, which the others may not see
        with tempfile.TemporaryDirectory(prefix="ppd-") as folder:
            path = Path(folder, "warm.mps")
            path.write_text(_GENERAL_MODEL)
            Session(open_model(path, alone), alone, options, stop=stop).solve(options)

"""Loads or compiles the kernels before the first job, by solving tiny models."""

import tempfile
import threading
from itertools import product
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.core.options import Options
from ppd.engine.loaded_model import LoadedModel
from ppd.formats.open import open_model

_ROW_COUNTS = (2, 300)  # shards keep row numbers in one byte or in two, and each width has its own kernels


def warm_up(stop: threading.Event, comm: Communicator) -> None:
    """Each rank solves files of its own, which the others may not see. They meet only to agree on a stop."""
    alone = Communicator()
    with tempfile.TemporaryDirectory(prefix="ppd-") as folder:
        for rows, start, (format, text) in product(_ROW_COUNTS, ("barrier", "cold"), (("spp", _spp), ("mps", _mps))):
            if comm.any(stop.is_set()):
                return
            path, options = Path(folder, format), Options(start=start)  # type: ignore[arg-type]
            path.write_text(text(rows))
            LoadedModel(open_model(path, alone, format), alone, options, stop=stop).solve(options)


def _spp(rows: int) -> str:
    """A 0/1 matrix: each row alone, and one pair."""
    return f"{rows} {rows + 1}\n3 2 1 2\n" + "".join(f"2 1 {i + 1}\n" for i in range(rows))


def _mps(rows: int) -> str:
    """General coefficients and a bound."""
    row_lines = "".join(f" G r{i}\n" for i in range(rows))
    column_lines = "".join(f" x{i} cost 1.5 r{i} 2\n" for i in range(rows))
    return f"ROWS\n N cost\n{row_lines}COLUMNS\n{column_lines}RHS\n rhs r0 4\nBOUNDS\n UP bound x0 3\nENDATA\n"

"""Refusing ranks that were given different work. They solve one model together, so each would get a wrong answer."""

import math
import os
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array
from ppd.core.errors import InputError
from ppd.core.options import Options

ALONE_ADVICE = "the ranks solve one model together; for each to solve its own, pass ranks=1 or comm=MPI.COMM_SELF"

_LIMIT_SPREAD_SECONDS = 5.0  # ranks may each work out the time that is left, by their own clocks


def require_same(comm: Communicator, facts: Mapping[str, Any], advice: str = "every rank must pass the same") -> None:
    """Collective. The keys name the facts in the error."""
    first, *others = comm.allgather(dict(facts))
    for rank, theirs in enumerate(others, 1):
        if differing := [name for name in first | theirs if first.get(name) != theirs.get(name)]:
            raise InputError(f"ranks 0 and {rank} passed different {differing[0]}: {advice}")


def require_same_file(
    comm: Communicator,
    path: str | os.PathLike[str] | None,
    format: str | None,
    advice: str,
    cover: bool = False,
    rows: object = None,
) -> None:
    facts = {"model paths": path and os.path.abspath(path), "formats": format}
    require_same(comm, facts | {"values of cover": bool(cover), "tables of rows": rows and str(rows)}, advice)


def require_same_options(comm: Communicator, options: Options) -> None:
    """Collective. Ranks may differ in their threads, and in what only rank 0 uses: the log and a folder's name."""
    if comm.size == 1:
        return
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    del values["verbose"], values["threads"]
    values["checkpoint"] = options.checkpoint is not None
    values["highs_options"] = dict(options.highs_options)
    first_limit = comm.broadcast(options.time_limit)
    if math.isclose(options.time_limit, first_limit, rel_tol=0.1, abs_tol=_LIMIT_SPREAD_SECONDS):
        values["time_limit"] = first_limit
    require_same(comm, {f"values of the option {name}": value for name, value in values.items()})


def checksum(arrays: Iterable[Array | None]) -> int:
    """Stands for arrays that are too long to send. -0.0 counts as 0.0."""
    total = 0
    for array in arrays:
        total = zlib.crc32(b"none" if array is None else b"%d" % len(array), total)
        if array is not None:
            total = zlib.crc32(np.ascontiguousarray(array + 0.0 if array.dtype.kind == "f" else array).data, total)
    return total

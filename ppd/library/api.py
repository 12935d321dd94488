"""Reading and solving in one call."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.core.pricer import PricingFunction
from ppd.core.result import Result, Round
from ppd.engine.ranks.agreement import require_same_file
from ppd.library.model import Model
from ppd.library.solver import Solver


def read(
    path: str | PathLike[str],
    *,
    format: str | None = None,
    cover: bool = False,
    rows: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Model:
    """Read a model file. Under MPI all ranks call this, and each keeps a share of the columns.

    A table's rows are = 1; or >= 1 with `cover`; or as `rows`, the path of a table of row, lower and upper, says.
    """
    from ppd.formats.open import open_model

    ranks = Communicator.connect(comm)
    try:
        with ranks.together():
            advice = "for each to read its own file, pass comm=MPI.COMM_SELF"
            require_same_file(ranks, path, format, advice, cover, rows)
            return Model._of(open_model(path, ranks, format, cover=cover, rows=rows), ranks)
    finally:
        if ranks is not comm:
            ranks.close()


def solve(
    model: Model | str | PathLike[str],
    options: Options | None = None,
    *,
    format: str | None = None,
    cover: bool = False,
    rows: str | PathLike[str] | None = None,
    comm: Any = None,
    ranks: int | None = None,
    callback: Callable[[Round], Any] | None = None,
    pricer: PricingFunction | None = None,
) -> Result:
    """Solve a model, or a file as `read` takes it.

    `comm` is an mpi4py communicator; without one, all the ranks of mpirun or srun take part, or this process alone.
    From a plain process, `ranks=N` starts N ranks for this solve. `callback` gets each round's record on every
    rank, and stops the solve by returning a true value. `pricer` makes more columns on demand, on every rank.
    """
    if ranks is not None:
        if comm is not None or isinstance(ranks, bool) or not isinstance(ranks, int) or ranks < 1:
            raise InputError("ranks must be a whole number of at least 1, and cannot be given with comm")
        if ranks > 1 and pricer is not None:
            raise InputError("a pricer cannot be sent to new ranks: leave ranks out, and run the script under mpirun")
        if ranks > 1:
            from ppd.library.spawn import solve_on_ranks

            return solve_on_ranks(model, options or Options(), ranks, format, callback, cover=cover, rows=rows)
        comm = Communicator()
    with Solver(model, options, format=format, cover=cover, rows=rows, comm=comm) as solver:
        return solver.solve(callback=callback, pricer=pricer)

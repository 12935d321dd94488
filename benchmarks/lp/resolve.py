"""A re-solve after adding 1% more columns, beside solving the larger model afresh."""

import sys
import time

import numpy as np
from scipy import sparse

import ppd
from benchmarks.table import Table
from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.formats.open import open_model

_REPEATS = 5


def main(path: str, first: int) -> None:
    """The file holds `first` columns, then `_REPEATS` different additions."""
    comm, source = Communicator.connect(), open_model(path, Communicator())
    columns = Columns.join([block.columns for block in source.blocks])
    matrix = sparse.csc_array(
        (columns.all_values, columns.rows, columns.starts), (source.header.row_count, len(columns))
    )
    headings = "Addition", "Objective falls by", "Afresh, s", "Add and re-solve, s", "Ratio"
    table = Table(f"Re-solving {matrix.shape[0]:,} x {first:,} with 1% more", *headings) if comm.is_root else None
    for number, new in enumerate(np.split(np.arange(first, len(columns)), _REPEATS), 1):
        with ppd.Solver(ppd.Model(columns.cost[:first], matrix[:, :first], 1, 1), comm=comm) as solver:
            before, addition = solver.solve(), matrix[:, new]
            began = time.perf_counter()
            solver.add_columns(columns.cost[new], addition)
            again = solver.solve()
            warm = time.perf_counter() - began
        both = np.concatenate([np.arange(first), new])
        afresh = ppd.solve(ppd.Model(columns.cost[both], matrix[:, both], 1, 1), comm=comm)
        assert before.objective is not None and again.objective is not None and afresh.objective is not None
        if again.status != "optimal" or abs(again.objective - afresh.objective) > 1e-6 * abs(afresh.objective):
            sys.exit(f"the re-solve gave {again.objective} and the fresh solve {afresh.objective}")
        if table:
            cold = afresh.seconds["total"]
            table.row(number, round(before.objective - again.objective, 6), cold, warm, cold / warm)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))

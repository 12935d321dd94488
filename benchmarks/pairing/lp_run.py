"""One run of column generation with ppd.crew's pricer, which prints its outcome as a line of JSON.

python -m benchmarks.pairing.lp_run lp|textbook SCHEDULE.csv SECONDS
"""

import json
import resource
import sys
import time
from typing import Any

import highspy
import numpy as np
from mpi4py import MPI

import ppd
from ppd.crew import Rules, read_schedule
from ppd.crew.master import Master
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.network import Network

# The loop's best of eight settings on the first 400 flights of the smallest schedule. The dual simplex was far slower.
_PRIMAL_SIMPLEX, _COLUMNS_PER_ROW, _KEPT_PER_ROW = 4, 0.5, 2


class TimedPricer:
    def __init__(self, master: Master) -> None:
        self._pricer, self.calls, self.seconds = master.pricer, 0, 0.0

    def __call__(self, request: ppd.PricingRequest) -> ppd.NewColumns | None:
        began = time.perf_counter()
        columns = self._pricer(request)
        self.calls, self.seconds = self.calls + 1, self.seconds + time.perf_counter() - began
        return columns


def _request(duals: np.ndarray, count: int) -> ppd.PricingRequest:
    rows = np.ones(len(duals), bool)
    return ppd.PricingRequest(
        duals=duals, cost_weight=1.0, threshold=-1e-5, count=count, rank=0, ranks=1, open_rows=rows
    )


def by_ppd(master: Master, pricer: TimedPricer, seconds: float) -> dict[str, Any]:
    result = ppd.solve(master.model(), ppd.Options(time_limit=seconds, verbose=True), pricer=pricer)
    return {key: getattr(result, key) for key in ("status", "objective", "columns")}


def by_textbook(master: Master, pricer: TimedPricer, seconds: float) -> dict[str, Any]:
    """Solve, price and add, over one warm model. When it grows wide, the columns that price worst are dropped."""
    rows, highs, deadline = len(master.flights), highspy.Highs(), time.perf_counter() + seconds
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    each, ones = np.arange(rows), np.ones(rows)
    highs.addRows(rows, ones, ones, 0, [], [], [])
    highs.addCols(rows, Rules().uncovered * ones, 0 * ones, np.inf * ones, rows, each, each, ones)
    objective, made = None, rows
    while (left := deadline - time.perf_counter()) > 0:
        highs.setOptionValue("time_limit", highs.getRunTime() + left)  # its clock runs on over all solves
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            break
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # numerical trouble: start this solve afresh
            highs.clearSolver()
            continue
        objective, solution = highs.getObjectiveValue(), highs.getSolution()
        new = pricer(_request(np.array(solution.row_dual), int(_COLUMNS_PER_ROW * rows)))
        if new is None:
            return {"status": "optimal", "objective": objective, "columns": made}
        if len(reduced := np.array(solution.col_dual)) > 2 * _KEPT_PER_ROW * rows:
            worst = np.flatnonzero(reduced > max(np.sort(reduced)[_KEPT_PER_ROW * rows], 1e-6))
            highs.deleteCols(len(worst), worst)
        count, matrix = len(new.cost), new.matrix
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addCols(count, new.cost, np.zeros(count), np.full(count, np.inf), *entries)
        made += count
    return {"status": "time_limit", "objective": objective, "columns": made}


def main(way: str, path: str, seconds: float) -> None:
    schedule, comm = read_schedule(path), MPI.COMM_WORLD
    master = Master(Finder(Network(schedule, Rules(), schedule.bases(Rules.bases))), [], [])
    pricer = TimedPricer(master)
    comm.barrier()
    began = time.perf_counter()
    outcome = (by_textbook if way == "textbook" else by_ppd)(master, pricer, seconds)
    outcome |= {"seconds": time.perf_counter() - began, "flights": len(schedule.legs)}
    outcome |= {"calls": pricer.calls, "pricer_seconds": pricer.seconds}
    outcome["peak_bytes"] = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024, MPI.MAX)
    if comm.rank == 0:
        print(f"\n{json.dumps(outcome)}")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))

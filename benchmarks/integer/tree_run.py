"""One integer solve, of a model file or with a pricer of examples/, which prints its outcome as a line of JSON.

python -m benchmarks.integer.tree_run explicit|assignment|packing FILE ORDER SECONDS [OUTCOME.json]

The solution in an earlier outcome is given as a start.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

import ppd
from ppd.integer.branch_and_price.shared import SharedTree, TreeReport

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
import assignment
import bin_packing


def priced_problem(kind: str, path: str, order: int) -> tuple[np.ndarray, ppd.Pricer]:
    """The rows' lower bounds and the pricer, with the jobs or the items shuffled."""
    shuffle = np.random.default_rng(order).permutation
    if kind == "packing":
        widths, capacity = bin_packing.read(path)
        return np.ones(len(widths)), bin_packing.pricer_for(shuffle(widths), capacity)
    costs, weights, capacities = assignment.read(path)
    (agents, jobs), places = costs.shape, shuffle(costs.shape[1])
    pricer = assignment.pricer_for(costs[:, places].copy(), weights[:, places].copy(), capacities)
    return np.repeat([1.0, 0.0], [jobs, agents]), pricer


def time_without_nodes() -> list[float]:
    """From now on, the seconds between exchanges: those after which this rank had no node, and all."""
    seconds, report, last = [0.0, 0.0], SharedTree.report, list[float]()

    def timed_report(tree: SharedTree) -> TreeReport:
        passed, last[:] = time.perf_counter() - last[0] if last else 0.0, [time.perf_counter()]
        seconds[:] = seconds[0] + passed * (not len(tree.queue)), seconds[1] + passed
        return report(tree)

    SharedTree.report = timed_report
    return seconds


def main(kind: str, path: str, order: int, seconds: float, start: dict[str, Any] | None) -> None:
    model, pricer, names, comm = path, None, start and start["primal"], MPI.COMM_WORLD
    if kind != "explicit":
        lower, pricer = priced_problem(kind, path, order)
        pricer(
            ppd.PricingRequest(
                duals=lower, cost_weight=1.0, threshold=0.0, count=1, rank=0, ranks=1, open_rows=lower < 2
            )
        )
        cost, columns = (start["cost"], start["columns"]) if start else ([], [])
        matrix = np.array([np.bincount(rows, minlength=len(lower)) for rows in columns]).reshape(-1, len(lower)).T
        model, names = ppd.Model(cost, matrix, lower, 1), {f"C{j + 1}": 1 for j in range(len(cost))} or None
    idle, options = (
        time_without_nodes(),
        ppd.Options(integer=True, integer_gap=0, time_limit=seconds, start_solution=names),
    )
    comm.barrier()
    result = ppd.solve(model, options, pricer=pricer)
    outcome = {key: getattr(result, key) for key in ("objective", "nodes", "primal")}
    outcome |= {"proved": result.status == "optimal", "seconds": result.seconds["solve"]}
    outcome["idle"] = comm.allreduce(idle[0] / (idle[1] or 1)) / comm.size
    outcome["root_seconds"] = next((each.seconds for each in result.history if each.phase == "integer"), 0.0)
    if (chosen := result.chosen) is not None:
        outcome |= {
            "cost": chosen.cost.tolist(),
            "columns": [rows.tolist() for rows in np.split(chosen.rows, chosen.starts[1:-1])],
        }
    if comm.rank == 0:
        print(f"\n{json.dumps(outcome)}")


if __name__ == "__main__":
    main(
        *sys.argv[1:3],
        int(sys.argv[3]),
        float(sys.argv[4]),
        json.loads(Path(sys.argv[5]).read_text()) if sys.argv[5:] else None,
    )

"""One peer on one integer model, in a process of its own: OR-Tools and highspy each bring a HiGHS, and the two clash.

python -m benchmarks.integer.peer PEER MODEL.mps SECONDS ANSWER.json
"""

import json
import resource
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import count, pairwise
from pathlib import Path
from typing import NamedTuple

import psutil

CORES = 2


class Answer(NamedTuple):
    """`seconds` count from the loaded model. Without a solution, `objective` is None."""

    objective: float | None
    primal: dict[str, float]
    proved: bool
    seconds: float


def highs(model: str, seconds: float) -> Answer:
    import highspy

    solver = highspy.Highs()
    settings = {"output_flag": False, "time_limit": seconds, "mip_rel_gap": 0.0, "threads": CORES, "parallel": "on"}
    for name, value in settings.items():
        solver.setOptionValue(name, value)
    solver.readModel(model)
    began = time.perf_counter()
    solver.run()
    took, solution = time.perf_counter() - began, solver.getSolution()
    if not solution.value_valid:
        return Answer(None, {}, False, took)
    primal = {f"C{j}": value for j, value in enumerate(solution.col_value, 1) if value}
    return Answer(
        solver.getObjectiveValue(), primal, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, took
    )


def scip(model: str, seconds: float) -> Answer:
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(model)
    solver.setParams({"limits/time": seconds, "parallel/minnthreads": CORES, "parallel/maxnthreads": CORES})
    began = time.perf_counter()
    solver.solveConcurrent()
    took = time.perf_counter() - began
    if not solver.getNSols():
        return Answer(None, {}, False, took)
    best = solver.getBestSol()
    primal = {column.name: value for column in solver.getVars() if (value := solver.getSolVal(best, column))}
    return Answer(solver.getSolObjVal(best), primal, solver.getStatus() == "optimal", took)


def cbc(model: str, seconds: float) -> Answer:
    """Debian's coinor-cbc. Its seconds include reading the model, which takes a few hundredths here."""
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "solution"), time.perf_counter()
        settings = "-threads", str(CORES), "-timeMode", "elapsed", "-seconds", str(seconds)
        subprocess.run(["cbc", model, *settings, "-solve", "-solution", path], check=True)
        took, (verdict, *lines) = time.perf_counter() - began, path.read_text().splitlines()
    if "no integer solution" in verdict:
        return Answer(None, {}, False, took)
    primal = {name: float(value) for _, name, value, _ in map(str.split, lines)}
    return Answer(float(verdict.split()[-1]), primal, verdict.startswith("Optimal"), took)


def cp_sat(model: str, seconds: float) -> Answer:
    from ortools.linear_solver.python import model_builder

    program, solver = model_builder.Model(), model_builder.Solver("sat")
    if not program.import_from_mps_file(model):
        sys.exit(f"OR-Tools cannot read {model}")
    solver.set_time_limit_in_seconds(seconds)
    solver.set_solver_specific_parameters(f"num_workers: {CORES}")
    began = time.perf_counter()
    status = solver.solve(program)
    took = time.perf_counter() - began
    if status in (model_builder.SolveStatus.NOT_SOLVED, model_builder.SolveStatus.UNKNOWN_STATUS):
        return Answer(None, {}, False, took)
    if status not in (model_builder.SolveStatus.OPTIMAL, model_builder.SolveStatus.FEASIBLE):
        sys.exit(f"CP-SAT ended with {status.name}: {solver.status_string}")
    primal = {column.name: float(value) for column in program.get_variables() if (value := solver.value(column))}
    return Answer(float(solver.objective_value), primal, status == model_builder.SolveStatus.OPTIMAL, took)


def cft(model: str, seconds: float) -> Answer:
    """It uses one core and stops by itself, so each core tries seed after seed."""
    with ProcessPoolExecutor(CORES) as pool:
        answers = list(pool.map(_cft_on_one_core, [model] * CORES, [seconds] * CORES, range(CORES)))
    return min(answers, key=lambda answer: answer.objective)


def _cft_on_one_core(model: str, seconds: float, core: int) -> Answer:
    from pycft import SetCoverSolver

    from ppd.cluster.communicator import Communicator
    from ppd.core.columns import Columns
    from ppd.formats.open import open_model

    signal.alarm(round(seconds) + 60)  # the suite can end only this process's parent
    columns = Columns.join([block.columns for block in open_model(model, Communicator()).blocks])
    rows, costs = columns.rows.tolist(), columns.cost.tolist()
    sets, found, took = [rows[begin:end] for begin, end in pairwise(columns.starts.tolist())], [], 0.0
    for seed in count(core, CORES):
        solver = SetCoverSolver()
        for members, cost in zip(sets, costs, strict=True):
            solver._instance.add(members, cost)  # `add_set` copies every cost on each call
        began = time.perf_counter()
        solver.solve(seed=seed, time_limit=seconds - took, verbose=0)
        took += time.perf_counter() - began
        found.append((solver.get_cost(), solver.get_solution()))
        if took >= seconds:
            break
    objective, chosen = min(found)
    return Answer(objective, {f"C{j + 1}": 1.0 for j in chosen}, False, took)


PEERS = {"HiGHS": highs, "SCIP": scip, "Cbc": cbc, "CP-SAT": cp_sat, "pycft": cft}

if __name__ == "__main__":
    room = int(0.9 * psutil.virtual_memory().available)  # so that a peer that needs more fails alone
    resource.setrlimit(resource.RLIMIT_DATA, (room, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    Path(sys.argv[4]).write_text(json.dumps(PEERS[sys.argv[1]](sys.argv[2], float(sys.argv[3]))._asdict()))

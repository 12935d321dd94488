"""Running ppd and its peers, each in a process of its own and under a time limit."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

_OVERRUN_SECONDS = 30
"""How long a solver may pass its own limit before it is killed."""

_HIGHS_PROGRAM = """
import sys, time, highspy
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.readModel(sys.argv[1])
if highs.setOptionValue("solver", sys.argv[2]) != highspy.HighsStatus.kOk:
    sys.exit(f"HiGHS has no solver {sys.argv[2]}: install highspy[extras]")
highs.setOptionValue("time_limit", float(sys.argv[3]))
began = time.perf_counter()
highs.run()
seconds = time.perf_counter() - began
print(highs.modelStatusToString(highs.getModelStatus()), "objective", highs.getObjectiveValue(), "time", seconds)
"""


@dataclass(frozen=True)
class Process:
    """Linux starts a child's peak at its parent's, so `peak_bytes` means nothing under about 200 MB."""

    output: str
    seconds: float
    peak_bytes: int


@dataclass(frozen=True)
class Outcome:
    """`objective` is None unless the solver reached an optimum."""

    objective: float | None
    solve_seconds: float
    process_seconds: float
    peak_bytes: int
    document: dict[str, Any] = field(default_factory=dict)


def timed(
    command: list[str], seconds: float, folder: Path | None = None, environment: dict[str, str] | None = None
) -> Process:
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd=folder, env=environment
    ) as child:
        assert child.stdout is not None
        killer = threading.Timer(seconds + _OVERRUN_SECONDS, child.kill)
        killer.start()
        output = child.stdout.read().decode(errors="replace")
        _, _, usage = os.wait4(child.pid, 0)
        killer.cancel()
    return Process(output, time.perf_counter() - began, usage.ru_maxrss * 1024)


def last_json(command: list[str], seconds: float) -> dict[str, Any]:
    """What a program of this folder prints as its outcome."""
    output = timed(command, seconds, Path(__file__).parents[1]).output
    if not (lines := [line for line in output.splitlines() if line.startswith("{")]):
        sys.exit(f"{' '.join(command)} failed:\n{output}")
    return json.loads(lines[-1])


def python_command(ranks: int, *arguments: object) -> list[str]:
    launcher = shutil.which("mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    return [*([launcher or "mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def ppd_command(ranks: int, *arguments: object) -> list[str]:
    return python_command(ranks, "-m", "ppd", *arguments)


def run_ppd(
    model: Path,
    seconds: float,
    ranks: int = 2,
    *flags: str,
    code: Path | None = None,
    result: Path | None = None,
    launcher: list[str] | None = None,
) -> Outcome:
    """`code` is a folder with another version of ppd; a `launcher` stands for mpirun. Memory is the largest rank's."""
    with tempfile.TemporaryDirectory() as folder:
        result = (result or Path(folder, "result.json")).resolve()
        result.unlink(missing_ok=True)
        words = "solve", model.resolve(), "--time-limit", seconds, "--json", result, *flags
        process = timed([*(launcher or ()), *ppd_command(1 if launcher else ranks, *words)], seconds, code)
        if not result.exists():
            sys.exit(f"ppd failed on {model}:\n{process.output}")
        document = json.loads(result.read_text())
    objective = document["objective"] if document["status"] == "optimal" else None
    return Outcome(objective, document["seconds"]["solve"], process.seconds, document["peak_memory_bytes"], document)


def run_clp(model: Path, seconds: float) -> Outcome:
    if shutil.which("clp") is None:
        sys.exit("clp is not installed: on Debian, apt-get install coinor-clp")
    return _peer_outcome(timed(["clp", str(model), "-seconds", str(seconds), "-solve"], seconds), seconds)


def run_highs(solver: str, model: Path, seconds: float) -> Outcome:
    return _peer_outcome(timed(python_command(1, "-c", _HIGHS_PROGRAM, model, solver, seconds), seconds), seconds)


def _peer_outcome(process: Process, seconds: float) -> Outcome:
    """Both report the seconds from the loaded model to the optimum, presolve included."""
    found = re.search(r"Optimal objective (\S+) .*?time ([\d.e-]+)", process.output)
    if not found and process.seconds < seconds:
        sys.exit(f"a peer ended before its time limit without an optimum:\n{process.output}")
    objective, solve = (float(found[1]), float(found[2])) if found else (None, seconds)
    return Outcome(objective, solve, process.seconds, process.peak_bytes)


PEERS: dict[str, Callable[[Path, float], Outcome]] = {
    "Clp": run_clp,
    "HiGHS simplex": partial(run_highs, "simplex"),
    "HiGHS IPX": partial(run_highs, "ipx"),
    "HiGHS HiPO": partial(run_highs, "hipo"),
}


def check_agreement(name: str, outcomes: list[Outcome]) -> None:
    optima = [outcome.objective for outcome in outcomes if outcome.objective is not None]
    if optima and max(optima) - min(optima) > 1e-6 * max(1, abs(optima[0])):
        sys.exit(f"the optima of {name} disagree: {optima}")


def median_run(run: Callable[[], Outcome], first: Outcome | None = None) -> Outcome:
    """The middle of three runs."""
    return _middle([first or run(), run(), run()])


def medians_in_turn(runs: dict[str, Callable[[], Outcome]], count: int = 7) -> dict[str, Outcome]:
    """The middle of several runs of each. They take turns, since a shared machine's speed drifts by a quarter."""
    turns = [{name: run() for name, run in runs.items()} for _ in range(count)]
    return {name: _middle([turn[name] for turn in turns]) for name in runs}


def _middle(outcomes: list[Outcome]) -> Outcome:
    middle = sorted(outcomes, key=lambda outcome: outcome.solve_seconds)[len(outcomes) // 2]
    return replace(middle, process_seconds=statistics.median(outcome.process_seconds for outcome in outcomes))

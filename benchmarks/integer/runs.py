"""Integer runs of ppd and its peers on the same file, with every solution rechecked and the peers' runs kept."""

import json
import sys
import tempfile
from argparse import Namespace
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models import listed_models
from benchmarks.solvers import python_command, run_ppd, timed
from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.source import Block, Source
from ppd.diagnostics.verify import verify
from ppd.formats.open import open_model
from ppd.formats.write import write_model

_PEER_TOLERANCE = 1e-5  # ten times their own, as verify's default is of ppd's


@dataclass(frozen=True)
class Run:
    """`objective` is None without a solution that holds, and `remark` then says why."""

    objective: float | None
    proved: bool
    seconds: float
    peak_bytes: int
    remark: str = "none"
    lp_bound: float | None = None


def integer_mps(work: Path, model: Path, format: str | None = None) -> Path:
    """A file that every solver reads alike, with the columns C1, C2, ... A model without integers becomes binary."""
    path, comm = work.resolve() / "integer" / f"{model.name.split('.')[0]}.mps", Communicator()
    if path.exists():
        return path
    path.parent.mkdir(exist_ok=True)
    source = open_model(model, comm, format)
    header, has_marks = replace(source.header, row_names=None), source.header.integer_columns > 0

    def marked(columns: Columns) -> Columns:
        ones = np.ones(len(columns))
        return columns if has_marks else replace(columns, upper=ones, integer=ones > 0)

    if not has_marks:
        header = replace(header, marks="columns", integer_columns=header.column_count)
    write_model(Source(header, (Block(marked(block.columns)) for block in source.blocks)), path, comm)
    return path


def listed_mps(settings: Namespace, name: str) -> Path:
    listed = next(model for model in listed_models(settings.corpus) if model.name == name)
    return integer_mps(settings.work, listed.path, listed.format)


def integer_run(solver: str, model: Path, seconds: float, settings: Namespace) -> Run | None:
    """A peer runs only once for a model and a limit. None for a solver that was not asked for and has no kept run."""
    if solver == "ppd":
        return _ours(model, seconds) if solver in settings.solvers else None
    kept = model.with_name(f"{model.stem}-{solver}-{seconds:g}s.json")
    if solver in settings.solvers and not kept.exists():
        kept.write_text(json.dumps(asdict(_theirs(solver, model, seconds))))
    return Run(**json.loads(kept.read_text())) if kept.exists() else None


def _ours(model: Path, seconds: float) -> Run:
    outcome = run_ppd(model, seconds, 2, "--integer", "--integer-gap", "0")
    result = outcome.document
    if faults := _faults(model, result, 1e-6):
        sys.exit(f"ppd's result for {model.name} does not hold: {faults}")
    facts = result["status"] == "optimal", outcome.solve_seconds, outcome.peak_bytes
    return Run(result["objective"], *facts, lp_bound=result.get("lp_bound"))


def _theirs(peer: str, model: Path, seconds: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "answer.json")
        command = python_command(1, "-m", "benchmarks.integer.peer", peer, model, seconds, path)
        process = timed(command, seconds, Path(__file__).parents[2])
        if "ModuleNotFoundError" in process.output:
            sys.exit(f"{peer} is not installed: pip install '.[benchmarks]'")
        if not path.exists():
            print(f"{peer} on {model.name}: {process.output[-500:]}", file=sys.stderr)
            return Run(None, False, seconds, process.peak_bytes, "overran" if process.seconds > seconds else "failed")
        answer = json.loads(path.read_text())
    run = Run(answer["objective"], answer["proved"], answer["seconds"], process.peak_bytes)
    claim = {"status": "feasible", "integer": True, "objective": run.objective, "primal": answer["primal"]}
    if run.objective is not None and (faults := _faults(model, claim, _PEER_TOLERANCE)):
        print(f"{peer} on {model.name}: {faults}", file=sys.stderr)
        return replace(run, objective=None, proved=False, remark="invalid")
    return run


def _faults(model: Path, claim: dict[str, Any], tolerance: float) -> str:
    comm = Communicator()
    checks = verify(open_model(model, comm), claim, comm, tolerance, 0.0, integer_gap=0.0)
    return "; ".join(f"{check.name}: {check.detail}" for check in checks if not check.holds)

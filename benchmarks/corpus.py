"""Solve every model that a folder's expected.tsv lists, and recheck each answer with `ppd verify`'s code.

mpirun -n 2 python -m benchmarks.corpus [--only netlib/] [--start cold]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import ppd
from benchmarks.models import DEFAULT_CORPUS, Listed, listed_models
from ppd.cluster.communicator import Communicator
from ppd.diagnostics.verify import verify
from ppd.formats.open import open_model
from ppd.formats.result_file import result_to_json

_TOLERANCE = 1e-6
_BORDERLINE = 1e-9
_ANSWERS = ("optimal", "infeasible", "unbounded")


def judge(model: Listed, options: ppd.Options, comm: Communicator) -> tuple[str, str]:
    """A verdict (right, borderline, wrong or unanswered), and what was seen."""
    try:
        result = ppd.solve(model.path, options, format=model.format, comm=comm)
    except ppd.InputError as error:
        return "right" if model.status == "refused" else "wrong", f"refused: {error.cause}"
    seen = f"{result.status} {result.objective} in {result.seconds['solve']:.2f} s"
    with comm.together():
        source, optimal = open_model(model.path, comm, model.format), result.status == "optimal"
        checks = verify(source, result_to_json(result), comm, _TOLERANCE, options.gap, require_vertex=optimal)
    if failed := [f"{check.name}: {check.detail}" for check in checks if check.required and not check.holds]:
        return "wrong", f"{seen}; verify fails on {'; '.join(failed)}"
    if model.status == "infeasible" and optimal and (result.quality.primal_residual or 1) <= _BORDERLINE:
        return "borderline", f"{seen}; listed as infeasible, yet no row is off by {_BORDERLINE}"
    if result.status not in _ANSWERS:
        return "unanswered", seen
    right = result.status == model.status
    if right and model.objective is not None and result.objective is not None:
        right = abs(result.objective - model.objective) <= _TOLERANCE * max(1, abs(model.objective))
    return ("right", seen) if right else ("wrong", f"{seen}; expected {model.status} {model.objective}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path, default=DEFAULT_CORPUS, help="the folder with expected.tsv")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="models whose path has any of these")
    parser.add_argument("--start", default="auto")
    parser.add_argument("--method", default="primal-dual")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each model")
    arguments = parser.parse_args()
    options = ppd.Options(start=arguments.start, method=arguments.method, time_limit=arguments.time_limit)
    comm = Communicator.connect()
    verdicts: Counter[str] = Counter()
    for model in listed_models(arguments.corpus):
        if any(text in model.name for text in arguments.only):
            verdict, seen = judge(model, options, comm)
            verdicts[verdict] += 1
            if comm.is_root:
                print(f"{verdict:<10} {model.name:<44} {seen}", flush=True)
    if comm.is_root:
        print(", ".join(f"{verdicts[verdict]} {verdict}" for verdict in ("right", "borderline", "wrong", "unanswered")))
    return int(verdicts["right"] + verdicts["borderline"] < verdicts.total() or not verdicts)


if __name__ == "__main__":
    sys.exit(main())

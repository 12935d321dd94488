"""Suites that set ppd beside itself: ranks, sizes and settings."""

import subprocess
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.models import crew_file, listed_models, schedule_file
from benchmarks.solvers import Outcome, check_agreement, medians_in_turn, python_command, run_ppd
from benchmarks.table import Table, megabytes

_SHAPE_SECONDS = 1800
_SETTINGS = {
    "default": (),
    "--perturb": ("--perturb",),
    "--no-own-dual-columns": ("--no-own-dual-columns",),
    "--single-subproblem": ("--single-subproblem",),
    "sifting, simplex": ("--method", "sifting", "--sifting-subproblem", "simplex"),
    "sifting, hybrid": ("--method", "sifting"),
}
_SETTINGS_MODELS = ("spp/t1717.mps.gz", "rail/rail507.txt.gz")


def pricing(settings: Namespace) -> None:
    """one pass over 837 x 12,753,313, beside SciPy"""
    subprocess.run(python_command(1, "-m", "benchmarks.lp.pricing", _twelve_million(settings)), check=True)


def resolve(settings: Namespace) -> None:
    """adding 1% to 837 x 1,000,000, beside solving afresh"""
    model = crew_file(settings.work, 837, 1_050_000, ".ppd")
    subprocess.run(python_command(2, "-m", "benchmarks.lp.resolve", model, 1_000_000), check=True)


def ranks(settings: Namespace) -> None:
    """837 x 12,753,313 on 1, 2 and 12 ranks"""
    model = _twelve_million(settings)
    _sizes_table("Ranks", medians_in_turn({f"{n}": partial(run_ppd, model, 3600, n) for n in (1, 2, 12)}))


def growth(settings: Namespace) -> None:
    """837 rows, and ten times the columns"""
    models = {f"{n:,}": crew_file(settings.work, 837, n, ".ppd") for n in (1_275_331, 12_753_313)}
    _sizes_table("Columns", medians_in_turn({n: partial(run_ppd, path, 3600) for n, path in models.items()}))


def shapes(settings: Namespace) -> None:
    """the paper's other shapes, 30 minutes each at most"""
    sizes = (449, 42_134_546), (3143, 46_546_240)
    models = {f"{rows:,} x {columns:,}": crew_file(settings.work, rows, columns, ".ppd") for rows, columns in sizes}
    _sizes_table("Shape", {name: run_ppd(model, _SHAPE_SECONDS) for name, model in models.items()})


def subproblems(settings: Namespace) -> None:
    """the paper's Table 4 on a real schedule: cold rounds against the number of subproblems"""
    model, outcomes = schedule_file(settings, "fleet-727", 1_000_000), []
    headings = "Rounds, at 2,000 columns", "Pivots", "Rounds, at ppd's size", "Pivots"
    table = Table("Cold start, 1,000,000 pairings of fleet-727", "Subproblems", *headings)
    for count in (1, 2, 4, 8, 12):
        cells: list[int] = []
        for size in (("--subproblem-size", "2000"), ()):
            outcomes.append(outcome := run_ppd(model, 3600, count, "--start", "cold", *size))
            cells += outcome.document["rounds"], sum(record["iterations"] for record in outcome.document["history"])
        table.row(count, *cells)
    check_agreement(model.name, outcomes)


def settings(settings: Namespace) -> None:
    """the switches of the cold start"""
    models = [crew_file(settings.work, 449, 1_000_000, ".ppd")]
    models += [listed.path for listed in listed_models(settings.corpus) if listed.name in _SETTINGS_MODELS]
    table = Table("Cold start on 2 ranks: seconds (rounds)", "Setting", *(model.name for model in models))
    for name, flags in _SETTINGS.items():
        outcomes = [run_ppd(model, 5 * settings.time_limit, 2, "--start", "cold", *flags) for model in models]
        table.row(
            name, *(f"{o.solve_seconds:.3g} ({o.document['rounds']}){'*' * (o.objective is None)}" for o in outcomes)
        )


def _twelve_million(settings: Namespace) -> Path:
    return crew_file(settings.work, 837, 12_753_313, ".ppd")


def _sizes_table(heading: str, outcomes: dict[str, Outcome]) -> None:
    headings = "Status", "Objective", "Barrier rounds", "Solve, s", "Ratio", "Whole process, s", "Ratio", "Peak MB"
    table, first = Table(heading, heading, *headings, "Rank 0's seconds"), next(iter(outcomes.values()))
    for name, outcome in outcomes.items():
        found = outcome.document
        steps = sum(record["phase"] == "barrier" for record in found["history"])
        phases = [f"{k} {v:.3g}" for k, v in found["phase_seconds"][0].items() if v > outcome.solve_seconds / 20]
        answer = f"{found['status']}, gap {_gap(found['gap'])}", f"{found['objective'] or float('nan'):.6f}", steps
        solve = outcome.solve_seconds, outcome.solve_seconds / first.solve_seconds
        whole = outcome.process_seconds, outcome.process_seconds / first.process_seconds
        table.row(name, *answer, *solve, *whole, megabytes(outcome.peak_bytes), ", ".join(phases))


def _gap(gap: float | None) -> str:
    return "none" if gap is None else f"{gap:.0e}"

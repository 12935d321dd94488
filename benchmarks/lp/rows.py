"""Suites with thousands of rows."""

import statistics
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.models import crew_file, penalised, schedule_file, shuffled
from benchmarks.solvers import PEERS, Outcome, check_agreement, ppd_command, run_ppd, timed
from benchmarks.table import Table, megabytes, solve_cell

_HOUR = 3600
_SCHEDULE_PEERS = "Clp", "HiGHS IPX"
_TALL_SHAPES = (10_677, 17_045_897), (13_048, 9_234_109), (25_000, 30_000_000)


def seeds(settings: Namespace) -> None:
    """2,500 x 600,000 on seeds 1 to 30, and with penalties 1,000 times larger"""
    runs: dict[str, dict[int, Outcome]] = {"5,000": {}, "5,000,000": {}}
    plain, heavy = runs.values()
    for seed in range(1, 31):
        with tempfile.TemporaryDirectory(dir=settings.work) as folder:
            model = crew_file(Path(folder), 2500, 600_000, ".ppd", seed)
            plain[seed], heavy[seed] = (run_ppd(path, settings.time_limit) for path in (model, penalised(model, 1000)))
    table = Table("2,500 x 600,000, solve seconds", "Penalty", "Optimal", "Median", "Slowest", "Its seed", "Ratio")
    for name, outcomes in runs.items():
        seconds = {seed: outcome.solve_seconds for seed, outcome in outcomes.items()}
        optimal = sum(outcome.objective is not None for outcome in outcomes.values())
        median, slowest = statistics.median(seconds.values()), max(seconds, key=seconds.__getitem__)
        worst = solve_cell(outcomes[slowest]), slowest, seconds[slowest] / median
        table.row(name, f"{optimal} of {len(outcomes)}", median, *worst)


def tall(settings: Namespace) -> None:
    """the paper's shapes of 10,677 to 25,000 rows on several seeds, each verified"""
    table = Table("Tall models", "Shape", "Seed", "Objective", "Verified", "Solve, s", "Whole process, s", "Peak MB")
    for (rows, columns), count in zip(_TALL_SHAPES, (3, 1, 1), strict=True):
        for seed in range(1, count + 1):
            model, result = crew_file(settings.work, rows, columns, ".ppd", seed), settings.work / "result.json"
            outcome = run_ppd(model, _HOUR, result=result)
            holds = (
                "holds: the solution is optimal"
                in timed(ppd_command(2, "verify", "--vertex", model, result), _HOUR).output
            )
            objective, verified = f"{outcome.objective or float('nan'):.6f}", "yes" if holds else "NO"
            times = solve_cell(outcome), outcome.process_seconds
            table.row(f"{rows:,} x {columns:,}", seed, objective, verified, *times, megabytes(outcome.peak_bytes))


def schedules(settings: Namespace) -> None:
    """1,000,000 pairings over real monthly schedules, in order and shuffled, beside Clp and HiGHS"""
    headings = "Schedule", "Rows", "Optimum", "ppd", *_SCHEDULE_PEERS, "ppd, MB"
    table = Table("Real schedules, solve seconds", *headings)
    for fleet in ("757", "320"):
        in_order = schedule_file(settings, f"fleet-{fleet}", 1_000_000)
        for model in (in_order, shuffled(in_order)):
            ours = run_ppd(model, _HOUR)
            peers = [PEERS[name](model, settings.time_limit) for name in _SCHEDULE_PEERS if model == in_order]
            check_agreement(model.name, [ours, *peers])
            if ours.objective is None:
                sys.exit(f"{model.name} was not solved")
            name = f"fleet-{fleet}{'' if model == in_order else ', shuffled'}"
            cells = [*map(solve_cell, peers)] or ["-"] * len(_SCHEDULE_PEERS)
            table.row(
                name,
                ours.document["rows"],
                f"{ours.objective:.3f}",
                ours.solve_seconds,
                *cells,
                megabytes(ours.peak_bytes),
            )


def tall_cold(settings: Namespace) -> None:
    """the paper's own method on 1,742 x 4,000,000"""
    model = crew_file(settings.work, 1742, 4_000_000, ".ppd")
    table = Table("1,742 x 4,000,000", "Start", "Objective", "Rounds", "Pivots on the longest path", "Solve, s")
    for start in ("auto", "cold"):
        outcome = run_ppd(model, 10 * settings.time_limit, 2, "--start", start)
        found = outcome.document
        pivots = sum(record["iterations"] for record in found["history"] if record["phase"] != "barrier")
        table.row(start, f"{found['objective'] or float('nan'):.6f}", found["rounds"], pivots, solve_cell(outcome))

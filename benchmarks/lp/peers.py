"""Suites that set ppd, with default options on 2 ranks, beside Clp and HiGHS."""

from argparse import Namespace

from benchmarks.models import crew_file, selected
from benchmarks.solvers import PEERS, Outcome, check_agreement, median_run, run_clp, run_ppd
from benchmarks.table import Table, megabytes, ratio_cell, solve_cell


def million(settings: Namespace) -> None:
    """837 x 1,000,000 from one MPS file, whole process"""
    model = crew_file(settings.work, 837, 1_000_000, ".mps")
    outcomes = {"ppd": median_run(lambda: run_ppd(model, settings.time_limit))}
    # The target is stated against Clp, so it gets the time to finish.
    for name in selected(settings, PEERS):
        outcomes[name] = PEERS[name](model, settings.time_limit * (10 if name == "Clp" else 1))
    _whole_process_table("837 x 1,000,000 from MPS", outcomes)
    check_agreement(model.name, list(outcomes.values()))


def headline(settings: Namespace) -> None:
    """1,742 x 45,952,785 from a store, beside Clp on 837 x 200,000"""
    store, small = crew_file(settings.work, 1742, 45_952_785, ".ppd"), crew_file(settings.work, 837, 200_000, ".mps")
    outcomes = {"ppd, 1,742 x 45,952,785": median_run(lambda: run_ppd(store, 3600))}
    _whole_process_table("The headline size", outcomes | {"Clp, 837 x 200,000": run_clp(small, 3600)})


def _whole_process_table(title: str, outcomes: dict[str, Outcome]) -> None:
    table = Table(title, "Solver", "Optimum", "Solve, s", "Whole process, s", "Ratio to ppd", "Peak MB")
    ours = next(iter(outcomes.values())).process_seconds
    for name, outcome in outcomes.items():
        ratio, solved = outcome.process_seconds / ours, outcome.objective is not None
        optimum = f"{outcome.objective:.6f}" if solved else "none in time"
        times = solve_cell(outcome), outcome.process_seconds, ratio_cell(ratio, outcome)
        table.row(name, optimum, *times, megabytes(outcome.peak_bytes))

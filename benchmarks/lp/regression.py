"""The models of the other tables, beside an earlier release."""

import statistics
from argparse import Namespace
from functools import partial

from benchmarks.models import crew_file, release_folder, selected, wide_models
from benchmarks.solvers import check_agreement, medians_in_turn, run_ppd
from benchmarks.table import Table, solve_cell

_SHAPES = (837, 1_275_331), (837, 12_753_313), (449, 42_134_546), (1742, 45_952_785), (3143, 46_546_240)
_QUICK_SECONDS = 5
"""A solve this short is repeated, and the median taken."""


def regression(settings: Namespace) -> None:
    """the real models and the paper's shapes, beside an earlier release"""
    cases = {model.path.name: (model.path, "--format", model.format) for model in wide_models(settings.corpus)}
    cases = {name: cases[name] for name in selected(settings, cases)}
    if not settings.only:
        cases["837 x 1,000,000, MPS"] = (crew_file(settings.work, 837, 1_000_000, ".mps"),)
        cases["449 x 1,000,000, cold"] = crew_file(settings.work, 449, 1_000_000, ".ppd"), "--start", "cold"
        for rows, columns in _SHAPES:
            cases[f"{rows:,} x {columns:,}"] = (crew_file(settings.work, rows, columns, ".ppd"),)
    headings = "Solve, s", settings.release, "Ratio", "Whole process, s", "Ratio"
    table = Table(f"Beside {settings.release}", "Model", *headings)
    ratios = []
    for name, (model, *flags) in cases.items():
        codes = {"now": None, "then": release_folder(settings)}
        runs = {key: partial(run_ppd, model, settings.time_limit, 2, *flags, code=code) for key, code in codes.items()}
        outcomes = medians_in_turn(runs, 1)
        if max(outcome.solve_seconds for outcome in outcomes.values()) < _QUICK_SECONDS:
            outcomes = medians_in_turn(runs, 3)
        now, then = outcomes.values()
        check_agreement(name, [now, then])
        ratios.append(now.solve_seconds / then.solve_seconds)
        whole = now.process_seconds, now.process_seconds / then.process_seconds
        table.row(name, solve_cell(now), solve_cell(then), ratios[-1], *whole)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, greatest {max(ratios):.2f}.")

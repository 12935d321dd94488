"""Suites that set ppd, with default options on 2 ranks, beside Clp and HiGHS."""

import statistics
from argparse import Namespace
from pathlib import Path

from benchmarks.models import crew_file, plain_mps, wide_models
from benchmarks.solvers import PEERS, Outcome, check_agreement, median_run, run_clp, run_ppd
from benchmarks.table import Table, megabytes, solve_cell

_QUICK_SECONDS = 2
"""A run this short is repeated, and the median taken."""


def million(settings: Namespace) -> None:
    """837 x 1,000,000 from one MPS file, whole process"""
    model = crew_file(settings.work, 837, 1_000_000, ".mps")
    outcomes = {"ppd": median_run(lambda: run_ppd(model, settings.time_limit))}
    # The target is stated against Clp, so it gets the time to finish.
    outcomes |= {name: run(model, settings.time_limit * (10 if run is run_clp else 1)) for name, run in PEERS.items()}
    _whole_process_table("837 x 1,000,000 from MPS", outcomes)
    check_agreement(model.name, list(outcomes.values()))


def headline(settings: Namespace) -> None:
    """1,742 x 45,952,785 from a store, beside Clp on 837 x 200,000"""
    store, small = crew_file(settings.work, 1742, 45_952_785, ".ppd"), crew_file(settings.work, 837, 200_000, ".mps")
    outcomes = {"ppd, 1,742 x 45,952,785": median_run(lambda: run_ppd(store, 3600))}
    _whole_process_table("The headline size", outcomes | {"Clp, 837 x 200,000": run_clp(small, 3600)})


def real(settings: Namespace) -> None:
    """the corpus's wide models, solve seconds"""
    headings = "Model", "Rows", "Columns", "ppd", *PEERS, "Best peer / ppd", "ppd, MB", "Best peer, MB"
    table, ratios = Table("Real models, solve seconds", *headings), {}
    for listed in wide_models(settings.corpus):
        model = plain_mps(settings.work, listed)
        ours, theirs = median_run(lambda model=model: run_ppd(model, settings.time_limit)), _peers(model, settings)
        check_agreement(listed.name, [ours, *theirs])
        best = min(theirs, key=lambda outcome: outcome.solve_seconds)
        name = listed.path.name.removesuffix(".gz")
        ratios[name] = best.solve_seconds / (settings.time_limit if ours.objective is None else ours.solve_seconds)
        memory = megabytes(ours.peak_bytes), megabytes(best.peak_bytes)
        table.row(name, listed.rows, listed.columns, *map(solve_cell, [ours, *theirs]), ratios[name], *memory)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios.values()):.2f}, least {min(ratios.values()):.2f}.")
    if settings.plot:
        _plot(ratios, settings.plot)


def _peers(model: Path, settings: Namespace) -> list[Outcome]:
    """A peer is stopped once it is well behind the best so far, which no longer changes the ratio."""
    outcomes: list[Outcome] = []
    for run in PEERS.values():
        limit = min([settings.time_limit, *(round(5 + 2 * outcome.solve_seconds) for outcome in outcomes)])
        outcome = run(model, limit)
        if outcome.solve_seconds < _QUICK_SECONDS:
            outcome = median_run(lambda run=run, limit=limit: run(model, limit), outcome)
        outcomes.append(outcome)
    return outcomes


def _whole_process_table(title: str, outcomes: dict[str, Outcome]) -> None:
    table = Table(title, "Solver", "Optimum", "Solve, s", "Whole process, s", "Ratio to ppd", "Peak MB")
    ours = next(iter(outcomes.values())).process_seconds
    for name, outcome in outcomes.items():
        ratio, solved = outcome.process_seconds / ours, outcome.objective is not None
        optimum = f"{outcome.objective:.6f}" if solved else "none in time"
        times = solve_cell(outcome), outcome.process_seconds, ratio if solved else f"> {ratio:.0f}"
        table.row(name, optimum, *times, megabytes(outcome.peak_bytes))


def _plot(ratios: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    names = sorted(ratios, key=ratios.__getitem__)
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    colours = ["#2b6cb0" if ratios[name] >= 1 else "#c05621" for name in names]
    bars = axes.barh(names, [ratios[name] - 1 for name in names], left=1, color=colours)
    axes.bar_label(bars, [f"{ratios[name]:.1f}" for name in names], padding=3)
    axes.set_xscale("log")
    axes.set_xticks([0.5, 1, 2, 5, 10, 20, 50], ["0.5", "1", "2", "5", "10", "20", "50"])
    axes.set_xlim(min(0.5, *ratios.values()) / 1.2, max(ratios.values()) * 1.4)
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xlabel("Solve seconds of the best peer / of ppd on 2 ranks")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)

"""Integer programs: ppd on 2 ranks beside HiGHS, SCIP, CP-SAT and pycft, each with two cores and the same time.

All are asked for a gap of 0. Reading the model counts against ppd's limit, and not against a peer's.
"""

import csv
import statistics
from argparse import Namespace

import numpy as np

import ppd
from benchmarks.integer.caps import capped_schedule
from benchmarks.integer.routes import route_pool
from benchmarks.integer.runs import Run, integer_mps, integer_run, listed_mps
from benchmarks.models import SCHEDULES, crew_file, schedule_file, selected
from benchmarks.solvers import ppd_command, run_ppd, timed
from benchmarks.table import Table, megabytes
from ppd.cluster.communicator import Communicator
from ppd.formats.open import open_model

SOLVERS = ("ppd", "HiGHS", "SCIP", "CP-SAT", "pycft")

_GENERAL = ("ppd", "HiGHS", "SCIP", "CP-SAT")
_COVERING = ("rail/rail507.txt.gz", "rail/rail516.txt.gz")
_CORES = ("rail/core2536-691.mps.gz", "rail/core4284-1064.mps.gz", "rail/core4872-1529.mps.gz")
_HARD = (*_COVERING, *_CORES, "spp/t1717.mps.gz", "wide/eilA101-2.mps.gz", "wide/ds.mps.gz")
_SCHEDULE_COLUMNS, _HEADLINE = 1_000_000, (1742, 45_952_785)
_ROUTE_POOLS = (100, 10, 10_000), (120, 8, 30_000), (200, 20, 20_000), (300, 20, 40_000), (200, 10, 30_000)
_LONG = 5  # time limits, for the large models


def integer(settings: Namespace) -> None:
    """integer-spp, integer-hard, integer-schedules and integer-headline"""
    for part in (spp, hard, schedules, headline):
        part(settings)


def spp(settings: Namespace) -> None:
    """OR-Library's set partitioning models, seconds to the proof beside HiGHS"""
    known, limit, solvers = _best_known(settings), settings.time_limit, ("ppd", "HiGHS")
    headings = (f"{solver}, {what}" for solver in solvers for what in ("objective", "s"))
    table, lines = Table("Set partitioning, to the proof", "Model", "Optimum", *headings), []
    for name in selected(settings, [name for name in known if name.startswith("spp/") and ".txt" in name]):
        model = listed_mps(settings, name)
        runs = [integer_run(solver, model, limit, settings) for solver in solvers]
        cells = (cell for run in runs for cell in (_objective(run), _proof_seconds(run, limit)))
        table.row(model.stem, f"{known[name]:,.10g}", *cells)
        lines.append((known[name], *runs))
    print()
    for position, solver in enumerate(solvers, 1):
        if ran := [(line[0], line[position]) for line in lines if line[position]]:
            reached, proved = sum(abs(_gap(run, best)) < 1e-9 for best, run in ran), sum(run.proved for _, run in ran)
            print(f"{solver} reached {reached} of {len(ran)} optima and proved {proved}.")
    if pairs := [(ours, theirs) for _, ours, theirs in lines if ours and theirs and theirs.proved]:
        ours = statistics.geometric_mean(run.seconds if run.proved else limit for run, _ in pairs)
        theirs = statistics.geometric_mean(run.seconds for _, run in pairs)
        print(
            f"Of the {len(pairs)} that HiGHS proved, ppd did {sum(run.proved for run, _ in pairs)}. Geometric means: "
            f"ppd {ours:.3g} s, with the limit for no proof; HiGHS {theirs:.3g} s; ratio {theirs / ours:.2f}."
        )


def hard(settings: Namespace) -> None:
    """eight hard covering and partitioning models, gap to the best known"""
    known, gaps = _best_known(settings), {solver: [] for solver in _GENERAL}
    table, names = Table(f"Hard models in {settings.time_limit:g} s", "Model", "Best known", *SOLVERS), []
    for name in selected(settings, _HARD):
        model, solvers = listed_mps(settings, name), SOLVERS if name in _COVERING else _GENERAL
        runs = {solver: integer_run(solver, model, settings.time_limit, settings) for solver in solvers}
        table.row(model.stem, f"{known[name]:,.7g}", *(_objective(runs.get(s), known[name]) for s in SOLVERS))
        names.append(name)
        for solver in _GENERAL:
            gaps[solver] += [min(_gap(run, known[name]), 1.0)] if (run := runs[solver]) else []
    means = {solver: f"{statistics.mean(each):.2%}" for solver, each in gaps.items() if 0 < len(each) == len(names)}
    table.row("Mean gap", "", *(means.get(solver, "-") for solver in SOLVERS))
    print("\nIn the mean, no solution counts as 100%, and so does any larger gap.")


def schedules(settings: Namespace) -> None:
    """1,000,000 pairings over each schedule in 5 time limits, gap to the LP bound"""
    limit = _LONG * settings.time_limit
    table = Table(f"{_SCHEDULE_COLUMNS:,} pairings in {limit:g} s", "Schedule", "LP bound", *_GENERAL, "ppd, MB")
    for name in selected(settings, SCHEDULES):
        model = integer_mps(settings.work, schedule_file(settings, name, _SCHEDULE_COLUMNS))
        runs = [integer_run(solver, model, limit, settings) for solver in _GENERAL]
        bound, memory = (runs[0].lp_bound, megabytes(runs[0].peak_bytes)) if runs[0] else (None, "-")
        table.row(name, f"{bound:,.1f}" if bound else "-", *(_objective(run, bound) for run in runs), memory)


def caps(settings: Namespace) -> None:
    """side rows: fleet-727-caps in half a time limit, and each schedule under its limits in one"""
    headings = "Model", "Seconds", "Side rows", "Of which bind the LP", "LP bound", "Objective", "First within 1%, s"
    table, thin = Table("Limits by base and day", *headings), "fleet-727-caps"
    for name in selected(settings, (thin, *SCHEDULES)):
        listed = settings.corpus.parent / "problems" / "limits" / f"{thin}.mps.gz"
        model = listed if name == thin else capped_schedule(settings, name, _SCHEDULE_COLUMNS)
        limit, lower = settings.time_limit / (1 + (name == thin)), open_model(model, Communicator()).header.row_lower
        result = run_ppd(model, limit, 2, "--integer=all").document
        duals, bound = np.array(list(result["duals"].values()))[lower < 0], result["lp_bound"]
        found = (line for line in result["history"] if line["phase"] == "integer" and line["objective"])
        near = min((line["seconds"] for line in found if line["objective"] <= 1.01 * bound), default="-")
        reached = _objective(Run(result["objective"], False, limit, 0), bound)
        table.row(name, limit, len(duals), int((np.abs(duals) > 1e-2).sum()), f"{bound:,.1f}", reached, near)


def routes(settings: Namespace) -> None:
    """a first solution of route pools with a fleet row and no penalty columns, beside HiGHS and CP-SAT"""
    solvers, limit = ("ppd", "HiGHS", "CP-SAT"), settings.time_limit / 3
    table = Table(f"Route pools in {limit:g} s", "Customers", "Fleet", "Routes", *solvers)
    for shape in _ROUTE_POOLS:
        if not (path := settings.work / f"routes-{'-'.join(map(str, shape))}.mps").exists():
            with ppd.Solver(route_pool(*shape, seed=2)) as solver:
                solver.write(path)
        runs = (integer_run(solver, integer_mps(settings.work, path), limit, settings) for solver in solvers)
        table.row(*shape, *map(_objective, runs))


def headline(settings: Namespace) -> None:
    """1,742 x 45,952,785 in 5 time limits, verified"""
    if "ppd" not in settings.solvers or not selected(settings, ["headline"]):
        return
    store, path = crew_file(settings.work, *_HEADLINE, ".ppd"), settings.work / "integer-headline.json"
    outcome = run_ppd(store, _LONG * settings.time_limit, 2, "--integer", result=path)
    result, verdict = outcome.document, timed(ppd_command(2, "verify", store, path), 3600).output
    run = Run(result["objective"], False, outcome.solve_seconds, outcome.peak_bytes)
    found = [line["seconds"] for line in result["history"] if line["phase"] == "integer" and line["objective"]]
    headings = "Status", "LP bound", "Objective", "First solution, s", "Whole process, s", "Peak MB", "Verified"
    Table(f"{_HEADLINE[0]:,} x {_HEADLINE[1]:,}, integer", *headings).row(
        result["status"],
        f"{bound:,.1f}" if (bound := result.get("lp_bound")) else "-",
        _objective(run, bound),
        min(found, default="-"),
        outcome.process_seconds,
        megabytes(outcome.peak_bytes),
        "yes" if run.objective is not None and f"({result['status']}) holds" in verdict else "NO",
    )


def _best_known(settings: Namespace) -> dict[str, float]:
    with open(settings.corpus / "integer.tsv", newline="") as table:
        return {line["path"]: float(line["best"]) for line in csv.DictReader(table, delimiter="\t")}


def _gap(run: Run, best: float) -> float:
    return float("inf") if run.objective is None else (run.objective - best) / max(1.0, abs(best))


def _objective(run: Run | None, best: float | None = None) -> str:
    if run is None or run.objective is None:
        return "-" if run is None else run.remark
    return f"{run.objective:,.8g}" + (f" ({round(_gap(run, best), 6) + 0:.2%})" if best else "")


def _proof_seconds(run: Run | None, limit: float) -> object:
    return "-" if run is None else run.seconds if run.proved else f"> {limit:g}"

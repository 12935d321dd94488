"""Integer programs: ppd on 2 ranks beside HiGHS, SCIP, CP-SAT and pycft, each with two cores and the same time.

All are asked for a gap of 0. Reading the model counts against ppd's limit, and not against a peer's.
"""

import csv
import statistics
from argparse import Namespace
from pathlib import Path

from benchmarks.integer_peer import PEERS
from benchmarks.integer_runs import Run, integer_mps, integer_run
from benchmarks.models import SCHEDULES, crew_file, listed_models, schedule_file, selected
from benchmarks.solvers import ppd_command, run_ppd, timed
from benchmarks.table import Table, megabytes

SOLVERS = ("ppd", *PEERS)

_GENERAL = ("ppd", "HiGHS", "SCIP", "CP-SAT")
_COVERING = ("rail/rail507.txt.gz", "rail/rail516.txt.gz")
_CORES = ("rail/core2536-691.mps.gz", "rail/core4284-1064.mps.gz", "rail/core4872-1529.mps.gz")
_HARD = (*_COVERING, *_CORES, "spp/t1717.mps.gz", "wide/eilA101-2.mps.gz", "wide/ds.mps.gz")
_SCHEDULE_COLUMNS, _HEADLINE = 1_000_000, (1742, 45_952_785)
_LONG = 5  # time limits, for the large models


def integer(settings: Namespace) -> None:
    """the four below"""
    for part in (spp, hard, schedules, headline):
        part(settings)


def spp(settings: Namespace) -> None:
    """OR-Library's set partitioning models, seconds to the proof beside HiGHS"""
    known, limit, solvers = _best_known(settings), settings.time_limit, ("ppd", "HiGHS")
    headings = (f"{solver}, {what}" for solver in solvers for what in ("objective", "s"))
    table, lines = Table("Set partitioning, to the proof", "Model", "Optimum", *headings), []
    for name in selected(settings, [name for name in known if name.startswith("spp/") and ".txt" in name]):
        model = _listed_mps(settings, name)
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
        model, solvers = _listed_mps(settings, name), SOLVERS if name in _COVERING else _GENERAL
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


def _listed_mps(settings: Namespace, name: str) -> Path:
    listed = next(model for model in listed_models(settings.corpus) if model.name == name)
    return integer_mps(settings.work, listed.path, listed.format)


def _gap(run: Run, best: float) -> float:
    return float("inf") if run.objective is None else (run.objective - best) / max(1.0, abs(best))


def _objective(run: Run | None, best: float | None = None) -> str:
    if run is None or run.objective is None:
        return "-" if run is None else run.remark
    return f"{run.objective:,.8g}" + (f" ({round(_gap(run, best), 6) + 0:.2%})" if best else "")


def _proof_seconds(run: Run | None, limit: float) -> object:
    return "-" if run is None else run.seconds if run.proved else f"> {limit:g}"

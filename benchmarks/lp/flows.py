"""Wide LPs that are not crew models, and bases."""

import re
import statistics
import tempfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.models import crew_file, selected, wide_file
from benchmarks.solvers import PEERS, Outcome, check_agreement, median_run, medians_in_turn, run_ppd, timed
from benchmarks.table import Table

_DEPOTS = "m4n500s0", "m4n500s1", "m8n500s0", "m4n1000s0", "m8n1000s0"
_PATHS = {
    "30,000": "12, 200, 200",
    "120,000": "16, 500, 300",
    "430,000": "20, 1000, 500",
    "2,000,000": "20, 1000, 2900",
}
_HOUR = 3600


def depots(settings: Namespace) -> None:
    """multi-depot vehicle scheduling beside Clp and HiGHS, and its integer solutions after a minute"""
    table = Table("Depots", "Model", "Rows", "Columns", "Optimum", "ppd, s", "Best peer / ppd", "Integer, over the LP")
    for name in selected(settings, _DEPOTS):
        source = settings.corpus.resolve().parent / "problems" / "depots" / f"{name}.inp.gz"
        model = wide_file(settings, f"{name}.mps", f"depots({str(source)!r})")
        ours, gap = run_ppd(model, _HOUR), "-"
        if "n500" in name:
            found = run_ppd(model, 60, 2, "--integer=all").document
            gap = (
                f"{found['objective'] / found['lp_bound'] - 1:.4%} in {found['seconds']['total']:.0f} s"
                if found["objective"]
                else "none"
            )
        shape = ours.document["rows"], ours.document["columns"], f"{ours.objective:,.2f}"
        table.row(name, *shape, ours.solve_seconds, _over(_best_peer(model, ours, 5.5, settings), ours), gap)


def paths(settings: Namespace) -> None:
    """multi-commodity flow by paths on ten seeds; the peers take the slowest seed"""
    table = Table("Paths", "Columns", "Rows", "Optimal", "Median, s", "Slowest, s", "Best peer / ppd")
    for name in selected(settings, _PATHS):
        with tempfile.TemporaryDirectory(dir=settings.work) as folder:
            own, runs = Namespace(**vars(settings) | {"work": Path(folder)}), {}
            for seed in range(10):
                runs[seed] = run_ppd(wide_file(own, f"{seed}.ppd", f"paths({_PATHS[name]}, {seed})"), _HOUR)
            slowest = max(runs, key=lambda seed: runs[seed].solve_seconds)
            peer = _best_peer(
                wide_file(own, "slowest.mps", f"paths({_PATHS[name]}, {slowest})"), runs[slowest], 3.3, settings
            )
        optimal = f"{sum(run.objective is not None for run in runs.values())} of {len(runs)}"
        times = statistics.median(run.solve_seconds for run in runs.values()), runs[slowest].solve_seconds
        table.row(name, runs[0].document["rows"], optimal, *times, _over(peer, runs[slowest]))


def ties(settings: Namespace) -> None:
    """partitions with a very large optimal face, beside the generated crew model of that shape"""
    table = Table("Tied costs on 837 rows, solve seconds", "Columns", "Seed 1", "Seed 2", "Seed 3", "Crew model")
    for columns in (100_000, 1_000_000, 10_000_000):
        models = [
            wide_file(settings, f"ties-{columns}-{seed}.ppd", f"ties({columns}, seed={seed})") for seed in (1, 2, 3)
        ]
        models.append(crew_file(settings.work, 837, columns, ".ppd"))
        table.row(columns, *(median_run(partial(run_ppd, model, _HOUR)).solve_seconds for model in models))


def basis(settings: Namespace) -> None:
    """--write-basis beside a plain solve, and what Clp makes of it"""
    table, written = (
        Table("A basis, solve seconds", "Model", "Plain", "With a basis", "Ratio"),
        settings.work / "ppd.bas",
    )
    for rows, columns, turns in ((6000, 3_000_000, 3), (10_677, 17_045_897, 1)):
        plain = partial(run_ppd, crew_file(settings.work, rows, columns, ".ppd"), _HOUR, 2)
        runs = medians_in_turn({"plain": plain, "basis": partial(plain, "--write-basis", str(written))}, turns)
        one, other = (run.solve_seconds for run in runs.values())
        table.row(f"{rows:,} x {columns:,}", one, other, other / one)
    model = crew_file(settings.work, 6000, 3_000_000, ".mps")
    run_ppd(model, _HOUR, 2, "--write-basis", str(written))
    said = timed(["clp", str(model), "-presolve", "off", "-basisIn", str(written), "-primalS"], _HOUR).output
    print("\nClp, from the basis of 6,000 x 3,000,000:", *re.findall(r"\w+ objective .* iterations", said))


def _best_peer(model: Path, ours: Outcome, factor: float, settings: Namespace) -> Outcome:
    """They run two at a time, and are stopped once they have taken this many times as long as ppd."""
    seconds = max(2.0, min(factor * ours.solve_seconds, 10 * settings.time_limit))
    with ThreadPoolExecutor(1 if ours.solve_seconds < 1 else 2) as pool:
        outcomes = list(pool.map(lambda peer: peer(model, seconds), PEERS.values()))
    check_agreement(model.name, [ours, *outcomes])
    return min(outcomes, key=lambda outcome: outcome.solve_seconds)


def _over(peer: Outcome, ours: Outcome) -> str:
    return f"{'> ' * (peer.objective is None)}{peer.solve_seconds / ours.solve_seconds:.1f}"

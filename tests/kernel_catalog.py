"""Which kernels ordinary runs call. `python -m tests.kernel_catalog` rewrites the catalog that warm-ups compile."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse

import ppd
from ppd.cli.main import run_command
from ppd.core.compiled.kernels import activity
from ppd.engine.warm_up import CATALOG
from ppd.numerics.crossover.primal_pushes import blocking
from ppd.numerics.normal.parallel import planner
from ppd.shards.placement.scatter import owners_of
from tests.flow_models import depots
from tests.integer_heuristics import each_heuristic, run_each_heuristic
from tests.integer_models import set_problem
from tests.pricers import crew_pool, penalties
from tests.runs import partitioning_problem, solve_by
from tests.support import ROOT
from tests.tree_models import set_model

LP = "Minimize\n x + 2 y\nSubject To\n c: x + y >= 1\nBounds\n x <= 4\nEnd\n"


def command(*words):
    assert run_command([str(word) for word in words]) in (0, 3)


def exercise(folder):
    for rows in (200, 300):
        for name in ("spp.txt", "crew.mps"):
            command("generate", rows, 6000, folder / name)
            command("solve", folder / name, "--checkpoint", folder / f"{rows}{name}")
        command("convert", "--drop-duplicates", folder / "crew.mps", folder / "crew.ppd")
        rng = np.random.default_rng(0)
        matrix = sparse.random_array((rows, 12_000), density=3 / rows, rng=rng)
        ppd.solve(ppd.Model(rng.random(12_000), matrix, matrix.sum(axis=1) / 2, upper=1), ppd.Options(round_limit=0))
        ppd.solve(penalties(rows), pricer=crew_pool(0, rows, 3000))
        for method in ("primal-simplex", "full-barrier"):
            solve_by(partitioning_problem(0, rows, 1500).model(), method)
    (folder / "bounds.mps").write_text("ROWS\n N c\n G r\nCOLUMNS\n x c 1 r 2\nBOUNDS\n UP b x 3\nENDATA\n")
    (folder / "small.lp").write_text(LP)
    (folder / "wide.lp").write_text("Minimize\n" + "".join(f" + x{j}\n" for j in range(70_000)) + "Subject To\nEnd\n")
    (folder / "table.csv").write_text("name,cost,rows\na,1,r s\n")
    for name in ("bounds.mps", "small.lp", "wide.lp", "table.csv"):
        command("solve", folder / name)
    command("solve", folder / "table.csv", "--table", folder / "plan.xlsx")
    command("solve", folder / "plan.xlsx")
    command("pair", ROOT / "examples" / "schedule.csv", "--time-limit", 0)
    for favoured in ("reduced_seconds", "direct_seconds"):
        true = getattr(planner, favoured)
        setattr(planner, favoured, lambda *given, true=true: true(*given) / 10)
        command("solve", "--demo", "1400x20000", "--start", "barrier")
        setattr(planner, favoured, true)
    solve_by(partitioning_problem(0, 1000, 6000).model(), "full-barrier")  # its dense end is in single precision
    owners_of(np.arange(2), 2, 0)
    ppd.solve(partitioning_problem(0, 300, 6000).model(), ppd.Options(start="barrier", basis=True))
    blocking(np.ones(1), np.ones(1))  # only a degenerate vertex needs it
    ppd.solve(depots(0, 2, 20).model(), ppd.Options(start="barrier"))
    ppd.solve(depots(0, 2, 100).model(), ppd.Options(start="barrier"))


def exercise_search(folder):
    """A search chooses heuristics by the clock, so each is run here once. The test of the catalog leaves this out."""

    for rows in (200, 300):
        with each_heuristic():
            command("solve", "--integer", "--demo", f"{rows}x6000")
        for kind, side_rows in (("covering", 0), ("partitioning", 1)):
            run_each_heuristic(set_problem(0, kind, rows, 10 * rows, side_rows))
    run_each_heuristic(set_problem(0, "partitioning", 30, 2000, longest=12))
    until_barrier = {"pricer": crew_pool(0, 600, 9000), "callback": lambda record: record.phase == "barrier"}
    ppd.solve(penalties(600), ppd.Options(integer=True), **until_barrier)
    model, options = set_model(11, 36, 900), ppd.Options(integer=True, time_limit=120)
    with mock.patch("ppd.integer.search.MOST_ROWS", 0):
        ppd.solve(model.explicit(), options)
    ppd.solve(model.first(), options, pricer=model.pricer(branches=True))


def catalog_text(*exercises):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for run in exercises:
            run(Path(folder))
    return "".join(f"{name} {signature}\n" for name, signature in sorted(activity.used))


if __name__ == "__main__":
    if "--without-search" in sys.argv:
        print(catalog_text(exercise), end="")
    else:
        Path(CATALOG).write_text(catalog_text(exercise, exercise_search))

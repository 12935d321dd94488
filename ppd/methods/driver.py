"""Choosing a start and a method, and running them."""

from dataclasses import dataclass

import numpy as np

from ppd.arrays import Floats
from ppd.columns.pricing import FeasibleDual
from ppd.methods.barrier_start import barrier_start
from ppd.methods.certificates import check_lone_rows
from ppd.methods.primal_dual import primal_dual
from ppd.methods.run import Run, Waypoint
from ppd.methods.sifting import sift_to_optimal_basis, sifting
from ppd.methods.simplex_start import simplex_start
from ppd.methods.whole import whole_start
from ppd.subproblem.simplex import Simplex
from ppd.subproblem.vertex import Vertex, WarmBasis

_WIDE_FROM = 15
"""Columns per row."""
_COSTED_SHARE = 0.01
"""With costs on fewer columns nearly every feasible point is optimal, and simplex just has to find one."""
_THIN_COLUMNS = 3.5
"""Nonzeros per column. Up to here a model is much like a network: bases stay sparse, and pivots cheap."""
_TINY_NONZEROS, _TINY_THIN_NONZEROS = 20_000, 100_000
"""Up to here one simplex solve of everything takes less time than a few rounds."""
_MOST_WHOLE_NONZEROS = 20_000_000
"""A larger model stays distributed, whatever its shape."""


@dataclass(frozen=True)
class Head:
    """What an earlier solve, a checkpoint or a basis file lets this one start from. Nothing in it is trusted."""

    dual: Floats | None = None
    basis: WarmBasis | None = None
    waypoint: Waypoint | None = None
    vertex: Vertex | None = None


def solve(run: Run, nonzeros: int, head: Head) -> None:
    """Return once `run` is proved optimal; any other outcome is raised, on every rank."""
    options = run.options
    with run.timing("pricing"):
        check_lone_rows(run)
        _first_dual(run, head.dual)
    if head.vertex is not None and head.vertex.residual(run.rows) <= options.primal_tolerance:
        run.vertex = head.vertex
    if not run.proved:
        run.watch.check()
        start = "barrier" if head.waypoint else "basis" if head.basis else _chosen_start(run, nonzeros)
        first = _first_subproblem(run, start, head)
        if options.method == "sifting" and start != "whole":
            sifting(run, first, warm=start != "cold")
        else:
            primal_dual(run, first, start != "cold", "whole" if start == "whole" else "primal-dual")
    if options.basis:
        assert run.dual is not None
        with run.timing("basis"):
            sift_to_optimal_basis(run, run.dual.y)


def _is_narrow(run: Run) -> bool:
    return run.form.header.column_count < _WIDE_FROM * len(run.rows)


def _chosen_start(run: Run, nonzeros: int) -> str:
    rows, columns = len(run.rows), run.form.header.column_count
    if run.options.start != "auto":
        return run.options.start if rows else "cold"
    if run.options.method == "sifting":
        return "cold"
    thin = nonzeros <= _THIN_COLUMNS * columns
    if max(nonzeros, columns) <= (_TINY_THIN_NONZEROS if thin else _TINY_NONZEROS):
        return "whole"
    if _is_narrow(run) and nonzeros <= _MOST_WHOLE_NONZEROS:
        return "whole"
    if not rows:
        return "cold"
    if thin:
        return "simplex"
    costs = np.concatenate([np.empty(0), *(page.cost for page in run.form.shard.pages[:1])])
    costed, sampled = run.comm.sum(np.array([np.count_nonzero(costs[costs < np.inf]), len(costs)]))
    return "simplex" if costed < _COSTED_SHARE * sampled else "barrier"


def _first_subproblem(run: Run, start: str, head: Head) -> Simplex | None:
    if start == "whole":
        run.note("The model is too narrow or small to gain from decomposition: HiGHS solves it whole, and ppd checks.")
        return whole_start(run, narrow=_is_narrow(run))
    if start == "simplex":
        return simplex_start(run)
    if start == "barrier":
        return barrier_start(run, head.waypoint)
    if head.basis is None or not run.comm.is_root:
        return None
    simplex = run.new_simplex()
    simplex.add(run.form.pinned)
    simplex.load(head.basis, primal_feasible=head.vertex is not None and run.vertex is not None)
    return simplex


def _first_dual(run: Run, known: Floats | None) -> None:
    """0 is feasible when no cost is negative; otherwise a low enough dual on the rows that cap activity may be."""
    form, zero = run.form, np.zeros(len(run.rows))
    if form.least_cost >= 0 and not len(form.pinned):
        run.dual = FeasibleDual(zero, 0.0)
    else:
        run.offer_dual(run.pricer.feasible(zero))
    if run.dual is None:
        capping = (form.least_entry >= 0) & (form.greatest_entry > 0) & np.isfinite(run.rows.upper)
        if capping.any():
            run.offer_dual(run.pricer.feasible(capping * form.least_cost / np.where(capping, form.greatest_entry, 1)))
    if known is not None:
        run.offer_dual(run.pricer.feasible(known))

"""Smoothing over all columns, then sifting over those that it leaves in doubt, after Portnoy and Koenker."""

import numpy as np

from ppd.core.result import Outcome
from ppd.methods.boxed.band import Band
from ppd.methods.boxed.smoothing import Guide, smooth
from ppd.methods.certificates import try_farkas
from ppd.methods.plan import Budget
from ppd.methods.simplex.phase_one import widen_rows
from ppd.methods.state import SolveState, Unbounded
from ppd.numerics.vertex import Vertex

_BAND_PER_ROW, _LEAST_BAND = 2, 200
_MARGIN = 2
"""The subproblem starts with this many times the band's columns."""
_RADII = (1.0, 1e3)
"""How far the subproblem's dual may stray from the smoothed one, in sizes of that. The wide one waits for phase 1:
on rows that cannot quite be met, it has made HiGHS stall."""


def boxed(state: SolveState, _: Budget) -> Outcome:
    """Leave a vertex and a dual in `state`, or raise another outcome. Rounding may leave them short of a proof."""
    size = _LEAST_BAND + _BAND_PER_ROW * len(state.rows)
    guide, band = smooth(state, size), None
    if not guide.ran_away:
        band = Band(state, guide, _MARGIN * size)
        _sift_near(state, band, guide, _RADII[0])
    if band is None or not band.solved:
        if (feasible := _phase_one(state, size)) is None:
            return "stalled"
        band = _phase_two(state, band or Band(state, guide, _MARGIN * size), guide, feasible)
    if band.solved and band.found.penalised and state.options.basis:
        band.remove_artificials()
        band.sift()
    if band.solved:
        with state.timing("pricing"):
            _keep_if_feasible(state, band.vertex())
            state.offer_dual(state.pricing.feasible(band.found.y))
    return "vertex" if band.solved else "stalled"


def _sift_near(state: SolveState, band: Band, guide: Guide, radius: float) -> None:
    band.confine_dual(guide.y, radius * max(guide.dual_unit, np.abs(guide.y * state.form.row_sizes).max()))
    band.sift()
    if not band.solved:
        try_farkas(state, band.found.y)


def _phase_one(state: SolveState, size: int) -> Band | None:
    """A band at a feasible point, or `Infeasible`. Rows that are met only within the tolerance are widened."""
    true_rows = state.rows
    for rows in (true_rows, true_rows.widened(state.options.primal_tolerance)):
        state.rows = rows
        band = Band(state, smooth(state, size, phase_one=True), _MARGIN * size, phase_one=True)
        band.confine_dual(np.zeros(len(true_rows)), 1.0)
        band.sift()
        try_farkas(state, band.found.y)
        if (vertex := band.vertex()) is not None and _keep_if_feasible(state, vertex):
            if rows is not true_rows or not band.solved:
                state.note("The rows are met only within the primal tolerance.")
            widen_rows(state, vertex.row_sums(len(rows))[0])
            return band
    state.rows = true_rows
    return None


def _phase_two(state: SolveState, near: Band, guide: Guide, feasible: Band) -> Band:
    """Go on near the smoothed optimum if that works. Phase 1's point is a sure start, but many rounds away."""
    for radius in _RADII:
        _sift_near(state, near, guide, radius)
        if near.solved:
            return near
    near.remove_artificials()
    feasible.begin_phase_two()
    for band in (near, feasible):
        band.sift()
        if ray := band.ray():
            raise Unbounded(*ray)
        if band.solved:
            break
    return band


def _keep_if_feasible(state: SolveState, vertex: Vertex | None) -> bool:
    if feasible := state.comm.broadcast(bool(vertex and vertex.meets(state.form.rows, state.options.primal_tolerance))):
        state.vertex = vertex
    return feasible

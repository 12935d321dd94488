"""Our own crossover. A converged barrier's support is nearly independent, so one LU and a few pushes make a vertex."""

from dataclasses import replace

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.core.rows import Rows
from ppd.numerics import sparse_lu
from ppd.numerics.barrier import IN_DOUBT, Barrier
from ppd.numerics.crossover.basis import Basis
from ppd.numerics.crossover.tableau import Tableau
from ppd.numerics.vertex import BASIC, Vertex, WarmBasis, nearer_bound, resting_status

_SPARE_SHARE = 0.02
"""Of the rows: this many idle columns take part too, in case the optimum needs a little of one."""
_PROBES = 4
_MOST_ENTRIES = 1e8
_THIN = 3
"""Entries a column, up to which a basis has no dense part."""


def push_to_vertex(barrier: Barrier, team: Team) -> Vertex | None:
    """The best vertex over the columns in doubt, for the caller to check; None if there are too many of them."""

    def tick() -> None:
        team.tick("pushing to a vertex", 1e-3)

    rows = barrier.rows
    columns, x, idleness = _variables(barrier)
    lower, upper = columns.all_lower, columns.all_upper
    count = int(np.count_nonzero(idleness < IN_DOUBT)) + int(_SPARE_SHARE * len(rows))
    if _too_many(count - len(rows), len(rows), len(rows) if len(columns.rows) > _THIN * len(columns) else 0):
        return None
    moving = np.argsort(idleness, kind="stable")[:count]
    x = np.where(idleness < IN_DOUBT, x, nearer_bound(x, lower, upper))
    scaled, sizes = sparse_lu.scaled(columns.take(moving), barrier.row_sizes)
    basis = Basis(scaled, len(rows), int(np.count_nonzero(idleness < 1)), team)
    outside = np.delete(np.arange(len(moving)), basis.columns)[::-1]  # the idlest first
    if _too_many(len(outside), len(rows), basis.dense_rows):
        return None

    residual = (rows.anchor - columns.times(x, len(rows))) / barrier.row_sizes / barrier.value_unit
    units = barrier.value_unit / sizes
    place = x[moving] / units, lower[moving] / units, upper[moving] / units
    cost = scaled.cost / sizes / barrier.cost_unit
    tableau = Tableau(_entries(basis, scaled.take(outside), residual), basis.columns, outside, *place, cost)
    tableau.push_to_bounds(tick)
    tableau.improve(tick)
    tableau.absorb_residual(tick)

    x[moving] = tableau.x * units
    basic, tight = np.zeros(len(columns), np.bool_), np.zeros(len(rows), np.bool_)
    basic[moving[tableau.basic]], tight[basis.rows] = True, True
    x = np.where(basic | np.isinf(lower), np.clip(x, lower, upper), nearer_bound(x, lower, upper))
    x[np.abs(x) < 1e-13 * barrier.value_unit] = 0
    norm = scaled.magnitudes.transpose_times(np.ones(len(rows)))[tableau.basic].max(initial=1.0)
    return _vertex(columns, x, basic, tight, rows, float(norm * np.abs(tableau.probes).max(initial=1.0)))


def _entries(basis: Basis, outside: Columns, residual: Floats) -> Floats:
    """The tableau's: those columns, random signs that will show the size of the basis's inverse, and the residual."""
    block = np.zeros((len(residual), len(outside) + _PROBES + 1))
    block[outside.rows, np.repeat(np.arange(len(outside)), outside.lengths)] = outside.all_values
    block[:, len(outside) : -1] = np.where(random_shares(len(residual) * _PROBES) < 0.5, -1.0, 1.0).reshape(-1, _PROBES)
    block[:, -1] = residual
    return np.ascontiguousarray(basis.solve(block).T)


def _variables(barrier: Barrier) -> tuple[Columns, Floats, Floats]:
    """The columns and slacks, with the pinned ones whole again; their values; and how firmly each keeps to a bound."""
    point, rows, pinned = barrier.point, barrier.rows, barrier.pinned
    halves = slice(barrier.permanent - 2 * len(pinned), barrier.permanent)
    plain = np.ones(len(point.x), np.bool_)
    plain[halves] = False
    room = np.maximum(barrier.columns.all_upper - point.x, 1e-300)
    idleness = np.maximum(barrier.idleness, point.v / room * (barrier.value_unit / barrier.cost_unit))
    free_rows = np.flatnonzero(np.isinf(rows.lower) & np.isinf(rows.upper))
    loose = replace(Columns.singletons(free_rows, np.ones(len(free_rows)), len(rows)), lower=rows.lower[free_rows])
    rising, falling = np.split(point.x[halves], 2)
    return (
        Columns.join([barrier.columns.take(plain) if len(pinned) else barrier.columns, pinned, loose]),
        np.concatenate([point.x[plain], rising - falling, np.zeros(len(loose))]),
        np.concatenate([idleness[plain], np.zeros(len(pinned) + len(loose))]),
    )


def _too_many(outside: int, rows: int, dense_rows: int) -> bool:
    """Whether HiGHS's sparse pushes should be quicker, as they are on a large optimal face. Fitted seconds of each."""
    theirs = 0.03 + 3e-5 * outside + 4e-9 * dense_rows**2 * (dense_rows / 2 + outside)
    return outside > 100 and (outside * rows > _MOST_ENTRIES or (1.5e-10 * outside + 2e-8) * outside * rows > theirs)


def _vertex(columns: Columns, x: Floats, basic: Flags, tight: Flags, rows: Rows, condition: float) -> Vertex:
    """Slacks give way to the statuses of their rows."""
    slack = columns.ids < 0
    tight[-1 - columns.ids[basic & slack]] = False
    kept = ~slack & (basic | (x != 0))
    columns, x, basic = columns.take(kept), x[kept], basic[kept]
    status = resting_status(x, columns.all_lower, columns.all_upper)
    row_status = resting_status(columns.times(x, len(rows)), rows.lower, rows.upper)
    status[basic], row_status[~tight] = BASIC, BASIC
    return Vertex(WarmBasis(columns, status, row_status), x, condition=condition)

"""Certificates: rays that prove a model infeasible or unbounded, and a bound from an unfinished solve."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.state import Infeasible, SolveState
from ppd.numerics.restricted_master import RestrictedMaster

_RAY_TOLERANCE = 1e-9
"""For a ray whose largest entry is 1."""
_RAY_NOISE = (1e-14, 1e-11, 1e-8)
"""Entries under each of these in turn are dropped from a Farkas ray that holds but for the columns they touch."""
ROUNDING = 1e-13
"""Of a row's activity, relative to its size."""


def try_farkas(state: SolveState, direction: Floats) -> None:
    """Raise `Infeasible` if this direction proves it over every column, with the rows widened by the tolerance.

    Collective.
    """
    ray, violation = proved_violation(state, direction)
    if violation > state.options.primal_tolerance:
        raise Infeasible(ray)


def proved_violation(state: SolveState, direction: Floats) -> tuple[Floats, float]:
    """The direction as a ray, and the relative violation that it proves some row must have, which may be 0.

    A column is forgiven only rounding: however slowly it helps, without a bound it would help enough.
    """
    rows = state.form.rows
    ray = rows.signed(direction)
    if not ray.any() or not np.isfinite(ray).all():
        return ray, 0.0
    ray /= np.abs(ray).max()
    for noise in _RAY_NOISE:
        dropped = (np.abs(ray) < noise) & (ray != 0)
        ray[dropped] = 0
        if noise == _RAY_NOISE[0] or dropped.any():
            value, _ = state.pricing.evaluate(ray, cost_weight=0.0, tolerance=0.0)
            margin = rows.value(ray) + value - ROUNDING * abs(value)
            if (violation := state.comm.broadcast(margin / rows.weight(ray))) > 0:
                return ray, violation
    return ray, 0.0


def check_lone_rows(state: SolveState) -> None:
    """Catch a row that no column can move towards its bounds, such as an uncovered flight."""
    form, rows = state.form, state.form.rows.widened(state.options.primal_tolerance)
    short, over = (rows.lower > 0) & (form.greatest_entry <= 0), (rows.upper < 0) & (form.least_entry >= 0)
    try_farkas(state, short.astype(np.float64) - over)


def is_improving_ray(columns: Columns, ray: Floats, rows: Rows) -> bool:
    """The ray, whose largest entry is 1, must already keep to the columns' bounds."""
    drift = rows.cone.violation(columns.times(ray, len(rows)))
    size = columns.magnitudes.times(np.abs(ray), len(rows))
    falls = columns.cost @ ray < -_RAY_TOLERANCE * (np.abs(columns.cost) @ np.abs(ray))
    return bool(falls and (drift <= _RAY_TOLERANCE * size + 1e-13).all())


def checked_ray(master: RestrictedMaster, rows: Rows) -> tuple[Columns, Floats] | None:
    """The ray of a subproblem that claims to be unbounded, if it holds without the artificials."""
    columns, ray = master.columns, master.ray()
    if ray is None:
        return None
    moving = (
        (columns.ids >= 0)
        & np.isinf(np.where(ray > 0, columns.all_upper, columns.all_lower))
        & (np.abs(ray) > 1e-14 * np.abs(ray).max(initial=0))
    )
    columns, ray = columns.take(moving), ray[moving] / np.abs(ray[moving]).max(initial=0)
    return (columns, ray) if is_improving_ray(columns, ray, rows) else None


def salvage_bound(state: SolveState, dual: Floats) -> None:
    """Collective: go as far towards a dual that may be infeasible as the columns allow."""
    if state.dual is not None and np.isfinite(dual).all():
        from ppd.methods.primal_dual.combine import combine

        with state.timing("alpha-LP"):
            state.offer_dual(combine(state, state.rows, state.dual, [dual]).dual)

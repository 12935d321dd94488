"""Between solutions and points as the model states them. Every function is collective."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers, contains
from ppd.core.rows import Rows, row_units
from ppd.integer.gates.solution import SolutionGate
from ppd.integer.model.form import INTEGRALITY_TOLERANCE, IntegerForm
from ppd.integer.model.solution import Solution
from ppd.methods.stated import StatedPoint, addresses_of, stated_columns, stated_point
from ppd.shards.pricing import ShardPricing


def solution_of(form: IntegerForm, ids: Integers, values: Floats, tolerance: float, integral: bool) -> Solution | None:
    """Of the point whose other columns are at 0. With `integral`, None unless its integers are that, and in bounds."""
    listed, moved = addresses_of(form, ids), np.concatenate(form.comm.allgather(form.addresses(form.moved_slots)))
    addresses = np.concatenate([listed, moved[~contains(listed, moved)]])
    stated, values = (
        stated_columns(form, addresses, outlines=True),
        np.append(values, np.zeros(len(addresses) - len(ids))),
    )
    within = np.clip(values, stated.all_lower, stated.all_upper)
    if integral:
        within = np.where(stated.all_integer, np.rint(within), within)
        if (np.abs(within - values) > INTEGRALITY_TOLERANCE)[stated.all_integer].any():
            return None
    x = form.from_stated(stated, within)
    columns = ShardPricing(form, tolerance).collect(addresses[x != 0])
    return Solution.of(replace(columns, integer=columns.all_integer), x[x != 0])


def checked_point(form: IntegerForm, solution: Solution, gate: SolutionGate) -> tuple[StatedPoint | None, float]:
    """Summed again from the shards: the point if it is integral and meets the rows, and its residual."""
    point, header = stated_point(form, solution.columns.ids, solution.x), form.header
    rows = Rows(header.row_lower, header.row_upper, row_units(form.stated_row_sizes))
    residual = float(rows.relative_violation(point.activity, point.terms).max(initial=0.0))
    allowed = gate.stated_tolerance(point.terms * form.has_continuous, 2 * point.terms)
    is_met = bool((rows.violation(point.activity) <= allowed).all())
    is_integral = bool((solution.x == np.rint(solution.x))[solution.columns.all_integer].all())
    return point if form.comm.broadcast(is_integral and is_met) else None, residual

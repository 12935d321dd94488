"""Between plans and points as the model states them. Every function is collective."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers, contains
from ppd.core.rows import Rows, row_units
from ppd.integer.form import WHOLE, IntegerForm
from ppd.integer.plan import Plan
from ppd.methods.stated import StatedPoint, addresses_of, stated_columns, stated_point
from ppd.numerics.vertex import is_within
from ppd.shards.pricing import ShardPricing


def plan_of(form: IntegerForm, ids: Integers, values: Floats, tolerance: float, whole: bool) -> Plan | None:
    """Of the point whose other columns are at 0. If it is to be `whole`: None unless it is, and within its bounds."""
    listed, moved = addresses_of(form, ids), np.concatenate(form.comm.allgather(form.addresses(form.moved_slots)))
    addresses = np.concatenate([listed, moved[~contains(listed, moved)]])
    stated, values = (
        stated_columns(form, addresses, outlines=True),
        np.append(values, np.zeros(len(addresses) - len(ids))),
    )
    within = np.clip(values, stated.all_lower, stated.all_upper)
    if whole:
        within = np.where(stated.all_integer, np.rint(within), within)
        if (np.abs(within - values) > np.where(stated.all_integer, WHOLE, tolerance * (1 + np.abs(values)))).any():
            return None
    x = form.from_stated(stated, within)
    columns = ShardPricing(form, tolerance).collect(addresses[x != 0])
    return Plan.of(replace(columns, integer=columns.all_integer), x[x != 0])


def checked_point(form: IntegerForm, plan: Plan, tolerance: float) -> tuple[StatedPoint | None, float]:
    """Summed again from the shards: the point if it is whole and meets the rows, and its residual."""
    point, header = stated_point(form, plan.columns.ids, plan.x), form.header
    rows = Rows(header.row_lower, header.row_upper, row_units(form.stated_row_sizes))
    residual = float(rows.relative_violation(point.activity, point.terms).max(initial=0.0))
    is_whole = bool((plan.x == np.rint(plan.x))[plan.columns.all_integer].all())
    return point if form.comm.broadcast(is_whole and is_within(residual, tolerance)) else None, residual

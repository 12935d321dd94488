"""Columns of one entry, such as the penalty for leaving a flight uncovered. Each caps the dual of its row.

They cost too much to be priced in, yet a dual that has far to go would leap past them.
"""

from dataclasses import replace

import numpy as np

from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.vertex import BASIC, Vertex, WarmBasis, resting_status
from ppd.shards.standard_form import StandardForm


def guard_columns(form: StandardForm) -> Columns:
    """Collective: on rank 0, for each row and sign, the unboxed column of one entry that caps the dual soonest."""
    found = Columns.empty(len(form.rows))
    for page, first_slot in zip(form.shard.pages, form.shard.first_slots, strict=False):
        for group in np.flatnonzero(page.groups[:-1, 0] == 1):
            slots = np.arange(*page.groups[group : group + 2, 1])
            columns = replace(page.unpack(slots), ids=form.addresses(slots + first_slot))
            usable = (columns.cost < np.inf) & (columns.all_upper == np.inf) & (columns.all_values != 0)
            found = _tightest(Columns.join([found, columns.take(usable)]))
    return _tightest(Columns.join(form.comm.gather(found) or [found]))


def vertex_of_guards(guards: Columns, rows: Rows) -> Vertex | None:
    """The point at which guards alone meet the rows, if they can."""
    need = np.clip(0.0, rows.lower, rows.upper)
    guards = guards.take(need[guards.rows] * guards.all_values > 0)
    if len(guards) < np.count_nonzero(need):
        return None
    row_status = np.where(need == 0, BASIC, resting_status(need, rows.lower, rows.upper)).astype(np.int8)
    basis = WarmBasis(guards, np.full(len(guards), BASIC, np.int8), row_status)
    return Vertex(basis, need[guards.rows] / guards.all_values)


def _tightest(columns: Columns) -> Columns:
    sides = 2 * columns.rows.astype(np.int64) + (columns.all_values < 0)
    order = np.lexsort((columns.cost / np.abs(columns.all_values), sides))
    return columns.take(order[np.unique(sides[order], return_index=True)[1]])

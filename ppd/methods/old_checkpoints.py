"""Checkpoints of format version 1, whose standard form scaled only upwards, and costs before columns."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.methods.stated import addresses_of, stated_columns
from ppd.shards.scaling import column_extremes, lift
from ppd.shards.standard_form import StandardForm


def from_version_1(saved: dict[str, Array], form: StandardForm) -> dict[str, Array]:
    """Collective: the same points in today's standard form. The two differ by powers of two, so nothing is lost."""
    row_scale = lift(form.stated_row_sizes)
    costs = [np.abs(page.cost).max(initial=0, where=page.cost < np.inf) for page in form.stated.pages]
    cost_scale = lift(np.array(max(form.comm.allgather(max(costs, default=0.0)))))
    row_change, objective_change = form.row_scale / row_scale, abs(form.cost_scale) / cost_scale

    def value_change(addresses: Integers) -> Floats:
        columns = stated_columns(form, addresses)
        change: Floats = lift(column_extremes(columns, row_scale)[1]) / np.abs(form.placement(columns)[1])
        return change

    changes = dict.fromkeys(("dual", "barrier_y"), objective_change / row_change)
    if "basis_ids" in saved:
        changes["vertex_x"] = value_change(addresses_of(form, saved["basis_ids"]))
    if "barrier_ids" in saved:
        # The barrier's values began with a slack for each inequality, and two halves for each pinned column.
        rows, halves = form.rows, value_change(form.pinned.ids)
        slacks = row_change[(rows.lower < rows.upper) & (np.isfinite(rows.lower) | np.isfinite(rows.upper))]
        change = np.concatenate([slacks, halves, halves, value_change(addresses_of(form, saved["barrier_ids"]))])
        if len(change) == len(saved["barrier_x"]):  # otherwise the barrier will not take the point up
            changes |= {"barrier_x": change} | dict.fromkeys(("barrier_z", "barrier_v"), objective_change / change)
    return {name: array * changes[name] if name in changes else array for name, array in saved.items()}

"""A large sub-MIP, by the same branch and cut as the whole model's, on a communicator of its own."""

import time
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.core.source import Header
from ppd.integer.branch_and_price.node_solver import NodeSolver
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branch_and_price.tree import Tree
from ppd.integer.gates.root_bound import root_bound
from ppd.integer.model.form import IntegerForm, objective_step
from ppd.integer.state import SearchEnded, SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.methods.stated import stated_point
from ppd.shards.page import Page
from ppd.shards.shard import Shard


class _SubState(SearchState):
    ceiling = np.inf

    @property
    def cutoff(self) -> float:
        return min(super().cutoff, self.ceiling)


def solve_by_tree(
    columns: Columns, rows: Rows, dual: Floats, cutoff: float, outer: SearchState, seconds: float
) -> tuple[Floats | None, bool]:
    """The best point under the cutoff that it finds in this time, and whether it finished. No column is free."""
    comm, count, until = Communicator(), len(rows), time.perf_counter() + seconds
    shard = Shard(count, [Page.pack(replace(columns, ids=np.arange(len(columns))), count)])
    form = IntegerForm(Header(rows.lower, rows.upper, len(columns)), shard, comm)
    root = root_bound(form, dual * form.cost_scale / form.row_scale)
    step = (objective_step(shard, comm) or 0.0) * form.cost_scale
    state = _SubState(form, replace(outer.options, integer_gap=0.0), root, step, outer.cancelled)
    state.ceiling, state.has_found = cutoff * form.cost_scale - form.offset, cutoff < np.inf
    shared = SharedTree(state, CoreProblem.gather(form, root.dual, len(columns) + 1))
    shared.begin(None)
    shared.is_over = True  # no other rank will send a node
    try:
        Tree(state, shared, NodeSolver(state, shared)).grow(until - time.perf_counter())
    except SearchEnded:
        outer.check()
    is_finished = state.is_solved or not len(shared.queue)
    if state.incumbent is None:
        return None, is_finished
    point = stated_point(form, state.incumbent.columns.ids, state.incumbent.x)
    return np.bincount(point.ids, point.values, len(columns)).astype(np.float64), is_finished

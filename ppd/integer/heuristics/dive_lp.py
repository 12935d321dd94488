"""A dive's linear programs, on one rank. A rough interior point is all it needs, and guides better than a vertex."""

import threading
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.team import Team
from ppd.cluster.watch import Watch
from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.core.source import Header
from ppd.integer.state import SearchState
from ppd.methods.barrier.entering import EntrantSearch
from ppd.methods.barrier.interior_path import InteriorPath
from ppd.methods.barrier.restricted import new_barrier
from ppd.methods.state import SolveState
from ppd.methods.stated import stated_columns
from ppd.shards.page import Page
from ppd.shards.shard import Shard, keep_smallest
from ppd.shards.signatures import Signatures
from ppd.shards.standard_form import StandardForm

_COLUMNS_PER_ROW, _LEAST_SIZE = 5, 600
_MOST_ROUNDS = 40
_ROWS_MET = 0.02


@record
class RoughOptimum:
    places: Integers
    """Of the columns that the path ended with."""
    x: Floats
    y: Floats
    objective: float


def solve_roughly(columns: Columns, rows: Rows, guess: Floats, state: SearchState, gap: float) -> RoughOptimum:
    """The path begins with the columns that are cheapest under the last dual, `guess`."""
    comm, count = Communicator(), len(rows)
    numbered = replace(columns, ids=np.arange(len(columns)), integer=None)
    form = StandardForm(Header(rows.lower, rows.upper, len(columns)), Shard(count, [Page.pack(numbered, count)]), comm)
    lp_state = SolveState(form, state.options, Watch(comm, np.inf, threading.Event()))
    size, signatures = max(_LEAST_SIZE, _COLUMNS_PER_ROW * count), Signatures(count)
    slots, _ = keep_smallest(*form.shard.below(guess * form.cost_scale / form.row_scale, np.inf), size)
    barrier = new_barrier(lp_state, form.fetch(slots), Team(comm, state.cancelled))
    path, search = (
        InteriorPath(lp_state, barrier, signatures, size, Columns.empty(count)),
        EntrantSearch(lp_state.pricing, signatures),
    )
    for _ in range(_MOST_ROUNDS):
        state.check()
        query = path.advance()
        entrants = search.search(query)
        violation = -entrants.columns.reduced_costs(query.dual).min(initial=0) / barrier.cost_unit
        if (barrier.gap < gap and violation < 10 * gap and barrier.row_residual < _ROWS_MET) or barrier.stalled:
            break
        path.absorb(query, [entrants])
    stated = stated_columns(form, barrier.columns.ids[barrier.permanent :], outlines=False)
    x = barrier.point.x[barrier.permanent :] * form.placement(stated)[1]
    return RoughOptimum(stated.ids, x, form.stated_dual(lp_state.rows.signed(barrier.point.y)), float(stated.cost @ x))

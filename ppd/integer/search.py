"""The integer search: a brief branch and bound on rank 0, and then every rank's own search."""

from collections.abc import Callable

import numpy as np

from ppd.integer.model.solution import Solution
from ppd.integer.parallel.exchange import Exchange
from ppd.integer.parallel.generation import generate_near_optimum
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.integer.tree.dense_tree import MOST_ROWS
from ppd.integer.tree.proof import TreeProof

_FIRST_PROOF_COLUMNS, _FIRST_PROOF_SECONDS = 5000, 0.05
_CORE_ENTRIES, _CORE_COLUMNS_PER_ROW = 3_000_000, 40
"""A rank's copy has as many columns as either of these allows."""


def search(
    state: SearchState, exchange: Exchange, relaxed: Solution, mean_length: float, say: Callable[[str], None]
) -> None:
    """Collective. `relaxed` is the relaxation's optimum. Afterwards, or after `Stopped`, `exchange` has the outcome."""
    form, comm = state.form, state.form.comm
    if (np.abs(relaxed.x - np.rint(relaxed.x))[relaxed.columns.all_integer] < 1e-6).all():
        state.offer(Solution.of(relaxed.columns, np.where(relaxed.columns.all_integer, np.rint(relaxed.x), relaxed.x)))
    if exchange.synchronise():
        return
    generate_near_optimum(state)
    if len(form.rows) <= MOST_ROWS:
        core = CoreProblem.gather(form, state.dual, _FIRST_PROOF_COLUMNS)
        if comm.is_root:
            TreeProof(state, core).advance(_FIRST_PROOF_SECONDS)
        if exchange.synchronise():
            return
    from ppd.integer.rank_search import RankSearch

    count = max(int(_CORE_ENTRIES / max(mean_length, 4)), _CORE_COLUMNS_PER_ROW * len(form.rows))
    core = CoreProblem.gather(form, state.dual, count)
    if not form.has_set_structure:
        say("The model is not mostly one of partitioning, covering or packing, so HiGHS does most of the search.")
    exchange.run(lambda: RankSearch(state, core, relaxed).run())

"""The integer search: a brief branch and bound on rank 0, and then every rank's own search."""

from collections.abc import Callable

from ppd.integer.branch_and_price.saved import SavedTree
from ppd.integer.branch_and_price.shared import SharedTree, has_tree
from ppd.integer.heuristics.rounding import round_relaxation, singleton_columns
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


def begin(state: SearchState, exchange: Exchange, relaxed: Solution, is_stopped: bool) -> bool:
    """Collective: round the relaxation's point. Whether that has ended the search.

    If a limit stopped the relaxation, this is done only for want of a start.
    """
    state.singletons = singleton_columns(state.form)
    has_start = state.form.comm.broadcast(state.has_found)
    if not (has_start and is_stopped):
        round_relaxation(state, relaxed)
    is_over = exchange.synchronise()
    state.has_found = has_start or (state.has_found and not state.form.has_set_structure)
    return is_over


def search(
    state: SearchState,
    exchange: Exchange,
    relaxed: Solution,
    mean_length: float,
    saved: SavedTree | None,
    say: Callable[[str], None],
) -> None:
    """Collective. `relaxed` is the relaxation's point. Afterwards, or after `Stopped`, `exchange` has the outcome."""
    form, comm = state.form, state.form.comm
    generate_near_optimum(state)
    if len(form.rows) <= MOST_ROWS and state.priced is None:
        core = CoreProblem.gather(form, state.dual, _FIRST_PROOF_COLUMNS)
        if comm.is_root:
            TreeProof(state, core).advance(_FIRST_PROOF_SECONDS)
        if exchange.synchronise():
            return
    from ppd.integer.rank_search import RankSearch

    count = max(int(_CORE_ENTRIES / max(mean_length, 4)), _CORE_COLUMNS_PER_ROW * len(form.rows))
    core = CoreProblem.gather(form, state.dual, count)
    if has_tree(state):
        exchange.tree = SharedTree(state, core)
        if exchange.tree.begin(saved) and saved is not None:
            say(f"Resumed with the checkpoint's tree: {saved.solved:,} nodes solved, and {len(saved.nodes):,} open.")
    elif not form.has_set_structure:
        say("The model is not mostly one of partitioning, covering or packing, so HiGHS does most of the search.")
    exchange.run(lambda: RankSearch(state, core, relaxed, exchange.tree).run())

"""The tree across the ranks. At each exchange they report their bounds, and idle ones are given nodes.

A node is always in exactly one queue or in one report, so the least of the reported bounds holds for the whole tree.
"""

import hashlib
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.integer.branch_and_price.formulation import ExplicitColumns
from ppd.integer.branch_and_price.node_queue import Node, NodeQueue
from ppd.integer.branch_and_price.saved import SavedTree
from ppd.integer.branching.reliability import Observation, Pseudocosts
from ppd.integer.model.priced_columns import Parcel
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.numerics.dense.master import MOST_ROWS

_UNIT_SHARE = 0.9
"""Of the rows. With more side rows than that, HiGHS's presolve and cuts matter more than quick nodes."""
_SPARE_NODES = 3
"""A rank with this many waiting gives some to a rank that is on its last."""
_GIFT_PARTS, _MOST_GIFTS = 2, 32
"""A gift is half of a fair share. One node at a time left a rank idle for a fifth of a proof."""


@record
class TreeReport:
    bound: float
    open_nodes: int
    waiting: int
    solved: int
    gifts: dict[int, list[Node]]
    """By the rank that gets each."""
    parcels: list[Parcel]
    observations: list[Observation]


def has_tree(state: SearchState) -> bool:
    """Whether the model is one for the shared tree. It is the same on every rank."""
    form = state.form
    if not (0 < len(form.rows) <= MOST_ROWS and state.root.value > -np.inf and form.shares_continuous) or len(
        form.pinned
    ):
        return False
    if state.generator is not None:
        return state.priced is not None
    return form.has_set_structure and bool(form.is_unit.mean() >= _UNIT_SHARE)


class SharedTree:
    def __init__(self, state: SearchState, core: CoreProblem) -> None:
        """Collective."""
        self._state, self._comm, form = state, state.form.comm, state.form
        columns, payloads, self._made = core.columns, None, Columns.empty(len(form.rows))
        if state.priced is not None:
            columns, payloads, self._made = state.priced.take_over(core.columns)
        self.explicit, self.pair_rows = ExplicitColumns(form, columns, payloads), _pair_rows(state)
        self.queue, self.pseudocosts = NodeQueue(state.rounded), Pseudocosts()
        self.queue.unresolved = state.root.with_column(core.beyond)
        self.nodes = self.open_nodes = 0
        self.is_over = False
        self._takers: list[int] = []

    def begin(self, saved: SavedTree | None) -> bool:
        """Collective: from the root, or from a checkpoint's nodes if they still cover all that matters. Says which."""
        state, nodes = self._state, [Node(self._state.root.value)]
        is_usable = (
            saved is not None
            and saved.setting == self._setting
            and saved.cutoff >= state.cutoff
            and all(contains(self._made.ids, node.bounded_keys).all() for node in saved.nodes)
        )
        if (is_usable := self._comm.broadcast(is_usable)) and saved is not None:
            nodes = [
                replace(node, columns=self._made.take(contains(node.bounded_keys, self._made.ids)))
                for node in saved.nodes
            ]
            self.queue.unresolved, self.queue.solved = (
                min(self.queue.unresolved, saved.unresolved),
                saved.solved * self._comm.is_root,
            )
        self.queue.add(sorted(nodes, key=lambda node: node.bound)[self._comm.rank :: self._comm.size])
        return is_usable

    def snapshot(self) -> SavedTree:
        """Collective, between exchanges. A pricer's columns that the nodes need go into the model."""
        state, (nodes, unresolved) = self._state, self.queue.snapshot()
        cutoff, solved = state.cutoff, self.queue.solved
        if state.priced is not None:
            needed = {id(node.columns): node.columns for node in nodes if node.columns is not None}
            state.priced.share(Columns.join([Columns.empty(len(state.dual)), *needed.values()]))
        bare = [Node(node.bound, node.decisions, node.estimate, node.share) for node in nodes]
        parts, cutoffs, floors, counts = zip(*self._comm.allgather((bare, cutoff, unresolved, solved)), strict=True)
        return SavedTree(
            [node for part in parts for node in part], min(cutoffs), min(floors), sum(counts), self._setting
        )

    @property
    def _setting(self) -> str:
        form = self._state.form
        arrays = form.row_scale, np.array([form.cost_scale, form.offset]), self.explicit.is_exclusive
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def report(self) -> TreeReport:
        state, queue = self._state, self.queue
        count = min(max(queue.waiting // (_GIFT_PARTS * (1 + len(self._takers))), 1), _MOST_GIFTS)
        gifts = {taker: nodes for taker in self._takers if (nodes := queue.give(count))}
        given, (bound, count) = [node for nodes in gifts.values() for node in nodes], queue.status()
        bound = min(bound, state.above(state.cutoff), *(node.bound for node in given))
        observations = self.pseudocosts.unshared[:]
        del self.pseudocosts.unshared[: len(observations)]
        parcels = [state.priced.pack(node.columns) for node in given if state.priced and node.columns]
        return TreeReport(bound, count + len(given), queue.waiting, queue.solved, gifts, parcels, observations)

    def hear(self, reports: list[TreeReport]) -> float:
        """Gives the whole tree's bound."""
        rank, priced = self._comm.rank, self._state.priced
        for report in reports[:rank] + reports[rank + 1 :]:
            for observation in report.observations:
                self.pseudocosts.observe(*observation, is_own=False)
            for parcel in report.parcels:
                assert priced is not None
                priced.unpack(parcel)
            self.queue.add(report.gifts.get(rank, []))
        self.nodes, self.open_nodes = sum(each.solved for each in reports), sum(each.open_nodes for each in reports)
        self.is_over, self._takers = not self.open_nodes, _takers(reports, rank)
        return min(report.bound for report in reports)


def _takers(reports: list[TreeReport], rank: int) -> list[int]:
    """Those whom this rank gives nodes at the next exchange. Each needy rank has the richest one as its giver."""
    served = {taker for report in reports for taker in report.gifts}
    waiting, takers = [report.waiting for report in reports], []
    held = [report.open_nodes - sum(map(len, report.gifts.values())) for report in reports]
    for taker in sorted(range(len(reports)), key=held.__getitem__):
        giver = max(range(len(reports)), key=waiting.__getitem__)
        is_needy = taker not in served and not reports[taker].waiting
        if is_needy and waiting[giver] >= (_SPARE_NODES if held[taker] else 1):
            waiting[giver] -= 1
            takers += [taker] * (giver == rank)
    return takers


def _pair_rows(state: SearchState) -> tuple[Flags, Flags] | None:
    """Those that may be the first and the second of a Ryan-Foster pair. Explicit columns are branched on themselves."""
    branches = state.priced.oracle.terms.branches if state.priced else False
    is_exclusive = state.form.is_partitioning | state.form.is_packing
    if not isinstance(branches, tuple):
        return (is_exclusive, is_exclusive) if branches else None
    first, second = (np.bincount(rows, minlength=len(is_exclusive)) > 0 for rows in branches)
    return first & is_exclusive, second & is_exclusive

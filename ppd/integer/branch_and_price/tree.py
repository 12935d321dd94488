"""One rank's part in the tree: it takes the node of least bound, and plunges from it while the bounds stay low."""

import time

import numpy as np

from ppd.core.arrays import Flags, contains
from ppd.integer.branch_and_price.formulation import Formulation
from ppd.integer.branch_and_price.node_queue import Node, Origin
from ppd.integer.branch_and_price.relaxation import Relaxations, Solved
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branching.candidates import Candidates, column_candidates, pair_candidates
from ppd.integer.branching.decisions import Decision, OwnDecision
from ppd.integer.model.form import INTEGRALITY_TOLERANCE
from ppd.integer.state import SearchState
from ppd.methods.generation.keys import PRICED
from ppd.numerics.dense.master import DenseMaster

_PLUNGE_SHARE = 0.5
"""Of the way from the best waiting node's bound to the cutoff."""
_FEWER_COLUMNS = 0.6
"""The tree is presolved again when the incumbent leaves this share of the columns, or half of the gap."""
_WAIT_SECONDS = 0.05
"""For a node from another rank, which takes two exchanges."""


class Tree:
    def __init__(self, state: SearchState, shared: SharedTree) -> None:
        self._state, self._shared, self._queue = state, shared, shared.queue
        self._relaxations: Relaxations | None = None
        self._reduced = shared.explicit.columns.reduced_costs(state.dual)
        self._presolved_for = self._presolved_columns = self._presolved_gap = np.inf

    def grow(self, seconds: float) -> float:
        """Gives the share of the gap that this has closed, or of the tree if that is more."""
        state, queue, until = self._state, self._queue, time.perf_counter() + seconds
        before = state.objective, state.bound, queue.closed_share
        try:
            while time.perf_counter() < until:
                state.check()
                relaxations = self._presolved()
                if (node := queue.take()) is not None:
                    self._process(node, relaxations)
                    continue
                state.news.set()
                began = time.perf_counter()
                has_arrived = not self._shared.is_over and queue.arrival.wait(_WAIT_SECONDS)
                self._shared.idle_seconds += time.perf_counter() - began
                if not has_arrived:
                    break
        finally:
            queue.pause()
        gap, left = before[0] - before[1], state.objective - state.bound
        return max(1 - left / gap if 0 < gap < np.inf else 0.0, queue.closed_share - before[2])

    def _presolved(self) -> Relaxations:
        state, explicit = self._state, self._shared.explicit
        if self._relaxations is None or (state.objective < self._presolved_for and state.priced is None):
            self._presolved_for, gap = state.objective, state.cutoff - state.root.value
            kept = ~explicit.columns.all_integer | (self._reduced <= state.root.largest_reduced_cost(state.cutoff))
            if np.count_nonzero(kept) < _FEWER_COLUMNS * self._presolved_columns or gap < self._presolved_gap / 2:
                self._presolved_columns, self._presolved_gap = int(np.count_nonzero(kept)), gap
                self._queue.forget_masters()
                self._relaxations = Relaxations(state, explicit, Formulation(state, explicit, kept))
        assert self._relaxations is not None
        return self._relaxations

    def _process(self, node: Node, relaxations: Relaxations) -> None:
        state, queue = self._state, self._queue
        if state.rounded(node.bound) > state.cutoff:
            return queue.finish([], False)
        solved = relaxations.solve(node)
        queue.solved += 1
        bound, master = solved.bound, solved.master
        reached = min(master.objective if master else bound, state.cutoff)
        if node.origin is not None and reached < np.inf:
            name, side, move = node.origin
            self._shared.pseudocosts.observe(name, side, max(reached - node.estimate, 0.0) / move)
        if master is not None and state.rounded(bound) <= state.cutoff:
            is_fractional = master.columns.all_integer & (np.abs(master.x - np.rint(master.x)) > INTEGRALITY_TOLERANCE)
            if is_fractional.any():
                return self._branch(node, solved, is_fractional, relaxations)
            is_used = (master.columns.ids >= 0) & (master.x > 1e-9)
            state.offer(relaxations.formulation.solution_of(master.columns.take(is_used), master.x[is_used]))
            if state.rounded(bound) <= state.cutoff:
                bound = max(bound, relaxations.polish(node, master))
        return queue.finish([], False, np.inf if state.rounded(bound) > state.cutoff or bound == np.inf else bound)

    def _branch(self, node: Node, solved: Solved, is_fractional: Flags, relaxations: Relaxations) -> None:
        state, bound, master, needed = self._state, solved.bound, solved.master, None
        assert master is not None
        decisions, origins = self._decide(master, is_fractional, relaxations)
        if state.priced is not None:
            ids = master.columns.ids
            needed = master.columns.take((ids >= PRICED) & (master.basic()[0] | contains(node.bounded_keys, ids)))
        share, estimate = node.share / len(decisions), master.objective
        children = [
            Node(bound, (*node.decisions, decision), estimate, share, needed, master, solved.centre, origin)
            for decision, origin in zip(decisions, origins, strict=True)
        ]
        least = min(self._queue.least_waiting, state.rounded(bound))
        is_low = state.rounded(bound) - least <= _PLUNGE_SHARE * (state.cutoff - least)
        self._queue.finish(children, is_low or not state.has_found)

    def _decide(
        self, master: DenseMaster, is_fractional: Flags, relaxations: Relaxations
    ) -> tuple[list[Decision], list[Origin | None]]:
        """The children's decisions, the likeliest to hold a solution first."""
        state, priced, columns = self._state, self._state.priced, master.columns
        if priced is not None and priced.oracle.terms.split is not None:
            is_used = (columns.ids >= 0) & (master.x > INTEGRALITY_TOLERANCE)
            if own := priced.oracle.split(relaxations.payloads(columns.take(is_used)), master.x[is_used]):
                return [OwnDecision(value) for value in own], [None] * len(own)
        fractional, x = columns.take(is_fractional), master.x[is_fractional]
        candidates: Candidates | None = None
        if self._shared.pair_rows is not None:
            candidates = pair_candidates(fractional, x, *self._shared.pair_rows)
        if candidates is None or not candidates.names:
            candidates = column_candidates(fractional, x)
        place = self._shared.pseudocosts.choose(
            candidates, lambda decision: relaxations.probe(master, decision), state.cutoff - master.objective
        )
        (down, up), name, fraction = candidates.children(place), candidates.names[place], candidates.fractions[place]
        return [up, down], [Origin(name, 1, 1 - fraction), Origin(name, 0, fraction)]

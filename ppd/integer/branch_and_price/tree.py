"""One rank's part in the tree: it takes the node of least bound, and plunges from it while the bounds stay low."""

import time

import numpy as np

from ppd.core.arrays import Flags, contains
from ppd.integer.branch_and_price.node_queue import Node, Origin
from ppd.integer.branch_and_price.node_solver import NodeSolver
from ppd.integer.branch_and_price.relaxation import Solved
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branching.decisions import Decision
from ppd.integer.state import SearchState
from ppd.methods.generation.keys import PRICED
from ppd.numerics.dense.master import DenseMaster

_PLUNGE_SHARE = 0.5
"""Of the way from the best waiting node's bound to the cutoff."""
_TOP_DEPTH, _TOP_EFFORT, _CHEAP_PROBE_ROWS = 5, 3, 300
"""Ranks branch the top before a plunge has taught them pseudocosts. That cost a routing model 40% more nodes."""
_WAIT_SECONDS = 0.05
"""For a node from another rank, which takes two exchanges."""


class Tree:
    def __init__(self, state: SearchState, shared: SharedTree, solver: NodeSolver) -> None:
        self._state, self._shared, self._queue, self._solver = state, shared, shared.queue, solver

    def grow(self, seconds: float) -> float:
        """Gives the share of the gap that this has closed, or of the tree if that is more."""
        state, queue, until = self._state, self._queue, time.perf_counter() + seconds
        before = state.objective, state.bound, queue.closed_share
        try:
            while time.perf_counter() < until:
                state.check()
                if queue.take() is not None:
                    self._solver.presolve()
                if (node := queue.take()) is not None:  # without its master, if that has been presolved away
                    self._process(node)
                    continue
                state.news.set()
                if self._shared.is_over or not queue.arrival.wait(_WAIT_SECONDS):
                    break
        finally:
            queue.pause()
        gap, left = before[0] - before[1], state.objective - state.bound
        return max(1 - left / gap if 0 < gap < np.inf else 0.0, queue.closed_share - before[2])

    def _process(self, node: Node) -> None:
        state, queue, relaxations = self._state, self._queue, self._solver.relaxations
        if state.rounded(node.bound) > state.cutoff:
            return queue.finish([], False)
        solved = relaxations.solve(node)
        queue.solved += 1
        bound, master = solved.bound, solved.master
        reached = min(master.objective if master else bound, state.cutoff)
        if node.origin is not None and reached < np.inf:
            name, side, move = node.origin
            self._shared.pseudocosts.observe(name, side, max(reached - node.estimate, 0.0) / move)
        if (is_fractional := self._solver.fractional(solved)) is not None:
            return self._branch(node, solved, is_fractional)
        if master is not None and state.rounded(bound) <= state.cutoff:
            bound = max(bound, relaxations.polish(node, master))
        return queue.finish([], False, np.inf if state.rounded(bound) > state.cutoff or bound == np.inf else bound)

    def _branch(self, node: Node, solved: Solved, is_fractional: Flags) -> None:
        state, bound, master, needed = self._state, solved.bound, solved.master, None
        assert master is not None
        decisions, origins = self._decide(master, is_fractional, len(node.decisions))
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
        self, master: DenseMaster, is_fractional: Flags, depth: int
    ) -> tuple[list[Decision], list[Origin | None]]:
        """The children's decisions, the likeliest to hold a solution first."""
        state, relaxations = self._state, self._solver.relaxations
        if own := self._solver.own_decisions(master):
            return own, [None] * len(own)
        candidates = self._solver.candidates(master, is_fractional)
        effort = _TOP_EFFORT if depth < _TOP_DEPTH and len(master.rows) <= _CHEAP_PROBE_ROWS else 1
        place = self._shared.pseudocosts.choose(
            candidates, lambda decision: relaxations.probe(master, decision), state.cutoff - master.objective, effort
        )
        (down, up), name, fraction = candidates.children(place), candidates.names[place], candidates.fractions[place]
        return [up, down], [Origin(name, 1, 1 - fraction), Origin(name, 0, fraction)]

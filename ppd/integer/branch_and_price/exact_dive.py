"""A dive on the tree's exact LPs. The tree branches where the bound gains most; a dive, where the LP is surest."""

import numpy as np

from ppd.core.arrays import Flags
from ppd.integer.branch_and_price.node_queue import Node
from ppd.integer.branch_and_price.node_solver import NodeSolver
from ppd.integer.branch_and_price.relaxation import Relaxations
from ppd.integer.branching.decisions import Decision
from ppd.integer.state import SearchState
from ppd.numerics.dense.master import DenseMaster

_SURE = 0.9
_MOST_NOISE = 0.3


class ExactDive:
    """Depth first, and for as many nodes again after the first leaf. It can be paused after any node."""

    def __init__(self, state: SearchState, solver: NodeSolver, rng: "np.random.Generator") -> None:
        self._state, self._solver, self._rng = state, solver, rng
        self._stack: list[Node] = []
        self._relaxations: Relaxations | None = None
        self._solved, self._most, self._noise = 0, np.inf, 0.0

    def step(self) -> None:
        state, solver = self._state, self._solver
        solver.presolve()
        if not self._stack or self._solved > self._most or self._relaxations is not solver.relaxations:
            self._stack, self._relaxations = [Node(state.root.value)], solver.relaxations
            self._solved, self._most, self._noise = 0, np.inf, _MOST_NOISE * self._rng.random()
        node = self._stack.pop()
        if state.rounded(node.bound) > state.cutoff:
            return
        solved, self._solved = solver.relaxations.solve(node), self._solved + 1
        if (is_fractional := solver.fractional(solved)) is None or solved.master is None:
            self._most = min(self._most, 2 * self._solved)
            return
        self._stack += [
            Node(solved.bound, (*node.decisions, *new), warm=solved.master, centre=solved.centre, unheard=len(new))
            for new in self._children(solved.master, is_fractional)[::-1]
        ]

    def _children(self, master: DenseMaster, is_fractional: Flags) -> list[list[Decision]]:
        """The new decisions of each, the likeliest first."""
        if own := self._solver.own_decisions(master):
            return [[decision] for decision in own]
        candidates = self._solver.candidates(master, is_fractional)
        fractions = candidates.fractions
        best = int(np.argmax(fractions * (1 - self._noise * self._rng.random(len(fractions)))))
        sure = [candidates.children(place)[1] for place in np.flatnonzero(fractions > _SURE).tolist() if place != best]
        down, up = candidates.children(best)
        return [[up, *sure], [down]]

"""A factorized basis after pivots, in product form. The pivots are applied all at once, as one triangular solve."""

from collections.abc import Callable

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats
from ppd.numerics import lapack
from ppd.numerics.crossover.basis import Basis


class Exhausted(Exception):
    """There is no room for another pivot."""


class UpdatedBasis:
    """Solves are collective. Vectors are the lines of an array."""

    def __init__(self, basis: Basis, row_count: int, most_pivots: int, team: Team) -> None:
        self._basis, self._team, self.pivots = basis, team, 0
        self._etas, self._positions = np.empty((most_pivots, row_count)), np.empty(most_pivots, np.int64)
        self._triangle = np.zeros((most_pivots, most_pivots))
        """Line r has what the etas up to r are at pivot r's position."""

    def solve(self, vectors: Floats) -> Floats:
        return self._shared(lambda own: self.through_pivots(self._basis.solve(own), 0), vectors)

    def solve_transposed(self, vectors: Floats) -> Floats:
        def solve(own: Floats) -> Floats:
            own, count = own.copy(), self.pivots
            weights = lapack.solved_by_triangle(self._triangle[:count, :count], own @ self._etas[:count].T, True)
            np.subtract.at(own.T, self._positions[:count], weights.T)
            return self._basis.solve_transposed(own)

        return self._shared(solve, vectors)

    def through_pivots(self, vectors: Floats, first: int) -> Floats:
        """Not collective: bring solutions up to date, in place, that were made when there were `first` pivots."""
        if (since := slice(first, self.pivots)).stop > first:
            weights = lapack.solved_by_triangle(self._triangle[since, since], vectors[:, self._positions[since]], False)
            vectors -= weights @ self._etas[since]
        return vectors

    def pivot(self, position: int, column: Floats) -> None:
        """Not collective. `column` is the entering one, solved for."""
        if (count := self.pivots) == len(self._positions):
            raise Exhausted
        self._etas[count], self._positions[count] = column, position
        self._triangle[count, : count + 1] = self._etas[: count + 1, position]
        self._etas[count, position] -= 1
        self.pivots += 1

    def _shared(self, solve: Callable[[Floats], Floats], vectors: Floats) -> Floats:
        each = self._basis.solve_seconds + 6e-11 * self.pivots * vectors.shape[1]
        self._team.tick("pushing to a vertex", each * (len(vectors) + 10))  # a lone vector is bound by memory
        if len(vectors) < 4 * self._team.size:
            return solve(vectors)
        team = self._team.sharing("pushes", each * len(vectors), 4, vectors.nbytes)
        solved, own = np.empty(vectors.shape), team.share(len(vectors))
        solved[own] = solve(vectors[own])
        with team.exchanging():
            team.fill(solved)
        return solved

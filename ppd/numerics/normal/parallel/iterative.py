"""Conjugate gradients on a team of ranks, with only the factors that pay for themselves.

The preconditioner is the diagonal at first, and later a factor, which may be an earlier step's. A new one is made
when going on without it should cost more.
"""

import numpy as np

from ppd.core.arrays import Floats
from ppd.numerics.normal.parallel.panels import require_room
from ppd.numerics.normal.parallel.planner import DOUBLE, SINGLE, Planner
from ppd.numerics.normal.parallel.products import converged
from ppd.numerics.normal.parallel.team import Team
from ppd.numerics.normal.parallel.tiling import Preconditioner
from ppd.numerics.normal.system import Breakdown, System

_BOOSTS = {SINGLE: [5e-7], DOUBLE: [1e-14, 1e-11, 1e-8]}
"""Shares added to the diagonal, each tried when the last left no factor."""
_GROWTH = 2.0
"""Of a step's iterations without a new factor, over the last step's."""
_WIDE_GAP, _MOST_MISSES = 0.3, 3
"""On a path that is still this wide, one hard step says little about the next. The diagonal gets a few more tries."""
_STALE_ITERATIONS = 60
"""About what a step takes with the factor of the step before."""
_FRESH_ITERATIONS = 40
"""A solve that needs more with this step's own factor asks for a better one."""
_OVERESTIMATE = 30.0
"""How far a reduced factor's r' P^-1 r may be above the error's e'Me."""
_PRECISE = 1e-6
_MOST_DIRECTIONS = 200


class IterativeEquations:
    def __init__(self, team: Team, row_count: int) -> None:
        self._team, self._row_count = team, row_count
        self._directions, self._products = np.empty((2, _MOST_DIRECTIONS, row_count))
        self._has_room = False
        self._known = 0
        """Conjugate directions that this step's solves have found, and that its next one starts from."""
        self.reset()

    def reset(self) -> None:
        self._factored: Preconditioner | None = None
        self._planner = Planner(self._row_count, self._team.size, self._team.tick)
        self._age, self._spent, self._misses = 0, 0.0, 0
        self._factor_dtype = SINGLE

    def load(self, system: System) -> None:
        self._system, self._known, self._age = system, 0, self._age + 1
        self._misses = self._misses + 1 if self._factored else 0
        if system.gap > _WIDE_GAP and self._misses < _MOST_MISSES and self._factored:
            self._factored, self._spent = None, 0.0
        self._planner.load(system)
        if not self._has_room:  # now, since the first factor may be minutes away
            require_room(self._planner.least_bytes // self._team.size, self._team.size)
            self._has_room = True
        self._team.load(system)
        self._factor_seconds = self._planner.seconds
        expected, self._spent = self._spent * (_GROWTH if system.gap < _WIDE_GAP else 0.5), 0.0
        if self._factored is not None:
            expected = max(expected, _STALE_ITERATIONS * self._iteration_seconds)
        if expected > self._factor_seconds or system.precise or (self._factored and not self._team.has_factor):
            self._factor()

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        solution = np.zeros(self._row_count) if guess is None else guess
        error *= _PRECISE if self._system.precise else 1.0
        for last_try in (False, False, True):
            residual = right - self._team.times(solution) if solution.any() else right
            most = int((self._factor_seconds - self._spent) / self._iteration_seconds)
            if self._factored is None:
                change, count, enough = self._team.gradients(residual, self._planner.diagonal, error, most)
            else:
                most = max(most, _FRESH_ITERATIONS if self._age == 0 else 0)
                change, count, enough = self._preconditioned(self._factored, residual, error, most)
            self._spent += count * self._iteration_seconds
            solution = solution + change
            if enough or last_try or not self._refactor():
                break
        return solution

    def _refactor(self) -> bool:
        """False if no better factor is to be had."""
        if self._factored is not None and self._age == 0:
            if self._factor_dtype == SINGLE:
                self._planner.single_fails = True
            elif self._factored.core_solves > 1:
                self._planner.be_stricter()
            else:
                return False
        self._factor()
        return True

    def _preconditioned(
        self, factored: Preconditioner, right: Floats, error: float, most: int
    ) -> tuple[Floats, int, bool]:
        """The solution, the iterations, and whether they were enough."""
        directions, products, diagonal = self._directions, self._products, self._planner.diagonal
        weights = directions[: self._known] @ right
        solution, residual = weights @ directions[: self._known], right - weights @ products[: self._known]
        gains, before = [0.0], float(residual @ (residual / diagonal))
        for count in range(1, most + 1):
            if not before:
                return solution, count, True
            direction, known = factored.apply(residual, self._team.solve_core), self._known
            size = float(residual @ direction)
            direction -= (products[:known] @ direction) @ directions[:known]
            product = self._team.times(direction)
            curvature = float(direction @ product)
            if not curvature > 0:
                return solution, count, size <= error
            directions[known], products[known] = direction / np.sqrt(curvature), product / np.sqrt(curvature)
            length = float(residual @ directions[known])
            solution += length * directions[known]
            residual -= length * products[known]
            self._known = (known + 1) % _MOST_DIRECTIONS
            gains.append(gains[-1] + length**2)
            after = float(residual @ (residual / diagonal))
            # A fresh factor that all but ended the residual needs no second iteration to show it.
            all_but = self._age == 0 and factored.core_solves == 1 and 100 * length**2 * after <= error * before
            if all_but or converged(gains, size / _OVERESTIMATE, error):
                return solution, count, True
            before = after
        return solution, most, False

    def _factor(self) -> None:
        self._factored = None
        plan = self._planner.plan()
        for dtype in dict.fromkeys([self._planner.precision(plan.core_solves > 1), DOUBLE]):
            for boost in _BOOSTS[dtype]:
                if self._team.factor(plan.core, dtype, boost):
                    self._factored, self._factor_dtype, self._age, self._spent = plan, dtype, 0, 0.0
                    return
            self._planner.single_fails = True
        raise Breakdown

    @property
    def _iteration_seconds(self) -> float:
        product = 1.2e-9 * len(self._system.columns.rows) + 1e-8 * self._row_count + 4e-5
        if self._factored is None:
            return product
        tiling = self._factored.core.tiling
        solve = 2 * tiling.entries * self._factor_dtype.itemsize / 10e9 + 4e-5 * len(tiling)
        return self._factored.core_solves * (product + solve)

"""Conjugate gradients on a team of ranks, with only the factors that pay for themselves.

The preconditioner is the diagonal at first, and later a factor, which may be an earlier step's. A new one is made
when going on without it should cost more.
"""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats
from ppd.numerics.normal.parallel.panels import Panels, require_room
from ppd.numerics.normal.parallel.planner import DOUBLE, SINGLE, Planner, factor_traffic
from ppd.numerics.normal.parallel.products import Products, converged
from ppd.numerics.normal.parallel.substitution import Substitution, block_size, solve_seconds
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
_MOST_UNSHARED_BYTES = 1 << 30
"""A larger factor is shared whatever the bandwidth, for the sake of memory."""


class IterativeEquations:
    """Methods are collective."""

    def __init__(self, team: Team, row_count: int) -> None:
        self._team, self._row_count = team, row_count
        self._directions, self._products = np.empty((2, _MOST_DIRECTIONS, row_count))
        self._panels, self._has_room = Panels(), False
        self._known = 0
        """Conjugate directions that this step's solves have found, and that its next one starts from."""
        self.reset()

    def reset(self) -> None:
        self._factored: Preconditioner | None = None
        self._core: Substitution | None = None
        self._planner = Planner(self._row_count, self._team)
        self._age, self._spent, self._misses = 0, 0.0, 0

    def release(self) -> None:
        self._panels, self._core = Panels(), None

    def load(self, system: System) -> None:
        if self._factored is not None and self._age == 0:  # what was last seen fades, since the core shrinks
            self._planner.iterating = self._spent if self._factored.core_solves > 1 else 0.9 * self._planner.iterating
        self._system, self._known, self._age = system, 0, self._age + 1
        self._misses = self._misses + 1 if self._factored else 0
        if system.gap > _WIDE_GAP and self._misses < _MOST_MISSES and self._factored:
            self._factored, self._spent = None, 0.0
        self._planner.load(system)
        if not self._has_room:  # now, since the first factor may be minutes away
            require_room(self._planner.least_bytes // self._team.size, self._team.size)
            self._has_room = True
        self._matrix = Products(system, self._team)
        self._factor_seconds = self._planner.seconds
        expected, self._spent = self._spent * (_GROWTH if system.gap < _WIDE_GAP else 0.5), 0.0
        if self._factored is not None:
            expected = max(expected, _STALE_ITERATIONS * self._iteration_seconds)
        if expected > self._factor_seconds or system.precise or (self._factored and self._core is None):
            self._factor()

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        solution = np.zeros(self._row_count) if guess is None else guess
        error *= _PRECISE if self._system.precise else 1.0
        for last_try in (False, False, True):
            most = int((self._factor_seconds - self._spent) / self._iteration_seconds)
            core = self._core if self._factored else None
            with (core.team if core and core.is_shared else self._matrix.team).exchanging():
                residual = right - self._matrix.times(solution) if solution.any() else right
                if self._factored is None or core is None:
                    change, count, enough = self._matrix.gradients(residual, self._planner.diagonal, error, most)
                else:
                    most = max(most, _FRESH_ITERATIONS if self._age == 0 else 0)
                    change, count, enough = self._preconditioned(self._factored, core, residual, error, most)
            self._spent += count * self._iteration_seconds
            solution = solution + change
            if enough or last_try or not self._refactor():
                break
        return solution

    def _refactor(self) -> bool:
        """False if no better factor is to be had."""
        if self._factored is not None and self._core is not None and self._age == 0:
            if self._core.dtype == SINGLE:
                self._planner.single_fails = True
            elif self._factored.core_solves > 1:
                self._planner.be_stricter()
            else:
                return False
        self._factor()
        return True

    def _preconditioned(
        self, factored: Preconditioner, core: Substitution, right: Floats, error: float, most: int
    ) -> tuple[Floats, int, bool]:
        """The solution, the iterations, and whether they were enough."""
        directions, products, diagonal = self._directions, self._products, self._planner.diagonal
        weights = directions[: self._known] @ right
        solution, residual = weights @ directions[: self._known], right - weights @ products[: self._known]
        gains, before = [0.0], float(residual @ (residual / diagonal))
        for count in range(1, most + 1):
            if not before:
                return solution, count, True
            self._team.tick("conjugate gradients", self._iteration_seconds)
            direction, known = factored.apply(residual, core.solve), self._known
            size = float(residual @ direction)
            direction -= (products[:known] @ direction) @ directions[:known]
            product = self._matrix.times(direction)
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
        self._factored = self._core = None
        plan = self._planner.plan(self._matrix.team)
        tiling = plan.core.tiling
        for dtype in dict.fromkeys([self._planner.precision(plan.core_solves > 1), DOUBLE]):
            exchanges, size = factor_traffic(tiling, dtype)
            size *= size < _MOST_UNSHARED_BYTES
            team = self._team.sharing("factors", plan.core.seconds(dtype), exchanges, size)
            for boost in _BOOSTS[dtype]:
                if core := self._panels.factorized(plan.core, dtype, boost, team):
                    self._factored, self._core, self._age, self._spent = plan, core, 0, 0.0
                    self._solve_seconds = solve_seconds(tiling, dtype, team, block_size(tiling, dtype, team))
                    self._team.chose("triangular solves", core.is_shared)
                    return
            self._planner.single_fails = True
        raise Breakdown

    @property
    def _iteration_seconds(self) -> float:
        if self._factored is None:
            return self._matrix.seconds
        return self._factored.core_solves * (self._matrix.seconds + self._solve_seconds)

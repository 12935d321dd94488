"""ppd as a CVXPY solver: `problem.solve(solver=PPD())`."""

from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ppd.core.arrays import Floats
from ppd.core.errors import PpdError
from ppd.core.result import Result
from ppd.interop.settings import refusing_together, solve_with
from ppd.library.model import Model
from ppd.version import __version__

__all__ = ["PPD"]


class PPD(ConicSolver):
    """Keywords, here or to `problem.solve`, are `ranks` and the fields of `ppd.Options`.

    After a solve, `problem.solver_stats.extra_stats` is the `ppd.Result`.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    def name(self) -> str:
        return "PPD"

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def cite(self, data: Any) -> str:
        return f"@misc{{ppd, title = {{ppd: a parallel primal-dual solver}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> Any:
        """CVXPY refuses declared integers itself, but not those that it makes for a constraint such as FiniteSet."""
        if problem.x.boolean_idx or problem.x.integer_idx:
            with refusing_together(self._settings):
                raise SolverError("ppd solves no integer programs, and a constraint of this one needs integers")
        return super().apply(problem)

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        """CVXPY's rows are the equations, then the rows A x <= b."""
        row_upper = data[keys.B]
        row_lower = np.where(np.arange(len(row_upper)) < data[self.DIMS].zero, row_upper, -np.inf)
        lower, upper = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
        settings = {"verbose": bool(verbose)} | self._settings | dict(solver_opts)
        settings.pop("use_quad_obj", None)  # CVXPY's own
        try:
            bounds = -np.inf if lower is None else lower, np.inf if upper is None else upper
            with refusing_together(settings):
                model = Model(data[keys.C], data[keys.A], row_lower, row_upper, *bounds)
            return solve_with(model, settings)
        except PpdError as error:
            raise SolverError(str(error)) from error

    def invert(self, result: Result, inverse_data: Any) -> Solution:  # type: ignore[override]
        def by_constraint(values: Floats | None) -> dict[int, Any]:
            if values is None:
                return {}
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals: dict[int, Any] = utilities.get_dual_values(-values, utilities.extract_dual_value, constraints)
            return duals

        facts = {
            keys.SOLVE_TIME: result.seconds["solve"],
            keys.NUM_ITERS: len(result.history),
            keys.EXTRA_STATS: result,
        }
        if result.status == "infeasible":
            return Solution(keys.INFEASIBLE, np.inf, {}, by_constraint(result.farkas_ray), facts)
        if result.status == "unbounded":
            return failure_solution(keys.UNBOUNDED, facts)
        if result.objective is None or result.status == "numerical_error":
            # CVXPY's user_limit promises a solution, so it has no status for this.
            raise SolverError(f"ppd ended with {result.status} and no solution: {result.message}")
        status = keys.OPTIMAL if result.status == "optimal" else keys.USER_LIMIT
        objective = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: result.x}, by_constraint(result.y), facts)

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

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS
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
        data, inverse_data = super().apply(problem)
        for key, positions in ((keys.BOOL_IDX, problem.x.boolean_idx), (keys.INT_IDX, problem.x.integer_idx)):
            data[key] = [int(position[0]) for position in positions]
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        settings = {"verbose": bool(verbose)} | self._settings | dict(solver_opts)
        settings.pop("use_quad_obj", None)  # CVXPY's own
        if "mip_rel_gap" in settings:  # as for its HiGHS and SciPy solvers
            settings["integer_gap"] = settings.pop("mip_rel_gap")
        try:
            with refusing_together(settings):
                model = self._model(data)
            return solve_with(model, {"integer": bool(data[keys.BOOL_IDX] or data[keys.INT_IDX])} | settings)
        except PpdError as error:
            raise SolverError(str(error)) from error

    def _model(self, data: Any) -> Model:
        """CVXPY's rows are the equations, then the rows A x <= b."""
        row_upper, columns, booleans = data[keys.B], len(data[keys.C]), data[keys.BOOL_IDX]
        row_lower = np.where(np.arange(len(row_upper)) < data[self.DIMS].zero, row_upper, -np.inf)
        lower, upper = (
            np.full(columns, missing if data.get(key) is None else data[key], np.float64)
            for key, missing in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
        )
        lower[booleans], upper[booleans] = np.maximum(lower[booleans], 0), np.minimum(upper[booleans], 1)
        marks = np.zeros(columns, np.bool_)
        marks[booleans + data[keys.INT_IDX]] = True
        return Model(
            data[keys.C], data[keys.A], row_lower, row_upper, lower, upper, integer=marks if marks.any() else None
        )

    def invert(self, result: Result, inverse_data: Any) -> Solution:  # type: ignore[override]
        def by_constraint(values: Floats | None) -> dict[int, Any]:
            if values is None or result.integer:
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

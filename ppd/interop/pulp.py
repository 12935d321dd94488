"""ppd as a PuLP solver: `problem.solve(PPD())`. Works with PuLP 3 and 4."""

from typing import Any

import numpy as np
import pulp
from scipy import sparse

from ppd.core.arrays import Floats
from ppd.core.errors import PpdError
from ppd.core.result import Result
from ppd.interop.settings import gap_option, refusing_together, solve_with
from ppd.library.model import Model

__all__ = ["PPD"]

_IS_PULP_4 = hasattr(pulp.LpSolver, "buildStats")
_PULP_4_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "feasible": "Stopped",
    "no_solution": "Stopped",
    "time_limit": "TimeLimit",
    "round_limit": "IterationLimit",
    "interrupted": "Interrupted",
    "numerical_error": "NumericalError",
}


class PPD(pulp.LpSolver):
    """Further keywords are `ranks` and the fields of `ppd.Options`. `mip=False` solves an integer model's relaxation.

    `warmStart=True` starts an integer search from the variables' values.
    After a solve, `problem.solverModel` is the `ppd.Result`.
    """

    name = "PPD"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, gapRel=gapRel, **settings)

    def available(self) -> bool:
        return True

    def copy(self) -> "PPD":
        return type(self)(self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict)

    def actualSolve(self, lp: Any, **settings: Any) -> Any:
        start = pulp.apis.core.clocks() if _IS_PULP_4 else None
        settings = self.optionsDict | settings
        gap, is_warm = settings.pop("gapRel", None), settings.pop("warmStart", False)
        try:
            with refusing_together(settings):
                problem = _Problem(lp)
                self._refuse_what_would_be_dropped(lp)
                model, is_integer = problem.model(), bool(self.mip and any(problem.marks))
            named = {"verbose": bool(self.msg), "time_limit": self.timeLimit, gap_option(is_integer): gap}
            if is_integer:
                named |= {"integer": True, "start_solution": problem.values() if is_warm else None}
            result = lp.solverModel = solve_with(model, named | settings)
        except PpdError as error:
            raise pulp.PulpSolverError(str(error)) from error
        has_solution = problem.assign(result)
        if _IS_PULP_4:
            status = pulp.constants.LpSolveStatus[_PULP_4_STATUSES[result.status]]
            return self.buildStats(lp, status, has_solution, start=start, best_bound=result.bound)
        lp.assignStatus(*_pulp_3_statuses(result, has_solution))
        return lp.status

    def _refuse_what_would_be_dropped(self, lp: Any) -> None:
        if lp.has_sos() if _IS_PULP_4 else lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("ppd takes no SOS constraints, and this model has some")
        if self.options:
            raise pulp.PulpSolverError("ppd takes no list of options: give each as a keyword, as in PPD(gap=1e-4)")


class _Problem:
    """A PuLP problem in matrix form."""

    def __init__(self, lp: Any) -> None:
        self._lp = lp
        self._variables = list(lp.exported_variables() if _IS_PULP_4 else lp.variables())
        if _IS_PULP_4:
            self._constraints = {f"{row.name}": row for row in lp.constraints()}
        else:  # 3.3 warns about the public name, which is all that earlier releases have
            self._constraints = lp._constraints if hasattr(lp, "_constraints") else lp.constraints
        self._position = {variable.name: j for j, variable in enumerate(self._variables)}
        if len(self._position) < len(self._variables):
            raise pulp.PulpSolverError("two variables have the same name")
        # Not `isMIP`, which misses a category that was set to Binary after the variable was made.
        self.marks = [variable.cat != pulp.LpContinuous for variable in self._variables]
        self._cost = self._rows([lp.objective]).toarray()[0]
        self._matrix = self._rows(list(self._constraints.values()))

    def model(self) -> Model:
        rows = self._constraints.values()
        return Model(
            self._cost,
            self._matrix,
            _bounds([row.getLb() for row in rows], -np.inf),
            _bounds([row.getUb() for row in rows], np.inf),
            _bounds([variable.lowBound for variable in self._variables], -np.inf),
            _bounds([variable.upBound for variable in self._variables], np.inf),
            integer=self.marks if any(self.marks) else None,
            maximize=self._lp.sense == pulp.LpMaximize,
            offset=self._lp.objective.constant,
            row_names=list(self._constraints),
            column_names=list(self._position),
            name=self._lp.name,
        )

    def values(self) -> dict[str, float]:
        return {variable.name: variable.varValue for variable in self._variables if variable.varValue}

    def assign(self, result: Result) -> bool:
        """Hand the result to the variables and constraints; returns whether it holds a solution."""
        x = result.x
        if x is None or result.status == "unbounded":
            return False
        for variable, value in zip(self._variables, x.tolist(), strict=True):
            variable.varValue = value
        for row, activity in zip(self._constraints.values(), (self._matrix @ x).tolist(), strict=True):
            row.slack = -row.constant - activity  # right side less activity, as PuLP's default solver has it
        if result.y is not None and not result.integer:
            for variable, value in zip(self._variables, (self._cost - self._matrix.T @ result.y).tolist(), strict=True):
                variable.dj = value
            for row, dual in zip(self._constraints.values(), result.y.tolist(), strict=True):
                row.pi = dual
        return True

    def _rows(self, expressions: list[Any]) -> Any:
        starts, columns, values = [0], [], []
        for expression in expressions:
            for variable, value in expression.items():
                columns.append(self._position[variable.name])
                values.append(value)
            starts.append(len(values))
        return sparse.csr_array((values, columns, starts), (len(expressions), len(self._variables)), np.float64)


def _bounds(values: list[float | None], missing: float) -> Floats:
    return np.array([missing if value is None else value for value in values], np.float64)


def _pulp_3_statuses(result: Result, has_solution: bool) -> tuple[int, int]:
    """A stop at a limit is "Not Solved", never "Optimal"; the second status says whether there is a solution."""
    return {
        "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
        "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
        "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    }.get(
        result.status,
        (pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible if has_solution else pulp.LpSolutionNoSolutionFound),
    )


if hasattr(pulp.apis, "addSolver"):
    pulp.apis.addSolver(PPD)

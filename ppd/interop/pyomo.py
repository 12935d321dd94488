"""ppd as a Pyomo solver: after this import, `SolverFactory("ppd")`."""

import io
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core import Constraint, maximize
from pyomo.core.expr import NegationExpression, SumExpression
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ppd.core.options import Options
from ppd.core.result import Result
from ppd.interop.settings import gap_option, refusing_together, solve_with
from ppd.library.model import Model
from ppd.version import __version__

__all__ = ["PPD"]

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "feasible": TerminationCondition.iterationLimit,
    "no_solution": TerminationCondition.iterationLimit,
    "time_limit": TerminationCondition.maxTimeLimit,
    "round_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
    "numerical_error": TerminationCondition.error,
}


@SolverFactory.register("ppd", doc="ppd, a parallel solver for very wide linear programs")
class PPD(SolverBase):
    """Solver options are `ranks`, `relax_integrality` and the fields of `ppd.Options`.

    After a solve, `results.extra_info.result` is the `ppd.Result`.
    """

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", __version__)[:3]))

    def solve(self, model: Any, **settings: Any) -> Results:
        config = self.config(value=settings, preserve_implicit=True)
        results, began = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.now(UTC)
        results.timing_info.timer = config.timer or HierarchicalTimer()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        StaleFlagManager.mark_all_as_stale()
        try:
            with refusing_together(options := config.solver_options.value()):
                form = _compiled(model, options.get("primal_tolerance") or Options.primal_tolerance)
        except InfeasibleConstraintException as error:  # a constraint without variables that does not hold
            results.termination_condition, message = TerminationCondition.provenInfeasible, str(error)
            results.solution_loader = _Loader(model, None, None)
        else:
            result, results.solver_log = _solve(form, config)
            results.termination_condition, message = _CONDITIONS[result.status], result.message
            results.extra_info.result = result
            results.solution_loader = _Loader(model, form, result)
            if results.solution_loader.get_number_of_solutions():
                optimal = result.status == "optimal"
                results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
                results.incumbent_objective = result.objective
            results.objective_bound = result.bound
        results.timing_info.wall_time = time.perf_counter() - began
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise util.NoOptimalSolutionError(
                f"{results.termination_condition.name}: {message}. To get the results all the same, pass "
                "raise_exception_on_nonoptimal_result=False and load_solutions=False"
            )
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise util.NoFeasibleSolutionError(
                    f"{results.termination_condition.name}: {message}. There is no solution to load; "
                    "to get the results all the same, pass load_solutions=False"
                )
            results.solution_loader.load_solution()
        return results


def _compiled(model: Any, tolerance: float) -> Any:
    """Pyomo gives a constraint without variables no tolerance, so those that hold within ours are set aside."""
    write = partial(LinearStandardFormCompiler().write, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None)
    try:
        return write(model)
    except InfeasibleConstraintException:
        met = [each for each in model.component_data_objects(Constraint, active=True) if _always_met(each, tolerance)]
    try:
        for constraint in met:
            constraint.deactivate()
        return write(model)
    finally:
        for constraint in met:
            constraint.activate()


def _always_met(constraint: Any, tolerance: float) -> bool:
    terms = generate_standard_repn(constraint.body, quadratic=False)
    if not terms.is_constant():
        return False
    slack = tolerance * (1 + _size(constraint.body))
    lower, upper = constraint.lb, constraint.ub
    return (lower is None or terms.constant >= lower - slack) and (upper is None or terms.constant <= upper + slack)


def _size(expression: Any) -> float:
    """The size of the terms of a sum whose variables are fixed, or cancel."""
    if isinstance(expression, SumExpression | NegationExpression):
        return sum(map(_size, expression.args))
    return abs(float(generate_standard_repn(expression, quadratic=False).constant))


def _solve(form: Any, config: Any) -> tuple[Result, str | None]:
    """The result, and the log if one was asked for."""
    settings = {"time_limit": config.time_limit, "threads": config.threads} | config.solver_options.value()
    with refusing_together(settings):
        if config.abs_gap:
            raise util.IncompatibleModelError("ppd has no absolute gap: give rel_gap in place of abs_gap")
        if len(form.objectives) > 1:
            raise util.IncompatibleModelError(f"ppd takes one objective, and {len(form.objectives)} are active")
        marks = [not column.is_continuous() for column in form.columns]
        is_integer = not settings.pop("relax_integrality", False) and any(marks)
        if is_integer:
            _refuse_other_domains(form.columns)
        model = _model(form, marks)
    settings = {"integer": is_integer, gap_option(is_integer): config.rel_gap} | settings
    if not config.tee:
        return solve_with(model, settings), None
    log = io.StringIO()
    with TeeStream(log, *config.tee) as tee, redirect_stdout(tee.STDOUT):
        result = solve_with(model, {"verbose": True} | settings)
    return result, log.getvalue()


def _refuse_other_domains(columns: Sequence[Any]) -> None:
    for column in columns:
        if not (column.is_continuous() or column.is_integer()):
            raise util.IncompatibleModelError(f"ppd takes real and integer domains, and {column.name} has neither")


def _cost(form: Any) -> Any:
    return form.c.toarray()[0] if form.objectives else np.zeros(len(form.columns))


def _model(form: Any, marks: list[bool]) -> Model:
    """A row's side is -1 for >=, 0 for == and 1 for <=; a range comes as two rows."""
    sides, right_side = np.array([row[1] for row in form.rows]), np.asarray(form.rhs, np.float64)
    bounds = np.array([column.bounds for column in form.columns], np.float64).reshape(-1, 2)  # None becomes NaN
    names = [row.constraint.name for row in form.rows]
    for i in range(1, len(names)):
        if form.rows[i].constraint is form.rows[i - 1].constraint:
            names[i] += " (lower)"
    return Model(
        _cost(form),
        form.A,
        np.where(sides <= 0, right_side, -np.inf),
        np.where(sides >= 0, right_side, np.inf),
        np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=marks if any(marks) else None,
        maximize=bool(form.objectives) and form.objectives[0].sense == maximize,
        offset=float(form.c_offset[0]) if form.objectives else 0.0,
        row_names=names,
    )


class _Loader(SolutionLoader):
    def __init__(self, model: Any, form: Any, result: Result | None) -> None:
        self._pyomo_model, self._form = model, form
        usable = result is not None and result.status != "unbounded"
        self._x = result.x if result is not None and usable else None
        self._y = result.y if result is not None and usable and not result.integer else None
        self._is_integer = result is not None and bool(result.integer)

    def load_import_suffixes(self) -> None:
        """An integer solution has no duals, so those of an earlier solve are only cleared."""
        if self._is_integer:
            self._collect_and_clear_import_suffixes()
        else:
            super().load_import_suffixes()

    def get_number_of_solutions(self) -> int:
        return int(self._x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self._x is None:
            raise util.NoSolutionError()
        return self._by_variable(self._x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self._y is None:
            raise util.NoReducedCostsError()
        return self._by_variable(_cost(self._form) - self._form.A.T @ self._y, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        """A constraint that was compiled away has the dual 0, and a range the sum of its two rows' duals."""
        if self._y is None:
            raise util.NoDualsError()
        duals = dict.fromkeys(self._pyomo_model.component_data_objects(Constraint, active=True), 0.0)
        for row, dual in zip(self._form.rows, self._y.tolist(), strict=True):
            duals[row.constraint] = duals.get(row.constraint, 0.0) + dual
        return duals if cons_to_load is None else {constraint: duals[constraint] for constraint in cons_to_load}

    def _by_variable(self, values: Any, wanted: Sequence[Any] | None) -> Mapping[Any, float]:
        """Fixed and unused variables are not in the compiled model, and are left out."""
        known = ComponentMap(zip(self._form.columns, values.tolist(), strict=True))
        return known if wanted is None else ComponentMap((each, known[each]) for each in wanted if each in known)

import numpy as np
import pytest

from tests.interop.integer_models import NO_WHOLE_POINT, knapsack, mixed_problem
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem

pyo = pytest.importorskip("pyomo.environ")

from pyomo import gdp, mpec  # noqa: E402
from pyomo.contrib.solver.common import util  # noqa: E402
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition  # noqa: E402

from ppd.interop.pyomo import PPD  # noqa: E402

LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def build(problem, marks=False):
    def finite(bound):
        return float(bound) if np.isfinite(bound) else None

    def row(model, i):
        body = sum(a * model.x[j] for j, a in enumerate(matrix[i]) if a)
        return finite(problem.row_lower[i]), body, finite(problem.row_upper[i])

    model, matrix = pyo.ConcreteModel(), problem.matrix.toarray().tolist()
    model.x = pyo.Var(
        range(len(problem.cost)), bounds=lambda _, j: (finite(problem.lower[j]), finite(problem.upper[j]))
    )
    for j in np.flatnonzero(np.broadcast_to(marks, len(problem.cost))):
        model.x[j].domain = pyo.Integers
    model.rows = pyo.Constraint(range(len(matrix)), rule=row)
    total = sum(c * model.x[j] for j, c in enumerate(problem.cost.tolist())) + problem.offset
    model.total = pyo.Objective(expr=total, sense=pyo.maximize if problem.maximize else pyo.minimize)
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make_solver", [PPD, lambda: pyo.SolverFactory("ppd")], ids=["new", "legacy"])
def test_values_duals_and_reduced_costs_are_highs(seed, make_solver, capfd):
    problem = general_problem(seed)
    _, objective, values, duals = problem.reference()
    capfd.readouterr()  # highspy may print its banner
    model = build(problem)
    assert pyo.check_optimal_termination(make_solver().solve(model, solver_options={"start": "cold"}))
    assert pyo.value(model.total) == pytest.approx(objective)
    assert [v.value for v in model.x.values()] == pytest.approx(values, abs=1e-6)
    assert [model.dual[row] for row in model.rows.values()] == pytest.approx(duals, abs=1e-6)
    reduced_costs = problem.cost - problem.matrix.T @ duals
    assert [model.rc.get(v, 0) for v in model.x.values()] == pytest.approx(reduced_costs, abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("status", "condition"), [("infeasible", "provenInfeasible"), ("unbounded", "unbounded")])
def test_models_without_an_optimum(status, condition):
    model = build(general_problem(1, status=status))
    results = PPD().solve(model, **LENIENT)
    assert (results.termination_condition.name, results.solution_status) == (condition, SolutionStatus.noSolution)
    assert pyo.SolverFactory("ppd").solve(model, load_solutions=False).solver.termination_condition == status
    with pytest.raises(util.NoOptimalSolutionError):
        PPD().solve(model)
    with pytest.raises(util.NoFeasibleSolutionError):
        pyo.SolverFactory("ppd").solve(model)


def test_limits():
    model = build(covering_problem(0, 20, 600))
    results = PPD().solve(model, time_limit=0, solver_options=MANY_ROUNDS, **LENIENT)
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    results = PPD().solve(model, solver_options=MANY_ROUNDS | {"round_limit": 2}, **LENIENT)
    assert results.termination_condition == TerminationCondition.iterationLimit
    assert results.solution_status == SolutionStatus.feasible
    results.solution_loader.load_vars()
    assert results.objective_bound < results.incumbent_objective == pytest.approx(pyo.value(model.total))


def test_fixed_variables_and_constraints_left_without_any(capsys):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var()
    model.both = pyo.Constraint(expr=model.x + model.y >= 3)
    model.only_y = pyo.Constraint(expr=model.y <= 2)
    model.y.fix(1)
    assert PPD().solve(model).solution_status == SolutionStatus.optimal
    model.total = pyo.Objective(expr=2 * model.x + model.y)
    results = PPD().solve(model, tee=True)
    assert results.incumbent_objective == pytest.approx(5)
    assert results.solution_loader.get_duals() == pytest.approx({model.both: 2, model.only_y: 0})
    assert "optimal" in results.solver_log and "optimal" in capsys.readouterr().out
    model.x.fix(4)
    assert PPD().solve(model).incumbent_objective == pytest.approx(9)
    model.y.fix(3)
    assert PPD().solve(model, **LENIENT).termination_condition == TerminationCondition.provenInfeasible


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make_solver", [PPD, lambda: pyo.SolverFactory("ppd")], ids=["new", "legacy"])
def test_integer_models_get_the_answer_of_pyomos_own_highs(seed, make_solver):
    ours, theirs = build(*mixed_problem(seed)), build(*mixed_problem(seed))
    del theirs.dual, theirs.rc
    ours.dual[ours.rows[0]] = 1.0
    assert pyo.check_optimal_termination(make_solver().solve(ours, solver_options={"integer_gap": 0}))
    pyo.SolverFactory("highs").solve(theirs, options={"mip_rel_gap": 0})
    values = [v.value or 0 for v in ours.x.values()]  # one that is in no row and has no cost gets none
    assert values == pytest.approx([v.value for v in theirs.x.values()], abs=1e-5)
    assert not ours.dual


def test_the_statuses_and_settings_of_integer_models():
    results, model = PPD().solve(build(NO_WHOLE_POINT, True), **LENIENT), build(knapsack(), True)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    assert PPD().solve(model, time_limit=0, **LENIENT).termination_condition == TerminationCondition.maxTimeLimit
    results = PPD().solve(model, rel_gap=0.9)
    assert results.objective_bound > 1.001 * results.incumbent_objective
    with pytest.raises(util.NoDualsError):
        results.solution_loader.get_duals()
    with pytest.raises(util.IncompatibleModelError, match="rel_gap"):
        PPD().solve(model, abs_gap=1)


def test_integers_are_relaxed_only_on_request():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Binary)
    model.half = pyo.Constraint(expr=2 * model.x >= 1)
    model.total = pyo.Objective(expr=model.x)
    assert PPD().solve(model).incumbent_objective == model.x.value == 1
    pyo.SolverFactory("ppd").solve(model, options={"relax_integrality": True, "highs_options": {"presolve": "off"}})
    assert model.x.value == pytest.approx(0.5)
    assert PPD().solve(model, solver_options={"relax_integrality": True}).extra_info.result.relaxed_columns == 1


def small_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 1))
    model.total = pyo.Objective(expr=model.x[0] + model.x[1], sense=pyo.maximize)
    return model


@pytest.mark.parametrize(
    ("rule", "feasible"),
    [
        (lambda m: m.a + m.b <= 0.3, True),
        (lambda m: m.a + m.b == 0.3, True),
        (lambda m: m.a + m.b + m.x[0] - m.x[0] <= 0.3, True),
        (lambda m: 1e12 * m.a / 3 + 1e12 * m.b / 3 - 1e11 - 0.01 == 0, True),
        (lambda m: m.a + m.b <= 0.29999, False),
        (lambda m: m.a * m.b >= 0.021, False),
    ],
)
def test_a_constraint_on_fixed_variables_has_the_tolerance(rule, feasible):
    model = small_model()
    model.a, model.b = pyo.Var(initialize=0.1), pyo.Var(initialize=0.2)
    model.a.fix(), model.b.fix()
    model.fixed = pyo.Constraint(rule=rule)
    results = PPD().solve(model, **LENIENT)
    assert results.incumbent_objective == (2 if feasible else None)
    assert (results.termination_condition == TerminationCondition.provenInfeasible) != feasible
    assert model.fixed.active
    if feasible:
        assert results.solution_loader.get_duals() == {model.fixed: 0}


def test_pyomo_has_nothing_to_warn_of(caplog):
    PPD().solve(small_model())
    assert caplog.records == []


def _complementarity(model):
    return mpec.Complementarity(expr=mpec.complements(model.x[0] >= 0, model.x[1] >= 0))


def _block_with_sos(model):
    block = pyo.Block(concrete=True)
    block.one = pyo.SOSConstraint(var=model.x, sos=1)
    return block


@pytest.mark.parametrize(
    "component",
    [
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
        lambda m: pyo.SOSConstraint(var=m.x, sos=2),
        lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 0.5),
        lambda m: pyo.LogicalConstraint(expr=pyo.atmost(1, m.flag)),
        lambda m: gdp.Disjunction(expr=[[m.x[0] == 0], [m.x[1] == 0]]),
        lambda m: pyo.Piecewise(m.x[1], m.x[0], pw_pts=[0, 0.5, 1], f_rule=[0, 1, 0], pw_constr_type="EQ"),
        _complementarity,
        _block_with_sos,
    ],
    ids=["sos1", "sos2", "quadratic", "logical", "disjunction", "piecewise", "complementarity", "nested"],
)
@pytest.mark.parametrize("make_solver", [PPD, lambda: pyo.SolverFactory("ppd")], ids=["new", "legacy"])
def test_what_is_no_linear_program_is_refused(component, make_solver):
    model = small_model()
    model.flag = pyo.BooleanVar()
    model.extra = component(model)
    with pytest.raises(ValueError, match="extra"):
        make_solver().solve(model, solver_options={"relax_integrality": True})


def test_a_domain_with_gaps_is_not_taken_for_continuous():
    model = small_model()
    model.x[0].domain = pyo.RangeSet(0, 1, 0.5)
    with pytest.raises(util.IncompatibleModelError):
        PPD().solve(model)

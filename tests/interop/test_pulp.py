"""Runs under PuLP 3 and PuLP 4."""

import numpy as np
import pytest

from tests.interop.integer_models import NO_WHOLE_POINT, knapsack, mixed_problem
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem

pulp = pytest.importorskip("pulp")

from ppd.interop.pulp import PPD  # noqa: E402

IS_PULP_4 = hasattr(pulp, "LpSolveStatus")


def build(problem, marks=False):
    """The PuLP problem, its variables, and each row's one or two constraints."""
    lp = pulp.LpProblem("test", pulp.LpMaximize if problem.maximize else pulp.LpMinimize)
    bounds = [[b if np.isfinite(b) else None for b in pair] for pair in np.c_[problem.lower, problem.upper].tolist()]
    kinds = np.where(np.broadcast_to(marks, len(bounds)), pulp.LpInteger, pulp.LpContinuous).tolist()
    x = [lp.add_variable(f"x{j}", *pair, cat=kinds[j]) for j, pair in enumerate(bounds)]
    lp += pulp.lpSum(c * v for c, v in zip(problem.cost.tolist(), x, strict=True)) + problem.offset
    rows = []
    for entries, low, high in zip(problem.matrix.toarray().tolist(), problem.row_lower, problem.row_upper, strict=True):
        body = pulp.lpSum(a * v for a, v in zip(entries, x, strict=True) if a)
        sides = [body == low] if low == high else [body >= low] if high == np.inf else [body <= high]
        if -np.inf < low < high < np.inf:
            sides.append(body >= low)
        for side in sides:
            lp += side
        rows.append(lp.constraints()[-len(sides) :])
    return lp, x, rows


def status_of(outcome):
    return outcome.status.name if IS_PULP_4 else pulp.LpStatus[outcome]


@pytest.mark.parametrize("seed", range(4))
def test_values_duals_and_reduced_costs_are_highs(seed, capfd):
    problem = general_problem(seed)
    _, objective, values, duals = problem.reference()
    capfd.readouterr()  # highspy may print its banner
    lp, x, rows = build(problem)
    assert status_of(lp.solve(PPD(start="cold"))) == "Optimal"
    assert pulp.value(lp.objective) == pytest.approx(objective)
    assert [v.varValue for v in x] == pytest.approx(values, abs=1e-6)
    assert [sum(side.pi for side in row) for row in rows] == pytest.approx(duals, abs=1e-6)
    assert [v.dj for v in x] == pytest.approx(problem.cost - problem.matrix.T @ duals, abs=1e-6)
    assert [row[0].slack for row in rows] == pytest.approx([-row[0].value() for row in rows], abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_models_without_an_optimum(status):
    lp, x, _ = build(general_problem(1, status=status))
    assert status_of(lp.solve(PPD())).lower() == status
    assert x[0].varValue is None


def test_limits_are_not_reported_as_optimal():
    lp, _, _ = build(covering_problem(0, 20, 600))
    assert status_of(lp.solve(PPD(timeLimit=0, **MANY_ROUNDS))) == ("TimeLimit" if IS_PULP_4 else "Not Solved")
    outcome = lp.solve(PPD(round_limit=2, **MANY_ROUNDS).copy())
    assert status_of(outcome) == ("IterationLimit" if IS_PULP_4 else "Not Solved")
    assert outcome.has_solution if IS_PULP_4 else lp.sol_status == pulp.LpSolutionIntegerFeasible
    assert pulp.value(lp.objective) == pytest.approx(lp.solverModel.objective)


def test_a_model_without_an_objective_can_be_given_one_and_solved_again(capsys):
    lp = pulp.LpProblem("test")
    x = lp.add_variable("x", 0, 9)
    lp += x >= 2
    assert status_of(lp.solve(PPD(msg=True))) == "Optimal"
    assert "optimal" in capsys.readouterr().out
    lp.setObjective(-1 * x)
    lp.resolve()
    assert x.varValue == pytest.approx(9)


@pytest.mark.parametrize("seed", range(2))
def test_integer_models_get_the_answer_of_pulps_own_highs(seed):
    (ours, x, rows), (theirs, expected, _) = build(*mixed_problem(seed)), build(*mixed_problem(seed))
    assert status_of(ours.solve(PPD(gapRel=0))) == status_of(theirs.solve(pulp.HiGHS(msg=False, gapRel=0))) == "Optimal"
    assert [v.varValue for v in x] == pytest.approx([v.varValue for v in expected], abs=1e-5)
    assert rows[0][0].pi is None


def test_the_statuses_and_settings_of_integer_models():
    assert status_of(build(NO_WHOLE_POINT, True)[0].solve(PPD())) == "Infeasible"
    lp, x, _ = build(knapsack(), True)
    assert status_of(lp.solve(PPD(gapRel=0.9))) == "Optimal" and lp.solverModel.gap > 1e-3
    for variable in x:
        variable.varValue = float(variable is x[1])
    outcome = lp.solve(PPD(timeLimit=0, warmStart=True))
    assert status_of(outcome) == ("TimeLimit" if IS_PULP_4 else "Not Solved")
    assert outcome.has_solution if IS_PULP_4 else lp.sol_status == pulp.LpSolutionIntegerFeasible
    assert lp.solverModel.primal == {"x1": 1}


def test_integers_are_relaxed_only_on_request_and_unknown_options_refused():
    lp = pulp.LpProblem("test", pulp.LpMaximize)
    x, y = (lp.add_variable(name, cat=pulp.LpBinary) for name in "xy")
    lp += 2 * x + y
    lp += 2 * x + 2 * y <= 3
    lp.solve(PPD())
    assert (x.varValue, y.varValue) == (1, 0)
    with pytest.raises(pulp.PulpSolverError, match="colour"):
        lp.solve(PPD(mip=False, colour="red"))
    lp.solve(PPD(mip=False))
    assert (x.varValue, y.varValue) == pytest.approx((1, 0.5))
    assert (lp.solverModel.relaxed_columns, lp.solverModel.notes[0]) == (2, "integrality is relaxed on 2 columns")


@pytest.mark.parametrize("kind", ["sos1", "sos2"])
@pytest.mark.parametrize("mip", [True, False])
def test_what_would_be_dropped_is_refused(kind, mip):
    lp = pulp.LpProblem("test", pulp.LpMaximize)
    x = [lp.add_variable(name, 0, 1) for name in "xyz"]
    lp += pulp.lpSum(x)
    with pytest.raises(pulp.PulpSolverError, match="list of options"):
        lp.solve(PPD(mip=mip, options=["sec 10"]))
    weights = {variable: float(j + 1) for j, variable in enumerate(x)}
    if IS_PULP_4:
        lp.add_sos_group(getattr(pulp._rustcore.SosKind, kind.capitalize()), "set", weights)
    else:
        getattr(lp, kind)["set"] = weights
    with pytest.raises(pulp.PulpSolverError, match="SOS"):
        lp.solve(PPD(mip=mip))

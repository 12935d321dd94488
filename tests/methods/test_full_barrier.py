"""The barrier over every column, and the budget that chooses between it and simplex."""

import pytest

from ppd.methods.barrier.full import FullBarrier
from ppd.methods.plan import Attempt, Budget
from ppd.numerics import barrier
from tests.random_models import covering_problem, general_problem, redundant_problem
from tests.runs import outcomes, partitioning_problem, solve_by

MAKERS = {
    "general": lambda seed: general_problem(seed, 25, 300),
    "redundant": redundant_problem,
    "covering": lambda seed: covering_problem(seed, 30, 600),
    "partitioning": lambda seed: partitioning_problem(seed, 40, 600),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_it_proves_a_vertex_by_itself(kind):
    for seed in range(5):
        problem = MAKERS[kind](seed)
        problem.check(result := solve_by(problem.model(), "full-barrier"))
        assert result.rounds == 0 and len(result.history) < 40


@pytest.mark.parametrize("kind", MAKERS)
def test_it_takes_over_from_simplex_and_leads_to_a_basis(kind):
    for seed in range(3):
        problem, simplex = MAKERS[kind](seed), Attempt("sifting", "", Budget(1e-5))
        problem.check(result := solve_by(problem.model(), simplex, "full-barrier", "sifting", "basis", basis=True))
        assert outcomes(result) == [("sifting", "over budget"), ("full-barrier", "optimal"), ("basis", "optimal")]
        assert len(result.basis.basic_columns) == len(result.basis.lower_rows + result.basis.upper_rows)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize("last", ["sifting", "highs-simplex", "highs-barrier"])
def test_another_method_goes_on_where_there_is_no_optimum(status, last):
    for seed in range(3):
        problem = general_problem(seed, 25, 300, status)
        problem.check(solve_by(problem.model(), "full-barrier", last, "highs-simplex"))


def test_a_path_that_is_near_the_optimum_at_its_last_step_goes_on(monkeypatch):
    problem = MAKERS["partitioning"](0)
    whole = solve_by(problem.model(), "full-barrier", "sifting")
    near = next(record.number for record in whole.history if abs(record.objective / whole.objective - 1) < 1e-3)
    monkeypatch.setattr("ppd.methods.barrier.full._MOST_STEPS", near)
    assert outcomes(solve_by(problem.model(), "full-barrier", "sifting")) == [("full-barrier", "optimal")]
    monkeypatch.setattr("ppd.methods.barrier.full._MOST_STEPS", 1)
    assert outcomes(solve_by(problem.model(), "full-barrier", "sifting"))[0] == ("full-barrier", "stalled")


def test_it_rescues_a_working_set_whose_path_stalls(monkeypatch):
    problem, most = partitioning_problem(0), barrier._MOST_STEPS
    monkeypatch.setattr(barrier, "_MOST_STEPS", 3)

    def patient_again(record):
        if record.method == "full-barrier":
            barrier._MOST_STEPS = most

    problem.check(result := solve_by(problem.model(), "barrier", "full-barrier", callback=patient_again))
    assert outcomes(result) == [("barrier", "stalled"), ("full-barrier", "optimal")]


def test_a_path_that_was_over_its_budget_is_taken_up_again():
    problem = partitioning_problem(0)
    result = solve_by(problem.model(), Attempt("barrier", "", Budget(rounds=1)), "barrier")
    assert outcomes(result) == [("barrier", "over budget"), ("barrier", "optimal")]
    assert len(result.history) <= len(solve_by(problem.model(), "barrier").history) + 2


@pytest.mark.parametrize(("seconds", "orderings"), [(10.0, 0), (1e-5, 1)])
def test_the_factor_is_priced_only_once_the_rest_of_a_budget_is_spent(seconds, orderings, monkeypatch):
    made, make = [], FullBarrier.__init__
    monkeypatch.setattr(FullBarrier, "__init__", lambda *given: made.append(make(*given)))
    result = solve_by(partitioning_problem(0).model(), Attempt("sifting", "", Budget(seconds, factors=1e9)))
    assert (outcomes(result), len(made)) == ([("sifting", "optimal")], orderings)

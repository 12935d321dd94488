"""Model, solve and Solver in one process, as a user sees them."""

import threading

import numpy as np
import pytest
from scipy import sparse

import ppd
from tests.edits import EDITS, WAYS
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem
from tests.support import DIET_MPS, run_python


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_solve_agrees_with_highs(way, status):
    for seed in range(4):
        problem = general_problem(seed, status=status)
        result = ppd.solve(problem.model(), WAYS[way])
        assert result.status == status
        problem.check(result)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("edit", EDITS)
def test_a_re_solve_after_an_edit_agrees_with_a_fresh_solve(way, edit):
    for seed in range(3):
        problem, rng = general_problem(seed), np.random.default_rng(seed)
        with ppd.Solver(problem.model(), WAYS[way]) as solver:
            problem.check(solver.solve())
            edit(solver, problem, rng)
            problem.check(solver.solve())


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "make", [general_problem, lambda seed: covering_problem(seed, 12, 200)], ids=["general", "0/1"]
)
def test_a_long_run_of_edits(way, make):
    for seed in range(2):
        problem, rng = make(seed), np.random.default_rng(seed)
        with ppd.Solver(problem.model(), WAYS[way]) as solver:
            for _ in range(8):
                for edit in rng.choice(EDITS, 2):
                    edit(solver, problem, rng)
                problem.check(solver.solve())


@pytest.mark.parametrize("way", WAYS)
def test_edits_lead_out_of_infeasibility_and_unboundedness(way):
    with ppd.Solver(ppd.Model([1, 2], [[1, 1], [0, 0]], 1, 1), WAYS[way]) as solver:
        assert solver.solve().status == "infeasible"
        solver.add_columns([5], [[0], [1]])
        assert solver.solve().objective == pytest.approx(6)
        (loose,) = solver.add_columns([-1], [[0], [0]])
        assert solver.solve().status == "unbounded"
        solver.set_column_bounds([loose], 0, 2)
        assert solver.solve().objective == pytest.approx(4)


@pytest.mark.parametrize("way", WAYS)
def test_an_upper_bound_that_the_rows_implied_holds_once_they_no_longer_do(way):
    with ppd.Solver(ppd.Model([1, 5], [[1, 1]], 1, 1, upper=1), WAYS[way]) as solver:
        assert solver.solve().objective == pytest.approx(1)
        solver.set_row_bounds([0], 2, 2)
        assert solver.solve().objective == pytest.approx(6)
        solver.set_row_bounds([0], 1, 1)
        solver.add_columns([-3], [[-1]])
        assert solver.solve().objective == pytest.approx(1)
        solver.set_costs([2], [-10])
        assert solver.solve().objective == pytest.approx(-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_reduced_costs_and_best_columns(seed):
    problem = general_problem(seed, columns=200)
    with ppd.Solver(problem.model()) as solver:
        expected = problem.cost - problem.matrix.T @ solver.solve().y
        ids = [17, 3, 199, 3]
        assert solver.reduced_costs(ids) == pytest.approx(expected[ids], abs=1e-9)
        best = solver.best_columns(10)
        ranked = np.sort(expected)[::-1] if problem.maximize else np.sort(expected)
        assert best.values == pytest.approx(ranked[:10], abs=1e-9)
        assert expected[best.ids] == pytest.approx(best.values, abs=1e-9)
        assert best.names == [f"C{j + 1}" for j in best.ids]
        assert sorted(solver.best_columns(1000).ids) == list(range(200))


@pytest.mark.parametrize("convert", [np.array, list, sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_any_matrix_type_is_taken(convert):
    assert ppd.solve(ppd.Model([2, 3], convert([[1, 2]]), 4)).x == pytest.approx([0, 2])


def test_repeated_sparse_entries_add_up_and_the_callers_arrays_stay_as_they_were():
    matrix = sparse.csc_array(([1.0, 1.0, 0.0], [0, 0, 0], [0, 2, 3]), shape=(1, 2))
    cost = np.array([-3.0, -1.0])
    with ppd.Solver(ppd.Model(cost, matrix, 4, maximize=True)) as solver:
        assert solver.solve().objective == pytest.approx(-6)
        solver.set_costs([0], [-5])
        assert solver.solve().objective == pytest.approx(-10)
    assert (cost.tolist(), matrix.data.tolist()) == ([-3, -1], [1, 1, 0])


def test_a_model_is_not_changed_by_a_solver_made_from_it(tmp_path):
    (tmp_path / "diet.mps").write_text(DIET_MPS)
    for model in (ppd.read(tmp_path / "diet.mps"), ppd.Model([2, 3], [[1, 2]], 4)):
        assert (model.rows, model.columns) == (1, 2)
        with ppd.Solver(model) as solver:
            solver.set_costs([1], [30])
            solver.set_row_bounds([0], 5, np.inf)
            assert solver.solve().objective == pytest.approx(10)
        assert ppd.solve(model).objective == pytest.approx(6)


def test_names_come_back(tmp_path):
    (tmp_path / "diet.txt").write_text(DIET_MPS)
    with ppd.Solver(tmp_path / "diet.txt", format="mps") as solver:
        result = solver.solve()
        assert (result.primal, result.duals) == (pytest.approx({"tofu": 2}), pytest.approx({"protein": 1.5}))
        solver.add_columns([1], [[4]], names=["大豆"])
        assert solver.solve().primal == pytest.approx({"大豆": 1})


@pytest.mark.parametrize("way", WAYS)
def test_a_basis_carries_over_to_another_solver(way):
    problem = general_problem(2)
    basis = ppd.solve(problem.model(), ppd.Options(**vars(WAYS[way]) | {"basis": True})).basis
    with ppd.Solver(problem.model(), WAYS[way]) as solver:
        solver.set_basis(basis)
        result = solver.solve()
    problem.check(result)
    assert sum(record.iterations for record in result.history) == 0


def test_a_callback_sees_every_round():
    seen = []
    result = ppd.solve(covering_problem(0).model(), ppd.Options(**MANY_ROUNDS), callback=seen.append)
    assert len(seen) > 2
    assert seen == result.history


def test_a_stopped_solve_has_a_valid_bound_and_can_be_taken_up_again():
    problem = covering_problem(0)
    optimum = problem.reference()[1]
    with ppd.Solver(problem.model(), ppd.Options(**MANY_ROUNDS)) as solver:
        stopped = solver.solve(callback=lambda record: record.number == 2)
        assert (stopped.status, stopped.rounds) == ("interrupted", 2)
        assert stopped.bound <= optimum <= stopped.objective
        assert solver.solve(ppd.Options(**MANY_ROUNDS, round_limit=1)).status == "round_limit"
        assert solver.solve(ppd.Options(**MANY_ROUNDS, time_limit=0)).status == "time_limit"
        problem.check(solver.solve(ppd.Options(**MANY_ROUNDS)))


def test_another_thread_interrupts_one_solve_only():
    problem = covering_problem(0)
    with ppd.Solver(problem.model(), ppd.Options(**MANY_ROUNDS)) as solver:

        def interrupt_from_a_thread(_):
            thread = threading.Thread(target=solver.interrupt)
            thread.start()
            thread.join()

        assert solver.solve(callback=interrupt_from_a_thread).status == "interrupted"
        problem.check(solver.solve())


def test_an_error_in_a_callback_is_raised_and_the_solver_lives_on():
    problem = covering_problem(0)
    with ppd.Solver(problem.model(), ppd.Options(**MANY_ROUNDS)) as solver:
        with pytest.raises(ZeroDivisionError):
            solver.solve(callback=lambda _: 1 / 0)
        problem.check(solver.solve())


@pytest.mark.parametrize(
    "arguments",
    [
        {"cost": [1]},
        {"cost": [1, np.nan]},
        {"cost": [1, np.inf]},
        {"cost": ["one", "two"]},
        {"matrix": [[1, np.nan]]},
        {"matrix": [[1, 2], [3]]},
        {"matrix": [[1, 2j]]},
        {"row_lower": [1, 2]},
        {"row_upper": np.nan},
        {"lower": [0, 0, 0]},
        {"offset": np.nan},
        {"row_names": ["a", "b"]},
        {"column_names": ["a"]},
        {"column_names": ["a", "a"]},
    ],
    ids=str,
)
def test_a_bad_model_is_refused(arguments):
    with pytest.raises(ppd.InputError):
        ppd.solve(ppd.Model(**{"cost": [1, 2], "matrix": [[1, 2]], "row_lower": 1} | arguments))


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("add_columns", ([1], [[1], [1]])),
        ("add_columns", ([np.nan], [[1]])),
        ("set_costs", ([2], [1])),
        ("set_costs", ([-1], [1])),
        ("set_costs", ([0.5], [1])),
        ("set_costs", ([0, 1], [1, 2, 3])),
        ("set_costs", ([1, 0], [0, np.nan])),
        ("set_column_bounds", ([1], np.nan, 1)),
        ("set_row_bounds", ([1], 0, 1)),
        ("reduced_costs", ([2],)),
        ("best_columns", (-1,)),
    ],
    ids=str,
)
def test_a_bad_edit_is_refused_and_changes_nothing(method, arguments):
    with ppd.Solver(ppd.Model([2, 3], [[1, 2]], 4)) as solver:
        solver.solve()
        with pytest.raises(ppd.InputError):
            getattr(solver, method)(*arguments)
        assert (solver.columns, solver.solve().objective) == (2, pytest.approx(6))


def test_calls_out_of_turn_are_refused(tmp_path):
    with pytest.raises(ppd.InputError, match=r"missing\.mps"):
        ppd.solve(tmp_path / "missing.mps")
    with ppd.Solver(ppd.Model([2, 3], [[1, 2]], 4)) as solver, pytest.raises(ppd.PpdError):
        solver.reduced_costs([0])
    with pytest.raises(ppd.PpdError, match="closed"):
        solver.solve()


@pytest.mark.parametrize("way", WAYS)
def test_nothing_is_printed_unless_asked(way, capfd, recwarn):
    for status in ("optimal", "infeasible", "unbounded"):
        ppd.solve(general_problem(0, status=status).model(), WAYS[way])
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list


def test_verbose_prints_the_log(capsys):
    ppd.solve(general_problem(0).model(), ppd.Options(verbose=True))
    assert "optimal" in capsys.readouterr().out


def test_a_plain_script_starts_no_mpi():
    script = "import ppd, sys; print(ppd.solve(ppd.Model([2], [[1]], 4)).objective, 'mpi4py.MPI' in sys.modules)"
    done = run_python("-c", script)
    assert (done.stdout, done.stderr) == ("8.0 False\n", "")

"""Model, solve and Solver across the ranks that pytest runs on."""

import numpy as np
import pytest

import ppd
from tests.edits import EDITS, WAYS
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem

pytestmark = pytest.mark.mpi


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def own_columns(world, first, last):
    """Uneven shares in rank order; on three ranks, the middle one has none."""
    cuts = [first, *[first + (last - first) // 3] * (world.size - 1), last]
    return slice(cuts[world.rank], cuts[world.rank + 1])


@pytest.mark.parametrize("way", WAYS)
def test_edits_and_re_solves_agree_with_highs_on_every_rank(world, way):
    for problem in (general_problem(0), general_problem(1), covering_problem(0, 12, 200)):
        rng = np.random.default_rng(0)
        with ppd.Solver(problem.model(), WAYS[way]) as solver:
            for edit in EDITS:
                edit(solver, problem, rng)
                result = solver.solve()
                problem.check(result)
                assert world.allgather((result.ranks, result.primal)) == [(world.size, result.primal)] * world.size


@pytest.mark.parametrize("way", WAYS)
def test_each_rank_passes_its_own_columns(world, way):
    problem = general_problem(3, columns=90)
    first, more = own_columns(world, 0, 60), own_columns(world, 60, 90)
    names = [f"x{j}" for j in range(90)]
    with ppd.Solver(problem.share(first).model(distributed=True, column_names=names[first]), WAYS[way]) as solver:
        assert solver.columns == 60
        problem.share(slice(60)).check(solver.solve())
        new = problem.share(more)
        ids = solver.add_columns(new.cost, new.matrix, new.lower, new.upper, names=names[more], distributed=True)
        assert ids.tolist() == list(range(90))[more]
        result = solver.solve()
        problem.check(result)
        assert result.solution.names == [names[j] for j in result.solution.ids]
        expected = problem.cost - problem.matrix.T @ result.y
        assert solver.reduced_costs([89, 0, 61]) == pytest.approx(expected[[89, 0, 61]], abs=1e-9)
        assert solver.best_columns(7).values == pytest.approx(np.sort(expected)[::-1][:7], abs=1e-9)


def test_a_file_is_read_by_the_ranks_together(world, tmp_path):
    path = world.bcast(tmp_path / "spp3.txt")
    if world.rank == 0:
        path.write_text("2 3\n3 1 1\n3 1 2\n5 2 1 2\n")
    world.Barrier()
    model = ppd.read(path)
    assert (model.rows, model.columns) == (2, 3)
    assert ppd.solve(model).primal == ppd.solve(path).primal == pytest.approx({"C3": 1})


def test_sub_communicators_solve_different_models_at_once(world):
    half = world.Split(world.rank % 2)
    problem = general_problem(world.rank % 2)
    result = ppd.solve(problem.model(), WAYS["cold"], comm=half)
    assert result.ranks == half.size
    half.Free()
    problem.check(result)


def test_the_hosts_own_messages_are_left_alone(world):
    sent = world.isend("the host's", (world.rank + 1) % world.size)
    assert ppd.solve(general_problem(0).model(), WAYS["cold"], comm=world).status == "optimal"
    assert world.recv() == "the host's"
    sent.wait()


def test_one_rank_stops_all(world):
    problem, last = covering_problem(0), world.rank == world.size - 1
    with ppd.Solver(problem.model(), ppd.Options(**MANY_ROUNDS)) as solver:
        assert solver.solve(callback=lambda _: last).status == "interrupted"
        assert solver.solve(callback=lambda _: solver.interrupt() if last else None).status == "interrupted"
        seen = []
        problem.check(solver.solve(callback=seen.append))
        assert world.allgather(seen) == [seen] * world.size


def test_an_error_in_one_ranks_callback_is_raised_on_all(world):
    problem = covering_problem(0)
    with ppd.Solver(problem.model(), ppd.Options(**MANY_ROUNDS)) as solver:
        with pytest.raises((ZeroDivisionError, ppd.PpdError), match="division by zero"):
            solver.solve(callback=lambda _: 0 / (world.size - 1 - world.rank))
        problem.check(solver.solve())


def test_bad_columns_on_one_rank_are_refused_on_all(world):
    cost = [np.nan if world.rank == world.size - 1 else 1.0]
    with pytest.raises(ppd.InputError, match="cost"):
        ppd.solve(ppd.Model(cost, [[1]], 1, distributed=True))
    with ppd.Solver(ppd.Model([2], [[1]], 1)) as solver:
        with pytest.raises(ppd.InputError, match="cost"):
            solver.add_columns(cost, [[1]], distributed=True)
        with pytest.raises(ppd.InputError):
            solver.set_costs([0], cost)
        assert (solver.columns, solver.solve().objective) == (1, pytest.approx(2))


@pytest.mark.mpi(min_size=2)
def test_ranks_that_disagree_about_the_model_are_told(world):
    with pytest.raises(ppd.InputError):
        ppd.solve(ppd.Model([1], [[1]], 1 + world.rank, distributed=True))
    with pytest.raises(ppd.InputError):
        ppd.solve(ppd.Model([1], np.ones((1 + world.rank, 1)), 1, distributed=True))


def test_only_rank_0_prints_and_only_when_asked(world, capfd):
    ppd.solve(general_problem(0).model(), WAYS["barrier"])
    silent = capfd.readouterr()
    ppd.solve(general_problem(0).model(), ppd.Options(verbose=True))
    assert silent == ("", "")
    assert ("optimal" in capfd.readouterr().out) == (world.rank == 0)

"""Model, solve and Solver across the ranks that pytest runs on."""

import numpy as np
import pytest

import ppd
from ppd.core.result import Basis
from ppd.methods.stated import stated_columns
from ppd.shards.standard_form import StandardForm
from tests.edits import EDITS, WAYS
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem
from tests.runs import partitioning_problem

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


DIFFERENCES = {
    "costs": lambda r: ppd.linprog([1, 1 + r], [[-1, -1]], [-1]),
    "matrices": lambda r: ppd.solve(ppd.Model([1], [[1 + r]], 1)),
    "column bounds": lambda r: ppd.solve(ppd.Model([1], [[1]], 1, lower=r)),
    "column names": lambda r: ppd.solve(ppd.Model([1], [[1]], 1, column_names=[f"x{r}"])),
    "values of distributed": lambda r: ppd.solve(ppd.Model([1], [[1]], 1, distributed=bool(r))),
    "kinds of model": lambda r: ppd.solve("a.mps" if r else ppd.Model([1], [[1]], 1)),
    "model paths": lambda r: ppd.solve(f"{r}.mps"),
    "formats": lambda r: ppd.read("a.txt", format="spp" if r else "rail"),
    "values of the option method": lambda r: ppd.linprog([1], method="sifting" if r else "highs"),
    "values of the option time_limit": lambda r: ppd.linprog([1], options={"time_limit": 60 * r}),
}
DIFFERENT_CALLS = [
    lambda solver, r: solver.solve(ppd.Options(gap=1e-3 * r)),
    lambda solver, r: solver.add_columns([r], [[1]]),
    lambda solver, r: solver.set_costs([0], r),
    lambda solver, r: solver.set_costs([r], 0),
    lambda solver, r: solver.set_column_bounds([0], 0, r),
    lambda solver, r: solver.set_row_bounds([0], r, 9),
    lambda solver, r: solver.set_basis(Basis([f"C{r + 1}"], [], ["R1"], [])),
    lambda solver, r: solver.reduced_costs([r]),
    lambda solver, r: solver.best_columns(r),
    lambda solver, r: solver.solve() if r else solver.set_costs([0], 0),
]


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("what", DIFFERENCES)
def test_ranks_that_pass_different_work_are_told_what_differs(world, what):
    with pytest.raises(ppd.InputError, match=f"ranks 0 and {world.size - 1} passed different {what}"):
        DIFFERENCES[what](int(world.rank == world.size - 1))


@pytest.mark.mpi(min_size=2)
def test_a_call_that_differs_between_ranks_changes_nothing(world):
    with ppd.Solver(ppd.Model([2, 3], [[1, 1]], 1)) as solver:
        for call in DIFFERENT_CALLS:
            assert solver.solve().objective == pytest.approx(2)
            with pytest.raises(ppd.InputError, match="passed different"):
                call(solver, int(world.rank == world.size - 1))
        assert solver.solve().objective == pytest.approx(2)


def test_what_ranks_may_choose_for_themselves(world):
    assert ppd.linprog([1 + world.rank], [[-1]], [-1], options={"ranks": 1}).fun == pytest.approx(1 + world.rank)
    options = ppd.Options(verbose=world.rank == 0, threads=1 + world.rank, time_limit=600 - world.rank)
    assert ppd.solve(ppd.Model([2, -0.0 * world.rank], [[1, 0]], 1), options).objective == pytest.approx(2)


def test_a_plug_in_that_refuses_on_one_rank_refuses_on_all(world):
    pulp = pytest.importorskip("pulp")
    from ppd.interop.pulp import PPD

    lp = pulp.LpProblem("test")
    lp += lp.add_variable("x", 0, 1)
    with pytest.raises(pulp.PulpSolverError, match="no list of options"):
        lp.solve(PPD(options=["-dualSimplex"] * (world.rank == world.size - 1)))


def test_linprog_refuses_on_all_ranks_what_it_refuses_on_one(world):
    with pytest.raises(ppd.InputError, match="must not hold inf"):
        ppd.linprog([np.inf if world.rank == world.size - 1 else 1.0])
    assert ppd.linprog([1.0], bounds=[(np.inf, None)]).status == 2


@pytest.mark.parametrize("distributed", [False, True])
def test_columns_added_one_by_one_are_merged_and_the_barrier_takes_up_its_path(world, distributed):
    problem, first = partitioning_problem(0, 200, 4120), 4000
    step = world.size if distributed else 1
    with ppd.Solver(problem.share(slice(first)).model(), WAYS["barrier"]) as solver:
        for j in range(first, 4120, step):
            if j == 4060:  # this path's columns lie in pages that will be merged
                solver.solve()
                path_ids = ids_on_the_path(solver._loaded)
            j += world.rank if distributed else 0
            problem.cost[j - j % step : j - j % step + step] = 0
            new = problem.share(slice(j, j + 1))
            names = [f"new{j}"] if j % 5 else None
            solver.add_columns(new.cost, new.matrix, upper=1, names=names, distributed=distributed)
        assert ids_on_the_path(solver._loaded) == path_ids and max(path_ids) >= first
        assert len(solver._loaded.shard.pages) <= 2 and len(solver._loaded.names.runs) <= 2
        result = solver.solve()
        problem.check(result)
        ids = result.solution.ids.tolist()
        assert result.solution.names == [f"new{j}" if j >= first and j % 5 else f"C{j + 1}" for j in ids]


def ids_on_the_path(loaded):
    form = StandardForm(loaded.header, loaded.shard, loaded.comm)
    return stated_columns(form, loaded._waypoint.addresses).ids.tolist()


def test_only_rank_0_prints_and_only_when_asked(world, capfd):
    ppd.solve(general_problem(0).model(), WAYS["barrier"])
    silent = capfd.readouterr()
    ppd.solve(general_problem(0).model(), ppd.Options(verbose=True))
    assert silent == ("", "")
    assert ("optimal" in capfd.readouterr().out) == (world.rank == 0)

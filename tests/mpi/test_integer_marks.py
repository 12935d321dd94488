"""Marks reach the shards from files, arrays and added columns."""

import numpy as np
import pytest

import ppd
from ppd.formats.common.drop_duplicates import drop_duplicates
from ppd.formats.open import open_model
from ppd.formats.write import write_model
from tests.formats.models import INF, marked, source_of

pytestmark = pytest.mark.mpi


def model(columns=4, **settings):
    return ppd.Model(1, np.ones((1, columns)), 1, **settings)


def marked_ids(solver, comm):
    mine = [j for part in solver._loaded.blocks() for j in part.ids[part.all_integer].tolist()]
    return sorted(j for part in comm.allgather(mine) for j in part)


@pytest.mark.parametrize("suffix", ["mps", "ppd", "parquet"])
def test_ranks_drop_write_and_read_marked_columns(comm, tmp_path, suffix):
    folder, rows = comm.broadcast(tmp_path), [(f"r{i}", 1, 1) for i in range(20)]
    columns = [(f"x{j}", j, 0, INF, {j % 20: 1}) for j in range(40)]
    source = source_of(rows, columns, comm, integers={f"x{j}" for j in range(0, 40, 3)})
    write_model(drop_duplicates(source, comm, folder), folder / f"a.{suffix}", comm)
    source = open_model(folder / f"a.{suffix}", comm)
    assert source.header.column_count == 27  # a continuous twin stays beside each of the 7 integer columns
    assert marked(source, comm) == {f"x{j}" for j in range(0, 20, 3)}


@pytest.mark.parametrize(
    ("integer", "marks", "ids"),
    [(None, "none", []), (False, "columns", []), (True, "columns", [0, 1, 2, 3]), ([0, 1, 0, 1], "columns", [1, 3])],
)
def test_a_model_takes_one_flag_or_one_a_column(comm, integer, marks, ids):
    with ppd.Solver(model(integer=integer), comm=comm) as solver:
        header = solver._loaded.header
        assert (header.marks, header.integer_columns, marked_ids(solver, comm)) == (marks, len(ids), ids)


@pytest.mark.parametrize(("integer", "complaint"), [([1, 0], "has the shape"), ([0, 2, 0, 0], "entry 1 is 2")])
def test_bad_flags(integer, complaint):
    with pytest.raises(ppd.InputError, match=complaint):
        model(integer=integer)


def test_each_rank_marks_its_own_columns(comm):
    with ppd.Solver(model(2, integer=[False, True], distributed=True), comm=comm) as solver:
        assert solver._loaded.header.integer_columns == comm.size
        assert marked_ids(solver, comm) == list(range(1, 2 * comm.size, 2))


@pytest.mark.parametrize(("others", "distributed"), [([0, 1], False), (None, True)])
def test_ranks_that_differ_on_marks_are_told(comm, others, distributed):
    if comm.size == 1:
        pytest.skip("needs two ranks")
    with pytest.raises(ppd.InputError, match=r"passed different .*integer"):
        ppd.Solver(model(2, integer=others if comm.rank else [1, 0], distributed=distributed), comm=comm)


@pytest.mark.parametrize(
    ("old", "new", "ids"),
    [(True, None, [0, 1, 2, 3]), ([1, 0], None, [0]), (False, [0, 1], [3]), (True, False, [0, 1]), (None, True, [])],
)
def test_added_columns_are_integer_if_all_others_are(comm, old, new, ids):
    with ppd.Solver(model(2, integer=old), comm=comm) as solver:
        solver.add_columns(1, np.ones((1, 2)), integer=new)
        assert marked_ids(solver, comm) == ids


def test_a_model_without_marks_takes_no_continuous_column(comm):
    with ppd.Solver(model(), comm=comm) as solver, pytest.raises(ppd.InputError, match="has no integer marks"):
        solver.add_columns(1, np.ones((1, 2)), integer=[True, False])

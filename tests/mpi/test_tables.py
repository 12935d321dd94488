import pytest

import ppd
from ppd.formats.open import open_model
from tests.formats.models import ALONE, plain

pytestmark = pytest.mark.mpi

LINES = [(f"P{j}", 1 + j % 7, [f"F{j * 5 % 11}", f"G{j % 4}"]) for j in range(40)]


@pytest.fixture
def table(comm, tmp_path):
    path = comm.broadcast(tmp_path / "a.csv")
    text = "name,cost,rows\n" + "".join(f"{name},{cost},{' '.join(rows)}\n" for name, cost, rows in LINES)
    comm.on_root(lambda: path.write_text(text))
    return path


def test_every_rank_gets_the_chosen_columns_entries(comm, table):
    result = ppd.solve(table, cover=True, comm=comm)
    chosen = result.chosen
    lists = [[result.row_names[i] for i in rows] for rows in chosen.rows.reshape(-1, 2)]
    assert list(zip(result.primal, chosen.cost, lists, strict=True)) == [LINES[j] for j in result.solution.ids]


def test_parquet_numbers_its_rows_as_a_table_does(comm, table):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    records, path = pa.table(list(zip(*LINES, strict=True)), ["name", "cost", "rows"]), table.with_suffix(".parquet")
    comm.on_root(lambda: pq.write_table(records, path, row_group_size=3))
    assert plain(open_model(path, comm), comm) == plain(open_model(table, ALONE))


def test_a_bad_cell_is_refused_on_every_rank(comm, table):
    comm.on_root(lambda: table.write_text("name,cost,rows\na,b,c\n"))
    with pytest.raises(ppd.InputError, match="cell B2"):
        ppd.read(table, comm=comm)

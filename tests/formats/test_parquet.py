import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ppd.core.errors import InputError
from ppd.formats.open import open_model
from tests.formats.models import ALONE, INF, plain

DESCRIPTION = {"version": 1, "rows": 3, "row_lower": 1, "row_upper": None}
TABLE = {"cost": [5, 2], "rows": [[2, 0], [1]]}


def read(folder, fields=(), description=DESCRIPTION):
    table = pa.table(TABLE | dict(fields), metadata=description and {"ppd": json.dumps(description)})
    pq.write_table(table, folder / "a.parquet", row_group_size=1)
    return plain(open_model(folder / "a.parquet", ALONE))


def test_the_least_a_table_needs(tmp_path):
    rows, columns = read(tmp_path, {"unrelated": ["a", "b"]})
    assert rows == [(f"R{i}", 1, INF) for i in (1, 2, 3)]
    assert columns == [("C1", 5, 0, INF, {0: 1, 2: 1}), ("C2", 2, 0, INF, {1: 1})]


def test_nulls_are_defaults_and_zeros_are_dropped(tmp_path):
    fields = {"name": ["é", None], "values": [[0, 0.5], None], "lower": [None, -1e30], "upper": [4, None]}
    assert read(tmp_path, fields)[1] == [("é", 5, 0, 4, {0: 0.5}), ("C2", 2, -INF, INF, {1: 1})]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"cost": [1, None]}, "record 2 has a cost"),
        ({"cost": ["a", "b"]}, "'cost' cannot be read"),
        ({"rows": [[0], [3]]}, "record 2 has a row that is not from 0 to 2"),
        ({"rows": [[0], [1, 2, 1]]}, "record 2 has one row twice"),
        ({"rows": [[0], None]}, "record 2 has null"),
        ({"rows": [[0], [0.5]]}, "'rows' cannot be read"),
        ({"values": [[1], [1]]}, "record 1 does not have as many"),
        ({"values": [[1, 1], [float("nan")]]}, "record 2 has a value"),
        ({"upper": [1, float("nan")]}, "record 2 has a bound"),
        ({"Upper": [1, 1]}, "spelled 'upper'"),
        ({"name": ["a", "a"]}, "both named 'a'"),
    ],
)
def test_bad_records(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, fields)


@pytest.mark.parametrize(
    "change", [None, {"version": 3}, {"rows": -1}, {"row_lower": [1]}, {"maximise": True}, {"row_names": ["a"] * 3}]
)
def test_bad_metadata(tmp_path, change):
    with pytest.raises(InputError, match="metadata"):
        read(tmp_path, description=change and DESCRIPTION | change)


def test_a_truncated_file(tmp_path):
    read(tmp_path)
    path = tmp_path / "a.parquet"
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        open_model(path, ALONE)


def test_rows_by_name_need_no_metadata(tmp_path):
    table = pa.table({"Pairing": ["a", "b"], "cost": [5, 2], "flights": [["F2", "F1"], ["F3", "F2"]]})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=1)
    (tmp_path / "rows.csv").write_text("row,lower,upper\nF3,0,2\nF9,1,1\n")
    source = open_model(tmp_path / "a.parquet", ALONE, cover=True, rows=tmp_path / "rows.csv")
    assert source.header.notes[-1].endswith("nothing covers F9")
    assert plain(source) == (
        [("F3", 0, 2), ("F9", 1, 1), ("F2", 1, INF), ("F1", 1, INF)],
        [("a", 5, 0, INF, {2: 1, 3: 1}), ("b", 2, 0, INF, {0: 1, 2: 1})],
    )


def test_rows_by_name_are_those_of_the_metadata(tmp_path):
    description = DESCRIPTION | {"row_names": ["x", "y", "z"]}
    assert [c[4] for c in read(tmp_path, {"rows": [["z", "x"], ["y"]]}, description)[1]] == [{0: 1, 2: 1}, {1: 1}]
    with pytest.raises(InputError, match="record 2 has the row 'w', which the model lacks"):
        read(tmp_path, {"rows": [["z"], ["x", "w"]]}, description)
    with pytest.raises(InputError, match="cover is for tables"):
        open_model(tmp_path / "a.parquet", ALONE, cover=True)

"""Which columns are integer survives every format that can say so."""

import json
import re
import shutil
import subprocess

import highspy
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ppd.core.errors import InputError
from ppd.formats.open import open_model
from ppd.formats.write import write_model
from tests.formats.models import ALONE, INF, marked, opened, plain, random_model, source_of

ROWS, COLUMNS = random_model(1)
INTEGERS = {column[0] for j, column in enumerate(COLUMNS) if j % 5 < 3}
PARTITION = [("R1", 1, 1)], [("C1", 1, 0, INF, {0: 1}), ("C2", 2, 0, INF, {0: 1})]


def test_mps_markers_and_bound_types(tmp_path):
    text = (
        "ROWS\n N c\nCOLUMNS\n a c 1\n M 'MARKER' 'INTORG'\n b c 1\n M 'MARKER' 'INTEND'\n d c 1\n e c 1\n f c 1\n"
        "BOUNDS\n BV B d\n LI B e 2\n UP B f 3\n UI B spare 4\nENDATA\n"
    )
    assert marked(opened(tmp_path, "a.mps", text)) == {"b", "d", "e", "spare"}


def test_lp_sections(tmp_path):
    assert marked(opened(tmp_path, "a.lp", "Minimize\n a + b + c\nGenerals\n c\nBinaries\n a\nEnd\n")) == {"a", "c"}
    assert marked(opened(tmp_path, "a.lp", "Minimize\n a\nEnd\n")) == set()


@pytest.mark.parametrize("suffix", ["mps", "ppd", "parquet"])
@pytest.mark.parametrize("integers", [INTEGERS, set(), {column[0] for column in COLUMNS}], ids=len)
def test_a_round_trip_keeps_marks_and_bounds(tmp_path, suffix, integers):
    assert write_model(source_of(ROWS, COLUMNS, integers=integers), tmp_path / f"a.{suffix}", ALONE) == []
    assert marked(open_model(tmp_path / f"a.{suffix}", ALONE)) == integers
    assert plain(open_model(tmp_path / f"a.{suffix}", ALONE)) == (ROWS, COLUMNS)


def test_highs_reads_the_marks_and_bounds(tmp_path):
    write_model(source_of(ROWS, COLUMNS, integers=INTEGERS), tmp_path / "a.mps", ALONE)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.mps"))
    lp = highs.getLp()
    kinds = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    assert list(zip(lp.col_lower_, lp.col_upper_, kinds, strict=True)) == [(*c[2:4], c[0] in INTEGERS) for c in COLUMNS]


@pytest.mark.skipif(not shutil.which("clp"), reason="needs Clp")
def test_clp_takes_no_integer_column_for_a_binary(tmp_path):
    rows = [(f"r{i}", -INF, 10**i * 3) for i in range(3)]
    columns = [(f"x{i}", -1, lower, INF, {i: 1}) for i, lower in enumerate((0, -2, -INF))]
    write_model(source_of(rows, columns, integers={"x0", "x1", "x2"}), tmp_path / "a.mps", ALONE)
    log = subprocess.run(["clp", tmp_path / "a.mps", "-solve"], capture_output=True, text=True, check=True).stdout
    assert re.search(r"Optimal objective -333\b", log)


@pytest.mark.parametrize("suffix", ["ppd", "parquet"])
@pytest.mark.parametrize(("marks", "count", "notes"), [("none", 0, 0), ("count", 1, 1), ("count", 2, 0)])
def test_a_model_without_marks_gets_none(tmp_path, suffix, marks, count, notes):
    source = source_of(*PARTITION, marks=marks, integer_columns=count)
    for name in "ab":
        write_model(source, tmp_path / f"{name}.{suffix}", ALONE)
        source = open_model(tmp_path / f"{name}.{suffix}", ALONE)
        assert (source.header.marks, source.header.integer_columns, len(source.header.notes)) == (marks, count, notes)


@pytest.mark.parametrize(
    ("name", "settings", "note"),
    [
        ("a.mps", {"marks": "none"}, "needs --integer=all"),
        ("a.mps", {"marks": "count", "integer_columns": 1}, "written as continuous"),
        ("spp.txt", {"integers": {"C1"}}, "marks are lost"),
    ],
)
def test_a_writer_says_when_integer_would_mean_something_else(tmp_path, name, settings, note):
    assert note in write_model(source_of(*PARTITION, **settings), tmp_path / name, ALONE)[0]


def test_a_count_of_all_the_columns_marks_each(tmp_path):
    assert write_model(source_of(*PARTITION, marks="count", integer_columns=2), tmp_path / "a.mps", ALONE) == []
    assert marked(open_model(tmp_path / "a.mps", ALONE)) == {"C1", "C2"}


def test_the_integer_field_of_parquet(tmp_path):
    def read(version, field="integer"):
        described = json.dumps({"version": version, "rows": 1, "row_lower": 1, "row_upper": 1})
        table = pa.table({"cost": [1] * 3, "rows": [[0]] * 3, field: [0, 1, None]}, metadata={"ppd": described})
        pq.write_table(table, tmp_path / "a.parquet")
        return open_model(tmp_path / "a.parquet", ALONE)

    assert marked(read(2)) == {"C2"}
    old = read(1)
    assert (old.header.marks, old.header.notes) == ("none", ("the field 'integer' is ignored: it needs version 2",))
    assert next(old.blocks).columns.integer is None
    with pytest.raises(InputError, match="spelled 'integer'"):
        read(2, "Integer")

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppd.core.errors import InputError
from ppd.formats.text import pieces as text
from tests.formats.models import INF, opened, plain

BY_COLUMN = "3 3\n5 2 1 3\n2.5 1 2\n7 0\n"
BY_ROW = "3 3\n5 2.5 7\n1 1\n1\n2\n1 1\n"
COLUMNS = [("C1", 5, 0, INF, {0: 1, 2: 1}), ("C2", 2.5, 0, INF, {1: 1}), ("C3", 7, 0, INF, {})]


@pytest.mark.parametrize(
    ("name", "format", "content", "upper"),
    [
        ("sppa.txt", None, BY_COLUMN, 1),
        ("RAIL1", None, BY_COLUMN, INF),
        ("scp1.txt", None, BY_ROW, INF),
        ("spp.txt", "rail", BY_COLUMN.strip() + "\x1a", INF),
    ],
)
def test_the_name_or_the_option_decides(tmp_path, name, format, content, upper):
    assert plain(opened(tmp_path, name, content, format=format)) == ([(f"R{i}", 1, upper) for i in (1, 2, 3)], COLUMNS)


@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("spp", "three 3\n", 1, "row count"),
        ("spp", "3\n", 2, "ends before"),
        ("spp", "3 -1\n", 1, "column count"),
        ("spp", "3 1000000\n5 1 1\n", 1, "header promises"),
        ("spp", gzip.compress(b"3 999999999999\n5 1 1\n"), 1, "cannot fit in memory"),
        ("spp", BY_COLUMN.replace("1 2\n", "1 4\n"), 3, "'4' is out of range"),
        ("spp", BY_COLUMN.replace("1 2\n", "1 0\n"), 3, "out of range"),
        ("spp", BY_COLUMN.replace("1 2\n", "1 1.5\n"), 3, "out of range"),
        ("spp", BY_COLUMN.replace("1 3\n", "3\n3\n"), 3, "twice"),
        ("spp", BY_COLUMN.replace("2.5", "NaN"), 3, "not a number"),
        ("spp", BY_COLUMN.replace("2.5", "inf"), 3, "too large"),
        ("spp", BY_COLUMN.replace("7 0", "7 9"), 4, "length"),
        ("spp", BY_COLUMN.replace("7 0", "7 1"), 5, "after 2 of its 3"),
        ("spp", BY_COLUMN + "\n8 1 1\n", 6, "more follows"),
        ("scp", BY_ROW.replace("\n2\n", "\n4\n"), 5, "out of range"),
        ("scp", BY_ROW.replace("1\n2\n", "2\n2 2\n"), 5, "twice"),
        ("scp", BY_ROW[:-2], 6, "within row 3"),
        ("scp", BY_ROW + "1\n", 7, "more follows"),
    ],
    ids=lambda value: str(value)[:20] if not isinstance(value, bytes) else "gzip",
)
def test_errors_name_the_line_and_cause(tmp_path, name, content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        opened(tmp_path, name, content)
    assert caught.value.line == line


@given(
    st.lists(st.tuples(st.integers(-9, 999), st.sets(st.integers(0, 5))), max_size=20), st.integers(4, 60), st.randoms()
)
def test_both_layouts_with_any_line_breaks(tmp_path_factory, columns, piece_bytes, random):
    by_column = [number for cost, rows in columns for number in (cost, len(rows), *(row + 1 for row in rows))]
    members = [[j + 1 for j, (_, rows) in enumerate(columns) if row in rows] for row in range(6)]
    by_row = [cost for cost, _ in columns] + [number for listed in members for number in (len(listed), *listed)]
    expected = [(f"C{j + 1}", cost, 0, INF, dict.fromkeys(rows, 1)) for j, (cost, rows) in enumerate(columns)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "PIECE_BYTES", piece_bytes)
        patch.setattr(text, "SMALL_PIECE_BYTES", piece_bytes)
        for name, numbers in (("rail", by_column), ("scp", by_row)):
            content = "".join(f"{n}{random.choice([' ', chr(9), chr(10)])}" for n in (6, len(columns), *numbers))
            assert plain(opened(tmp_path_factory.mktemp("orlib"), name, content))[1] == expected

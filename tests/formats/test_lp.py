import gzip

import pytest

from ppd.core.errors import InputError
from tests.formats.models import COLUMNS, ROWS, opened, plain

LP = """\
\\ a [comment]
Minimize
 cost: 0.3 oats + 2.5 café
Subject To
 protein: 4 oats >= 3
 fat: 0.15 café <= 9
 weight: oats
   + café = 2
Bounds
 café <= 1.5
End
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_however_it_was_saved(tmp_path, encoding):
    content = gzip.compress(LP.replace("\n", "\r\n").encode(encoding))
    assert plain(opened(tmp_path, "a.lp.gz", content)) == (ROWS, COLUMNS)


def test_brackets_in_names(tmp_path):
    rows, columns = plain(opened(tmp_path, "a.lp", "min\n 2 x[1,2]\nst\n r[a]: x[1,2] >= 1\nend"))
    assert (rows[0][0], columns[0][:2]) == ("r[a]", ("x[1,2]", 2))


def test_sense_constant_integers_and_unnamed_rows(tmp_path):
    header = opened(tmp_path, "a.lp", "max\n x + 4\nst\n x <= 2\n R1: x >= 0\ngeneral\n x\nend").header
    assert (header.maximize, header.offset, header.integer_columns, header.row_names) == (True, 4, 1, ["R1_", "R1"])


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("Minimize", "hello", 2, "expected Minimize"),
        ("End\n", "", 10, "truncated"),
        ("0.15", "nan", 6, "not a number"),
        ("4 oats", "4 oats + 1e-3", 5, "constant on its left"),
        ("0.15", "0,15", 6, "with a point"),
        ("4 oats", "4\xa0oats", 5, "no-break space"),
        ("0.15 café <=", "0.15 café <= <=", 6, "cannot read this line"),
        ("2.5 café", "[ oats ^ 2 ] / 2", 3, "quadratic"),
        ("End", "Semi-continuous\n café\nEnd", 11, "semi-continuous"),
        ("End", "SOS\n s: S1:: oats:1 café:2\nEnd", 12, "SOS"),
        ("fat:", "fat: b = 1 ->", 6, "indicator"),
    ],
)
def test_errors_name_the_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        opened(tmp_path, "a.lp", LP.replace(old, new))
    assert caught.value.line == line

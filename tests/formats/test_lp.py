import gzip
import random
import re
import shutil
import subprocess

import highspy
import pytest

import ppd
from ppd.core.errors import InputError
from ppd.formats.lp import reader, table
from ppd.formats.open import open_model
from ppd.formats.text import pieces
from ppd.formats.write import write_model
from tests.formats.models import ALONE, COLUMNS, INF, ROWS, lp_text, opened, plain, random_model, source_of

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
        ("0.15 café <=", "0.15 café <= <=", 6, "expected a number on the right-hand side, found '<='"),
        ("4 oats", "4 oats café", 5, "expected \\+, -, <=, >= or =, found 'café'"),
        (" >= 3", "", 6, "found 'fat:'.*continues line 5"),
        (">= 3", ">= 3 café", 5, "must be one number"),
        (">= 3", ">= 1e30", 5, "required to be infinite"),
        ("4 oats >= 3", "3 <= 4 oats", 5, "constant on its left"),
        ("4 oats >= 3", "1 <= oats >= 0", 5, "a range needs"),
        ("4 oats", "1e20 oats", 5, "smaller than 1e\\+20"),
        ("4 oats", "4 (oats + café)", 5, "no parentheses"),
        ("4 oats", "1/4 oats", 5, "no fractions"),
        ("4 oats", "\u22124 oats", 5, "ASCII"),
        ("0.3 oats", "\u2013oats", 3, "ASCII"),
        ("4 oats", "4 " + "o" * 5000, 5, "4,096 bytes"),
        (" = 2", " =", 9, "expected a number on the right-hand side, found 'Bounds'"),
        ("café <= 1.5", "café", 11, "expected <=, >=, = or free, found 'End'"),
        ("café <= 1.5", "2 café <= 3", 10, "expected <=, >= or ="),
        ("café <= 1.5", "café <= 2 oats <= 3", 10, "the line to end"),
        ("café <= 1.5", "café <= -inf", 10, "required to be infinite"),
        ("End", "Generals\n oats 3\nEnd", 12, "a column's name"),
        ("End\n", "End\n oats >= 1\n", 12, "nothing after End"),
        ("4 oats", "oats * café", 5, "quadratic"),
        ("4 oats", "oats^2", 5, "quadratic"),
        ("fat:", "fat: b = 0 <->", 6, "indicator"),
        ("fat:", "s: S2:: oats:1 café:2\n fat:", 6, "SOS"),
        ("End", "General Constraints\n g: oats = MAX ( café , 1 )\nEnd", 11, "general constraints"),
        ("End", "PWLObj\n oats: (0, 1) (1, 2)\nEnd", 11, "piecewise-linear"),
        ("Minimize", "Minimize multi-objectives", 2, "several objectives"),
        ("End", "Nonlinear Constraints\n n: ( SIN , -1 , -1 )\nEnd", 11, "nonlinear constraints"),
        ("End", "Scenario 0\nEnd", 11, "several scenarios"),
        ("2.5 café", "[ oats ^ 2 ] / 2", 3, "quadratic"),
        ("End", "Semi-continuous\n café\nEnd", 11, "semi-continuous"),
        ("End", "SOS\n s: S1:: oats:1 café:2\nEnd", 11, "SOS"),
        ("fat:", "fat: b = 1 ->", 6, "indicator"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_name_the_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        opened(tmp_path, "a.lp", LP.replace(old, new))
    assert caught.value.line == line


@pytest.mark.parametrize(
    "content", ["max: 3x + 2y;\nc1: x + y <= 4;\n", "/* diet */\nmin: ;\n", "min: x;\nx >= 1;\nint x;"]
)
def test_lp_solve_is_refused_by_name(tmp_path, content):
    with pytest.raises(InputError, match="lp_solve"):
        opened(tmp_path, "a.lp", content)


@pytest.mark.parametrize(
    ("body", "objective", "note"),
    [
        ("5 fly[JFK-LAX] + 3 fly[JFK-SFO]\nSubject To\n d: fly[JFK-LAX] + fly[JFK-SFO] >= 1", 3, None),
        ("2x + 3y\nst\n c1: x + y >= 4 \\* a note\n c2: x <= 1\n \\ see *\\", 11, None),
        ("x\nst\n x >= -10\nBounds\n x free\nBinaries\n x", 0, "binary columns with wider bounds"),
        ("-x\nst\n x <= 10\nBinaries\n x\nBounds\n x <= 5", -1, "binary columns with wider bounds"),
        ("-x + y\nst\n x + y >= 1\n x <= 9\nBounds\n x <= 5\n x Free\n y Free", -9, "keep it, which CPLEX"),
        ("-x\nst\n x <= 9\nBounds\n x Free\n x <= 5", -5, None),
        ("3x\nst\n r: x >= 1\nLazy Constraints\n s: x >= 2", 6, "lazy constraints"),
        ("3x\nst\n r: x >= 1\nLazy Constraints 3\n s: x >= 2", 6, "lazy constraints"),
        ("3x\nst\n r: x >= 1\nUser Cuts\n s: x >= 2", 6, "user cuts"),
        ("3x\nst\n r: x >= 1\n r: x >= 2", 6, "repeated name"),
        ("3x \\* twice *\\ + 3x\nst\n x >= 1", 3, "line 2: '+ 3x' is part of a comment"),
        ("3x\n\\* constant term = 4 *\\\nst\n x >= 1", 3, "constant '4'"),
        ("x + x/2\nst\n x >= 1", 1, "line 2: 'x/2' is read as one name"),
        ("x + y\nst\n x-y >= 1", 1, "difference"),
        ("x\nst\n x >= 1\nBounds\n X >= 2", 1, "neither the objective nor a row: 1, beginning with 'X'"),
    ],
)
def test_optima_and_notes(tmp_path, body, objective, note):
    notes = opened(tmp_path, "a.lp", f"Minimize\n {body}\nEnd").header.notes
    assert [note in given for given in notes] == ([True] if note else [])
    assert ppd.solve(tmp_path / "a.lp").objective == pytest.approx(objective)


def test_a_terse_file(tmp_path):
    content = (
        "\\* two\nlines *\\\nMAX:2e-3e1x+x- -2*y\ns.t.\na:x+x-y+y+0z=<+4\n2b :\n-1<=x\n+1e-30y<=1\n c: >=-inf\n0>=-1\n"
        "x=>-1 d:y==2\nbound\n3>=x\n-Infinity<=y\n<=1e30\nz=.5\nsemi\nsos\nend\n\x1a"
    )
    rows, columns = plain(opened(tmp_path, "a.lp", content))
    assert rows == [("a", -INF, 4), ("2b", -1, 1), ("c", -INF, INF), ("R4", -1, INF), ("R5", -1, INF), ("d", 2, 2)]
    assert columns == [
        ("e1x", 0.002, 0, INF, {}),
        ("x", 1, 0, 3, {0: 2, 1: 1, 4: 1}),
        ("y", 2, -INF, INF, {1: 1e-30, 5: 1}),
        ("z", 0, 0.5, 0.5, {}),
    ]


def test_repeated_row_names_become_distinct(tmp_path):
    header = opened(tmp_path, "a.lp", "min\nst\n r: x >= 1\n r: x >= 2\n r_2: x >= 3\n r: x >= 4\nend").header
    assert header.row_names == ["r", "r_2_", "r_2", "r_4"]


KEYWORDS = ["gen", "bin", "st", "end", "min", "free", "bound", "sos", "inf", "e1"]
BRACKETED = ["f[A-B]", "t[a+b=1]", "w(A-B,2)", "x[New York]", "x_(1, 2)"]
GUROBI = "\\ Model m\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


@pytest.mark.parametrize(
    ("opening", "name"),
    [("", name) for name in KEYWORDS + BRACKETED]
    + [(GUROBI, name) for name in [*KEYWORDS, "A-B", "3x", "2024-01-05", "A->B", "k=3", "a*b", "[q]", "a\\b", "-u"]],
)
def test_names_in_every_place(tmp_path, opening, name):
    content = f"{opening}Minimize\n  {name}\nSubject To\n {name}: {name} + y\n  - 3 {name} >= 1\nBounds\n {name} free\n"
    source = opened(tmp_path, "a.lp", content + f" -2 <= {name} <= 4\nGenerals\n {name}\nEnd\n")
    assert plain(source) == ([(name, 1, INF)], [(name, 1, -2, 4, {0: -2}), ("y", 0, 0, INF, {0: 1})])
    assert source.header.integer_columns == 1


def test_a_name_that_looks_like_a_term_is_noted(tmp_path):
    content = GUROBI + "Minimize\n x\nSubject To\n" + " y >= 0\n" * 10_000 + " z + 2x >= 1\nEnd"
    (note,) = opened(tmp_path, "a.lp", content).header.notes
    assert note.startswith("line 10006: '2x' is read as one name")


def test_scip_names_and_edits_by_hand(tmp_path):
    content = "\\ SCIP STATISTICS\nMinimize\n Obj: +1 A-B -2 3x +4\nSubject to\n my row: +1 A-B >= +1\n c: y+2z>=1\nEnd"
    source = opened(tmp_path, "a.lp", content)
    rows, columns = plain(source)
    assert (source.header.offset, [row[0] for row in rows]) == (4, ["my row", "c"])
    assert [(column[0], column[1], column[4]) for column in columns] == [
        ("A-B", 1, {0: 1}),
        ("3x", -2, {}),
        ("y", 0, {1: 1}),
        ("z", 0, {1: 2}),
    ]


def awkward_model(seed, names):
    """Short numbers and one-sided rows, which every writer keeps as they are. Each column is in the first row."""
    choose = random.Random(seed)
    bounds = [(0, INF), (-INF, INF), (-INF, 4), (-3, 7), (2, INF), (-5, -1)]
    numbers = [1, 1, -1, 2.5, -0.125, 3e-5, 4e9]
    rows = [(f"r{i}", *choose.choice([(1, 1), (-2.5, INF), (-INF, 0)])) for i in range(5)]
    columns = []
    for name in choose.sample(names, len(names)):
        entries = {row: choose.choice(numbers) for row in range(5) if row == 0 or not columns or choose.random() < 0.5}
        columns.append((name, choose.choice(numbers), *choose.choice(bounds), entries))
    return rows, columns


def write_with_highs(path, rows, columns):
    write_model(source_of(rows, columns), path.with_suffix(".mps"), ALONE)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path.with_suffix(".mps")))
    highs.writeModel(str(path))


def write_with_glpk(path, rows, columns):
    if not shutil.which("glpsol"):
        pytest.skip("needs glpsol")
    write_model(source_of(rows, columns), path.with_suffix(".mps"), ALONE)
    subprocess.run(["glpsol", "--check", "--freemps", path.with_suffix(".mps"), "--wlp", path], check=True)


def write_with_pulp(path, rows, columns):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("awkward")
    add = getattr(problem, "add_variable", pulp.LpVariable)
    made = [add(name, *(None if abs(bound) == INF else bound for bound in bounds)) for name, _, *bounds, _ in columns]
    problem += pulp.lpSum(column[1] * x for column, x in zip(columns, made, strict=True))
    for i, (name, lower, upper) in enumerate(rows):
        total = pulp.lpSum(column[4][i] * x for column, x in zip(columns, made, strict=True) if i in column[4])
        problem += total == lower if lower == upper else total >= lower if upper == INF else total <= upper, name
    problem.writeLP(path)


@pytest.mark.parametrize(
    ("write", "own_names"),
    [(write_with_highs, []), (write_with_glpk, ["a/b"]), (write_with_pulp, ["3x", "1_2", "k=3", "at_08:00", "café"])],
)
@pytest.mark.parametrize("seed", range(4))
def test_what_real_writers_write(tmp_path, write, own_names, seed):
    rows, columns = awkward_model(seed, [*KEYWORDS, "x(1,2)", "s;1", "#1", "q{a}", "nano", "n" * 90, *own_names])
    write(tmp_path / "a.lp", rows, columns)
    read_rows, read_columns = plain(open_model(tmp_path / "a.lp", ALONE))
    assert (read_rows, sorted(read_columns)) == (rows, sorted(columns))


@pytest.mark.parametrize("window", [1, 7, 100])
def test_statements_span_windows_pieces_and_blocks(tmp_path, monkeypatch, window):
    monkeypatch.setattr(reader, "WINDOW_BYTES", window)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 3 * window)
    monkeypatch.setattr(table, "BLOCK_COLUMNS", 7)
    model = random_model(window)
    assert plain(opened(tmp_path, "a.lp", lp_text(*model))) == model


def test_a_line_longer_than_other_formats_allow(tmp_path):
    content = f"min\n x{' ' * pieces.MAX_LINE_BYTES} + y\nend"
    assert opened(tmp_path, "a.lp", content).header.column_count == 2


def test_a_damaged_file_is_read_or_refused_with_its_line(tmp_path):
    choose, refused = random.Random(1), 0
    parts = re.findall(r"\s+|\S+", LP)
    strays = [*parts, *"+-*/:;<>=[](),.^\\\ne0", "inf", "free", "bin", "1e999", "\xa0"]
    for _ in range(600):
        damaged = list(parts)
        for _ in range(3):
            at = choose.randrange(len(damaged))
            damaged[at : at + choose.randrange(3)] = [choose.choice(strays)]
        content = choose.choice(["", GUROBI, "\\ SCIP STATISTICS\n"]) + "".join(damaged)
        try:
            plain(opened(tmp_path, "a.lp", content))
        except InputError as error:
            assert 1 <= error.line <= content.count("\n") + 1
            refused += 1
    assert 300 < refused < 600

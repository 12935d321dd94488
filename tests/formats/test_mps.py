import csv
import gzip

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.formats.common import column_names
from ppd.formats.open import open_model
from ppd.formats.text import pieces as text
from ppd.formats.write import write_model
from tests.formats.models import ALONE, COLUMNS, INF, MPS, ROWS, opened, plain, random_model, source_of


def model(rows=" E r", columns=" x c 1 r 1", rest="", opening=""):
    return f"{opening}\nROWS\n N c\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA\n"


def card(*fields):
    return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*fields, *[""] * 6)


def test_a_clean_file(tmp_path):
    source = opened(tmp_path, "a.mps", MPS)
    assert (source.header.name, source.header.maximize, source.header.notes) == ("diet", False, ())
    assert plain(source) == (ROWS, COLUMNS)


def test_defaults_take_no_storage(tmp_path):
    source = opened(tmp_path, "a.mps", model(" E R1\n E R2", " C1 c 3\n C1 R1 1\n C1 R2 0\n C2 R2 1.0"))
    (block,) = source.blocks
    assert [source.header.row_names, block.names, block.columns.values, block.columns.lower, block.columns.upper] == [
        None
    ] * 5
    assert block.columns.rows.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("kind", "width", "bounds"),
    [("E", 2, (5, 7)), ("E", -2, (3, 5)), ("G", -2, (5, 7)), ("L", 2, (3, 5)), ("E", 1e20, (5, INF)), ("L", 0, (5, 5))],
)
def test_ranges(tmp_path, kind, width, bounds):
    rows, _ = plain(opened(tmp_path, "a.mps", model(f" {kind} r", rest=f"RANGES\n r {width}\nRHS\n r 5")))
    assert rows == [("r", *bounds)]


@pytest.mark.parametrize(
    ("lines", "continuous", "marked"),
    [
        ("", (0, INF), (0, 1)),
        (" UP B x 4", (0, 4), (0, 4)),
        (" UP x 4", (0, 4), (0, 4)),
        (" LO B x 2", (2, INF), (2, INF)),
        (" UP B x -4", (-INF, -4), (-INF, -4)),
        (" UP B x -4\n LO B x 0", (0, -4), (0, -4)),
        (" MI B x\n UP B x 3", (-INF, 3), (-INF, 3)),
        (" FR x", (-INF, INF), (-INF, INF)),
        (" PL B x", (0, INF), (0, INF)),
        (" BV B x 1", (0, 1), (0, 1)),
        (" FX B x 1\n BV B x", (1, 1), (1, 1)),
        (" FX B x 0\n BV B x", (0, 0), (0, 0)),
        (" MI B x\n UP B x 5\n BV B x", (0, 1), (0, 1)),
        (" BV B x\n LO B x 1", (1, 1), (1, 1)),
        (" fx B x -1.5", (-1.5, -1.5), (-1.5, -1.5)),
        (" LI B x 1\n UI B x 9", (1, 9), (1, 9)),
        (" LO B x -1e20\n UP B x Inf", (-INF, INF), (-INF, INF)),
        (" UP B x 1\n UP B x 2", (0, 2), (0, 2)),
        (" UP B x 1\n UP OTHER x 2", (0, 1), (0, 1)),
    ],
)
def test_bounds(tmp_path, lines, continuous, marked):
    for columns, expected in ((" x c 1", continuous), (" M 'MARKER' 'INTORG'\n x c 1\n M 'MARKER' 'INTEND'", marked)):
        _, (column,) = plain(opened(tmp_path, "a.mps", model(columns=columns, rest=f"BOUNDS\n{lines}")))
        assert column[2:4] == expected


@pytest.mark.parametrize(
    ("opening", "maximize"),
    [
        ("OBJSENSE MAX", True),
        ("NAME\nOBJSENSE\n    MAXIMIZE", True),
        ("objsense\nmax", True),
        ("OBJSENSE\n MIN", False),
        ("*SENSE:Maximize\nNAME p", True),
        ("*SENSE:Minimize", False),
        ("*SENSE:Maximize\nOBJSENSE MIN", False),
    ],
)
def test_objective_sense(tmp_path, opening, maximize):
    assert opened(tmp_path, "a.mps", model(opening=opening)).header.maximize is maximize


def test_objective_constant_and_spare_objectives(tmp_path):
    content = model(" N other\n E r", " x c 1 other 7\n x r 1", "RHS\n B c 10 other 3")
    for opening, cost, offset in (("", 1, -10), ("OBJNAME other", 7, -3)):
        source = opened(tmp_path, "a.mps", opening + content)
        assert (source.header.offset, len(source.header.notes)) == (offset, 1)
        assert plain(source) == ([("r", 0, 0)], [("x", cost, 0, INF, {0: 1})])


@pytest.mark.parametrize("row", ["row one", "r"])
@pytest.mark.parametrize("sequence", ["", "00000010"])
def test_fixed_layout_with_spaces_in_names(tmp_path, row, sequence):
    def cards(*lines):
        return "\n".join(card(*line).ljust(72) + sequence for line in lines)

    columns = cards(("", "col 1", "c", "1.", row, "2."), ("", "col 2", row, "-.5"))
    rest = (
        f"RHS\n{cards(('', 'rhs 1', row, '4'))}\nBOUNDS\n{cards(('UP', 'b 1', 'col 2', '3'), ('MI', 'b 1', 'col 1'))}"
    )
    assert plain(opened(tmp_path, "a.mps", model(cards(("L", row)), columns, rest))) == (
        [(row, -INF, 4)],
        [("col 1", 1, -INF, INF, {0: 2}), ("col 2", 0, 0, 3, {0: -0.5})],
    )


def test_names_may_look_like_keywords_and_comments(tmp_path):
    content = model(" E RHS\n E $r", "NAME c 1 $r 2\n *x RHS 3 $ a comment\nBOUNDS c 4", "RHS\nRHS RHS 5\nNAME $r 6")
    with pytest.raises(InputError, match="second set"):
        opened(tmp_path, "a.mps", content)
    rows, columns = plain(opened(tmp_path, "a.mps", content.replace("RHS RHS 5", "NAME RHS 5")))
    assert rows == [("RHS", 5, 5), ("$r", 6, 6)]
    assert columns == [("NAME", 1, 0, INF, {1: 2}), ("*x", 0, 0, INF, {0: 3}), ("BOUNDS", 4, 0, INF, {})]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("oats weight 1", "oats weight nan", 9, "'nan' is not a number"),
        ("oats weight 1", "oats weight 1,5", 9, "with a point"),
        ("oats weight 1", "oats weight 1e20", 9, "smaller than"),
        ("oats weight 1", "oats wait 1", 9, "'wait' is not declared"),
        ("oats weight 1", "oats weight", 9, "pairs"),
        ("oats weight 1", "oats protein 1", 9, "second entry in the row 'protein'"),
        ("oats weight 1", "oats weight 1\n oats weight 1", 10, "second entry"),
        ("oats weight 1", "o" * 5000 + " weight 1", 9, "longer than"),
        ("café weight 1", "oats fat 1", 11, "'oats' already began on line 8"),
        ("café weight 1", "café weight\0 1", 11, "zero byte"),
        (" L fat", " X fat", 5, "row type"),
        (" L fat", " L protein", 5, "declared twice"),
        ("RHS weight 2", "RHS fat 2", 14, "two different"),
        ("RHS weight 2", "RHS weight 1e30", 14, "infinite"),
        ("RHS weight 2", "RHS wait 2", 14, "not declared"),
        ("UP BND café", "UP BND", 16, "not in COLUMNS"),
        ("UP BND café", "XX BND café", 16, "unknown bound type"),
        ("UP BND café 1.5", "LO BND café 1e30", 16, "infinite"),
        ("UP BND café 1.5", "UP BND café nan", 16, "not a number"),
        ("UP BND café 1.5", "UP BND café 1\n UP B2 oats 1", 17, "second set"),
        ("BOUNDS", "LIMITS", 15, "unknown section"),
        ("ENDATA\n", "", 17, "truncated"),
        ("NAME diet", "hello", 1, "expected an MPS section"),
        ("NAME diet", "OBJSENSE UP", 1, "MAX or MIN"),
        ("ENDATA", "QUADOBJ\n oats oats 1\nENDATA", 17, "quadratic"),
        ("ENDATA", "ENDATA\nNAME q\nQMATRIX\n oats oats 1\nENDATA", 19, "quadratic"),
        ("RHS\n", "CSECTION k 0 QUAD\n", 12, "conic"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", 17, "SOS"),
        (" oats weight 1", " S1 set 'MARKER' 'SOSORG'", 9, "SOS"),
        ("ENDATA", "INDICATORS\n IF fat oats 1\nENDATA", 17, "indicator"),
        ("UP BND", "SC BND", 16, "semi-continuous"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_errors_name_the_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        opened(tmp_path, "a.mps", MPS.replace(old, new, 1))
    assert (caught.value.path, caught.value.line) == (str(tmp_path / "a.mps"), line)


def test_every_truncation_is_refused(tmp_path):
    content = MPS.encode().rstrip()
    for size in range(len(content)):
        with pytest.raises(InputError):
            opened(tmp_path, "a.mps", content[:size])


def test_colliding_hashes_are_not_repeated_names(monkeypatch):
    monkeypatch.setattr(Names, "hashes", lambda names: np.zeros(len(names), np.uint64))
    assert column_names.first_repeat([(0, 3, Names.of("abc"))], ALONE) is None
    assert column_names.first_repeat([(0, 3, Names.of("abc")), (3, 1, Names.of("b"))], ALONE) == (1, 3, b"b")


@given(
    st.integers(0, 999),
    st.integers(20, 900),
    st.sampled_from([" ", "\t", "         "]),
    st.sampled_from(["\n", " \r\n", "\n* note\n\n"]),
)
def test_spacing_and_piece_size_change_nothing(tmp_path_factory, seed, piece_bytes, blank, newline):
    folder, expected = tmp_path_factory.mktemp("mps"), random_model(seed, column_count=25)
    write_model(source_of(*expected), folder / "a.mps", ALONE)
    content = (folder / "a.mps").read_text("utf-8").replace(" ", blank).replace("\n", newline)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "PIECE_BYTES", piece_bytes)
        patch.setattr(text, "SMALL_PIECE_BYTES", piece_bytes)
        assert plain(opened(folder, "a.mps", content)) == expected


@given(st.integers(0, len(MPS)), st.integers(0, 4), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, at, removed, added):
    content = MPS.encode()
    try:
        _, columns = plain(
            opened(tmp_path_factory.mktemp("mps"), "a.mps", content[:at] + added + content[at + removed :])
        )
    except InputError as error:
        assert error.line
    else:
        assert all(np.isfinite([cost, *entries.values()]).all() for _, cost, _, _, entries in columns)


def test_the_corpus_of_format_samples_reads_as_in_highs(instances, tmp_path):
    with open(instances / "expected.tsv") as table:
        samples = [row for row in csv.DictReader(table, delimiter="\t") if row["path"].startswith("formats/")]
    for sample in samples:
        path = instances / sample["path"]
        if sample["status"] == "refused":
            with pytest.raises(InputError, match=r"quadratic|conic|SOS|semi-continuous"):
                open_model(path, ALONE)
            continue
        (tmp_path / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / path.stem))
        lp, (rows, columns) = highs.getLp(), plain(open_model(path, ALONE))
        assert [row[1:] for row in rows] == list(zip(lp.row_lower_, lp.row_upper_, strict=True))
        assert [c[:4] for c in columns] == list(
            zip(lp.col_names_, lp.col_cost_, lp.col_lower_, lp.col_upper_, strict=True)
        )
        entries = list(zip(lp.a_matrix_.index_, lp.a_matrix_.value_, strict=True))
        assert [entry for column in columns for entry in column[4].items()] == entries


def test_gurobi_says_how_lazy_a_row_is(tmp_path):
    content = MPS.replace(" L fat", "LAZYCONS 1\n L fat").replace(" E weight", "LAZYCONS 3\n E weight")
    assert plain(opened(tmp_path, "a.mps", content)) == (ROWS, COLUMNS)


def test_several_objectives_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="line 3: the model has several objectives"):
        opened(tmp_path, "a.mps", MPS.replace(" N cost", " N cost 0 1 1e-06 0"))


@pytest.mark.parametrize(("heading", "feature"), [("SCENARIOS 2", "several scenarios"), ("NLCONS", "nonlinear")])
def test_gurobis_other_sections_are_refused_by_name(tmp_path, heading, feature):
    with pytest.raises(InputError, match=f"line 17: the model has {feature}"):
        opened(tmp_path, "a.mps", MPS.replace("ENDATA", f"{heading}\nENDATA"))


def test_columns_that_only_bounds_names(tmp_path):
    more = " PL BND spare\n LO BND other 2\n UP BND oats 7\n BV BND flag\n UP BND other 5\nENDATA"
    source = opened(tmp_path, "a.mps", MPS.replace("ENDATA", more))
    columns = plain(source)[1]
    assert columns[0][3] == 7
    assert columns[2:] == [("spare", 0, 0, INF, {}), ("other", 0, 2, 5, {}), ("flag", 0, 0, 1, {})]
    assert source.header.integer_columns == 1
    assert source.header.notes == ("columns that only BOUNDS names are empty: 3, beginning with 'spare' on line 17",)


@pytest.mark.parametrize("line", [" UP BND 5", " FR BND"])
def test_a_bound_with_no_column_adds_none(tmp_path, line):
    with pytest.raises(InputError, match="line 17: the column is not in COLUMNS"):
        opened(tmp_path, "a.mps", MPS.replace("ENDATA", f"{line}\nENDATA"))

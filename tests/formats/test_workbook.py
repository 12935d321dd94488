"""Tables in workbooks: a value is read only where the sheet leaves no doubt of it."""

import datetime
import re
import zipfile

import pytest
import xlsxwriter

from ppd.core.errors import InputError
from ppd.formats.open import open_model
from ppd.formats.sheet import workbook as reader
from ppd.formats.start_solution import read_start_solution
from tests.formats.models import ALONE, INF, plain

ROWS = [(name, 1, 1) for name in ("F1", "Zürich", "F3")]
COLUMNS = [("P1", 1234.5, 0, INF, {0: 1, 1: 1}), ("P2", 7, 0, INF, {0: 1, 1: 1, 2: 1})]
LINES = [["Pairing", "Cost", "Legs"], ["P1", 1234.5, "F1", "Zürich"], ["P2", 7, "Zürich", "F3", "F1"]]


def workbook(path, sheets, corner=(0, 0), then=lambda book, page: None):
    """A tuple is a formula and its value. `then` goes on with the last sheet."""
    with xlsxwriter.Workbook(path, {"default_date_format": "d-mmm"}) as book:
        for title, lines in sheets.items():
            page = book.add_worksheet(title)
            for at, line in enumerate(lines):
                for column, value in enumerate(line):
                    place = corner[0] + at, corner[1] + column
                    if isinstance(value, tuple):
                        page.write_formula(*place, value[0], None, value[1])
                    else:
                        page.write(*place, value)
        then(book, page)
    return path


def edited(path, *changes, member="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for pattern, replacement in changes:
        members[member], count = re.subn(pattern, replacement, members[member])
        assert count, pattern
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def calculated(path):
    """As a spreadsheet saves it."""
    return edited(path, (' fullCalcOnLoad="1"', ""), member="xl/workbook.xml")


def merging(cells, value):
    return lambda book, page: page.merge_range(cells, value, book.add_format())


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    path = workbook(tmp_path / "a", {"About": [["Pairings"]], "Empty": [], "May": [["Title"], [], *LINES]}, (2, 1))
    source = open_model(path, ALONE)
    assert "the sheet 'May' is read, and not 'About', 'Empty'" in source.header.notes
    assert plain(source) == (ROWS, COLUMNS)


def test_a_workbooks_numbers_are_exact_and_may_be_names(tmp_path):
    lines = [["id", "cost", "legs"], [1.5, 1.234, 101], [2, "2,5", "101 102"], [3, ("=1+1", 2), 102]]
    rows, columns = plain(open_model(workbook(tmp_path / "a.xlsx", {"S": lines}), ALONE))
    assert ([row[0] for row in rows], [c[:2] for c in columns]) == (
        ["101", "102"],
        [("1.5", 1.234), ("2", 2.5), ("3", 2)],
    )


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (["P3", 1, datetime.date(2026, 3, 1)], "cell D6: '2026-03-01' is a date"),
        (["P3", datetime.date(2026, 3, 1), "F1"], "cell C6: '2026-03-01' is a date"),
        (["P3", 1, 101.102], "cell D6: '101.102' is a number, and may have been a list"),
        (["P3", 1, "F1", ("=NA()", "#N/A")], "cell E6: a formula has no value: #N/A"),
        (["P3", 1, "F1", ("=A1", "")], "cell E6: a formula has no value"),
    ],
)
def test_what_a_spreadsheet_made_of_a_cell_is_refused(tmp_path, line, complaint):
    with pytest.raises(InputError, match=f"sheet 'S', {complaint}"):
        open_model(workbook(tmp_path / "a.xlsx", {"S": [*LINES, line]}, (2, 1)), ALONE)


def test_one_workbook_may_hold_both_tables(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"Pairings": LINES, "Flights": [["row", "lower", "upper"], ["F1", 0, 0.125]]})
    assert plain(open_model(path, ALONE, rows=path)) == ([("F1", 0, 0.125), *ROWS[1:]], COLUMNS)


SPELLINGS = {
    "plain": [],
    "prefixed": [("<(/?)(?=[a-z])", r"<\1x:"), ("xmlns=", "xmlns:x=")],
    "indented": [("<(?=c |row |f|v|/c>)", "\n  <"), ('"', "'")],
    "without addresses": [(r' r="\w+"', "")],
}


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    "cell",
    [
        't="e"><f>NA()</f><v>#N/A</v></c>',
        't="e"><v>#REF!</v></c>',
        '><f t="shared" si="0"/></c>',
        't="str"><f>A1</f></c>',
        "><f>A1</f><v/></c>",
    ],
)
def test_a_failed_formula_is_refused_however_the_xml_is_spelt(tmp_path, spelling, cell):
    path = calculated(workbook(tmp_path / "a.xlsx", {"S": [*LINES, ["P3", 1, "F1", "here"]]}))
    edited(path, ('<c r="D4".*?</c>', f'<c r="D4" {cell}'), *SPELLINGS[spelling])
    with pytest.raises(InputError, match="sheet 'S', cell D4: a formula has no value"):
        open_model(path, ALONE)


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_formulas_that_a_spreadsheet_has_calculated_are_read(tmp_path, spelling):
    lines = [*LINES[:2], ["P2", ("=3+4", 7), "Zürich", "F3", "F1", "here"], ["P3", ("=0", 0), ("=C2", "F1")]]
    path = calculated(workbook(tmp_path / "a.xlsx", {"S": lines}))
    edited(path, ('<c r="F3".*?</c>', '<c r="F3" t="str"><f>T(1)</f><v></v></c>'), *SPELLINGS[spelling])
    assert plain(open_model(path, ALONE)) == (ROWS, [*COLUMNS, ("P3", 0, 0, INF, {0: 1})])


@pytest.mark.parametrize("saved_again", [False, True])
def test_costs_that_a_library_saved_as_zero_are_refused(tmp_path, saved_again):
    path = workbook(tmp_path / "a.xlsx", {"S": [LINES[0], ["A", "=3*100", "F1"], ["B", "=2*100", "F1"]]})
    with pytest.raises(InputError, match=r"cell B2: a formula has no value.*recalculate"):
        open_model(calculated(path) if saved_again else path, ALONE)


def test_one_zero_among_a_librarys_values_is_refused_and_the_others_are_noted(tmp_path):
    lines = [*LINES, ["P3", ("=1+1", 2), "F1"], ["P4", "=1+1", "F1"]]
    with pytest.raises(InputError, match="cell B5: a formula has no value"):
        open_model(workbook(tmp_path / "a.xlsx", {"S": lines}), ALONE)
    notes = open_model(workbook(tmp_path / "a.xlsx", {"S": lines[:-1]}), ALONE).header.notes
    assert [note for note in notes if "formulas such as B4's count by their saved values" in note]


def test_a_last_line_of_formulas_with_no_values_is_not_lost(tmp_path):
    with pytest.raises(InputError, match="cell A4: a formula has no value"):
        open_model(workbook(tmp_path / "a.xlsx", {"S": [*LINES, [("=A1", "")] * 3]}), ALONE)


def test_a_failed_formula_in_an_ignored_field_does_no_harm(tmp_path):
    others = [["hours"], ["=1+1"], [("=NA()", "#N/A")]]
    lines = [other + line for other, line in zip(others, LINES, strict=True)]
    assert plain(open_model(workbook(tmp_path / "a.xlsx", {"S": lines}), ALONE)) == (ROWS, COLUMNS)


@pytest.mark.parametrize(
    "figures", [(("=SUM(B2:B3)", 1241.5), ("=COUNTA(C2:C3)", 2)), ("=SUM(B2:B3)", "=COUNTA(C2:C3)")]
)
def test_a_line_of_totals_is_left_out_with_or_without_its_values(tmp_path, figures):
    path = workbook(tmp_path / "a.xlsx", {"S": [*LINES, ["Total", *figures]]})
    assert plain(open_model(path, ALONE)) == (ROWS, COLUMNS)


@pytest.mark.usefixtures("batching")
@pytest.mark.parametrize("spelling", ["plain", "prefixed"])
@pytest.mark.parametrize(("cells", "hidden"), [("C2:C3", "C3"), ("B2:B3", "B3"), ("B2:C2", "C2"), ("E2:F3", "E3")])
def test_a_cell_merged_over_two_lines_or_fields_is_refused(tmp_path, spelling, cells, hidden):
    path = edited(workbook(tmp_path / "a.xlsx", {"S": LINES}, then=merging(cells, 5)), *SPELLINGS[spelling])
    with pytest.raises(InputError, match=f"cell {hidden}: it is merged with {cells[:2]}"):
        open_model(path, ALONE)


@pytest.mark.parametrize(("cells", "hidden"), [("C2:C3", "C3"), ("B2:C2", "C2")])
def test_a_merged_bound_is_refused(tmp_path, cells, hidden):
    bounds = [["row", "lower", "upper"], ["F1", 0], ["F3", 0]]
    path = workbook(tmp_path / "a.xlsx", {"S": LINES, "R": bounds}, then=merging(cells, 1))
    with pytest.raises(InputError, match=f"sheet 'R', cell {hidden}: it is merged"):
        open_model(path, ALONE, rows=path)


@pytest.mark.usefixtures("batching")
def test_merges_that_leave_no_doubt_are_read(tmp_path):
    def merge(book, page):
        for cells, value in {
            "A1:G1": "May",
            "D2:G2": "Legs",
            "A3:A5": "JFK",
            **{f"{column}3:{column}4": value for column, value in zip("BCDE", LINES[1], strict=True)},
            "F5:G5": "F1",
            "F3:G4": "",
            "A6:B6": "",
        }.items():
            page.merge_range(cells, value, book.add_format())

    lines = [[], ["Base", "Pairing", "Cost"], [], [], ["", *LINES[2][:4]]]
    assert plain(open_model(workbook(tmp_path / "a.xlsx", {"S": lines}, then=merge), ALONE)) == (ROWS, COLUMNS)


@pytest.mark.parametrize("format", [3, "#,##0.0"])
def test_a_typed_list_that_became_a_number_is_refused(tmp_path, format):
    def write(cell):
        return lambda book, page: page.write(cell, 201202, book.add_format({"num_format": format}))

    lines = {"S": [LINES[0], ["A", 1, "101, 102"], ["B", 1, "102"]]}
    with pytest.raises(InputError, match="cell C3: '201202' is a number, and may have been a list"):
        open_model(workbook(tmp_path / "a.xlsx", lines, then=write("C3")), ALONE)
    assert plain(open_model(workbook(tmp_path / "a.xlsx", lines, then=write("B3")), ALONE))[1][1][1] == 201202


def test_a_line_break_from_windows_separates_names(tmp_path):
    lines = [LINES[0], ["P1", 1234.5, "F1\r\nZürich"], ["P2", 7, "Zürich\r\nF3\r\nF1"]]
    assert plain(open_model(workbook(tmp_path / "a.xlsx", {"S": lines}), ALONE)) == (ROWS, COLUMNS)


@pytest.mark.parametrize("first", [False, True])
def test_bounds_on_another_sheet_are_read_without_being_named(tmp_path, first):
    sheets = [("Pairings", LINES), ("Flights", [["flight", "lower", "upper"], ["F1", 0, 0.125]])]
    source = open_model(workbook(tmp_path / "a.xlsx", dict(sheets[:: -1 if first else 1])), ALONE)
    assert [note for note in source.header.notes if "sheet" in note] == [
        "in the table of rows, the sheet 'Flights' is read"
    ]
    assert plain(source) == ([("F1", 0, 0.125), *ROWS[1:]], COLUMNS)


@pytest.mark.parametrize(
    ("others", "complaint"),
    [
        ({"R": [["name", "min"], ["F1", 2]]}, "may bound the model's rows"),
        ({"R": [["code", "min", "max"], ["F1", 2, 3]]}, "may bound the model's rows"),
        ({"R": [["flight", "demand"], ["F1", 2]]}, "may bound the model's rows"),
        ({"R": [["row", "lower"], ["F1", 2]], "Old": [["row", "lower"], ["F1", 3]]}, "may bound the model's rows"),
        ({"R": [["row", "upper"], ["G1", 2]]}, "no line of the model lists any of its rows"),
    ],
)
def test_a_sheet_that_may_hold_bounds_is_refused_unless_the_rows_are_given(tmp_path, others, complaint):
    path = workbook(tmp_path / "a.xlsx", {"S": LINES} | others)
    with pytest.raises(InputError, match=f"sheet 'R', cell A1: .*{complaint}"):
        open_model(path, ALONE)
    (tmp_path / "rows.csv").write_text("row\nF1\n")
    assert plain(open_model(path, ALONE, rows=tmp_path / "rows.csv")) == (ROWS, COLUMNS)


@pytest.mark.parametrize(
    ("lines", "then"),
    [
        ([["name", "min", "max"], ["Ann", 0, 80]], lambda book, page: None),
        ([["flight", "from"], ["F1", "JFK"]], lambda book, page: None),
        ([["flight", "lower"], ["F1", 2]], lambda book, page: page.hide()),
        ([["notes"]], lambda book, page: page.write("XFD1048576", 1)),
    ],
)
def test_other_sheets_change_nothing(tmp_path, lines, then):
    assert plain(open_model(workbook(tmp_path / "a.xlsx", {"S": LINES, "R": lines}, then=then), ALONE)) == (
        ROWS,
        COLUMNS,
    )


@pytest.mark.parametrize("stray", ["BZ1048576", "XFD1048576", "XFD9000"])
def test_a_stray_cell_far_away_is_named_before_it_takes_memory(tmp_path, stray):
    path = workbook(tmp_path / "a.xlsx", {"S": LINES}, then=lambda book, page: page.write(stray, 1))
    with pytest.raises(InputError, match=f"cell {stray}: .*clear stray cells"):
        open_model(path, ALONE)


def test_a_sheet_that_cannot_fit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "rank_memory", lambda comm: 1 << 20)
    path = workbook(tmp_path / "a.xlsx", {"S": LINES}, then=lambda book, page: page.write("Z9000", 1))
    with pytest.raises(InputError, match="9,000 lines and 26 columns cannot fit in memory"):
        open_model(path, ALONE)


@pytest.mark.parametrize("name", ["a.ods", "a"])
def test_an_opendocument_file_is_refused_by_name(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<document/>")
    for read in (lambda path: open_model(path, ALONE), read_start_solution):
        with pytest.raises(InputError, match=r"OpenDocument file: save it as \.xlsx"):
            read(tmp_path / name)

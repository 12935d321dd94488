import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import ppd
from ppd.engine import chosen
from ppd.formats.open import open_model
from ppd.formats.result_file import read_result, result_text
from ppd.formats.start_solution import read_start_solution
from ppd.formats.table.writer import table_bytes
from tests.formats.models import ALONE, plain

AT_RISK = ["=1+1", "+a", "-a", "@a", "007", "1E5", "1.10", "1-2", "3/4/26", "MAR1", "1-Mar", "true", "1" * 16, "'=x"]
SAFE = ["P1", "101", "東京", 'a,"b"', "'tis", "march"]
NAMES = AT_RISK + SAFE


@pytest.fixture(scope="module")
def result():
    size = len(NAMES)
    return ppd.solve(ppd.Model(np.arange(size) + 0.5, np.eye(size), 1, 1, column_names=NAMES, row_names=NAMES))


def lines_of(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_a_workbook_keeps_names_as_text(result):
    book = CalamineWorkbook.from_filelike(io.BytesIO(table_bytes(result, "xlsx")))
    columns, rows = (book.get_sheet_by_name(title).to_python() for title in ("Columns", "Rows"))
    assert columns == [["name", "value", "cost", "rows"], *([name, 1, j + 0.5, name] for j, name in enumerate(NAMES))]
    assert rows == [["row", "activity", "dual"], *([name, 1, j + 0.5] for j, name in enumerate(NAMES))]


def test_text_guards_the_names_that_a_spreadsheet_would_change(result):
    for rows in (False, True):
        names = [line[0] for line in lines_of(table_bytes(result, "csv", rows=rows))[1:]]
        assert names == [f"'{name}" for name in AT_RISK] + SAFE


@pytest.mark.parametrize("format", ["csv", "tsv", "xlsx"])
def test_a_table_reads_back_as_a_start(tmp_path, result, format):
    (tmp_path / "plan").write_bytes(table_bytes(result, format))
    assert read_start_solution(tmp_path / "plan") == result.primal


def test_a_plan_reads_back_as_a_model(tmp_path):
    result = ppd.solve(ppd.Model([2, 3], [[1, 0], [1, 0], [0, 1]], 1, 1, row_names=["007", "008", "1-2"]))
    (tmp_path / "plan.csv").write_bytes(table_bytes(result, "csv"))
    assert [row[0] for row in plain(open_model(tmp_path / "plan.csv", ALONE))[0]] == ["007", "008", "1-2"]


def test_coefficients_are_shown_and_survive_the_json(tmp_path):
    result = ppd.solve(ppd.Model([9, 3], [[1, 2], [0, 1]], [4, 0], row_names=["a b", "c"]))
    (tmp_path / "a.json").write_text(result_text(result))
    assert lines_of(table_bytes(read_result(tmp_path / "a.json"), "csv"))[1:] == [["C2", "2", "3", "a b (2); c"]]


@pytest.mark.parametrize("limit", ["_MOST_COLUMNS", "_MOST_ENTRIES"])
def test_a_huge_solution_goes_without_its_entries(monkeypatch, limit):
    monkeypatch.setattr(chosen, limit, 0)
    assert lines_of(table_bytes(ppd.solve(ppd.Model([3], [[1]], 1)), "csv")) == [["name", "value"], ["C1", "1"]]


def test_no_solution_makes_no_table(result):
    assert table_bytes(replace(result, solution=None), "xlsx") is None

"""A result as tables: the chosen columns, and the rows."""

import csv
import io
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ppd.core.errors import InputError, PpdError
from ppd.core.result import ChosenColumns, Result
from ppd.formats.sheet.guard import guarded

TABLE_FORMATS = ("csv", "tsv", "xlsx")

_SHEET_LINES, _CELL_LETTERS = 1_048_576, 32_767  # Excel's limits
_WIDEST = 80

_Table = dict[str, list[str] | list[float]]


def table_bytes(result: Result, format: str, *, rows: bool = False) -> bytes | None:
    """None if the result has no solution. A workbook has both tables; text has the columns, or else the `rows`."""
    if format not in TABLE_FORMATS:
        raise InputError(f"a table's format must be one of {', '.join(TABLE_FORMATS)}, not {format!r}")
    if result.solution is None:
        return None
    if format == "xlsx":
        return _workbook({"Columns": _columns(result), "Rows": _rows(result)})
    return _delimited(_rows(result) if rows else _columns(result), "," if format == "csv" else "\t")


def _columns(result: Result) -> _Table:
    assert result.solution is not None
    table: _Table = {"name": result.solution.names, "value": result.solution.values.tolist()}
    if (chosen := result.chosen) is not None and np.array_equal(chosen.ids, result.solution.ids):
        table |= {"cost": chosen.cost.tolist(), "rows": _row_lists(chosen, result.row_names)}
    return table


def _rows(result: Result) -> _Table:
    vectors = {"activity": result.row_activity, "dual": result.y}
    return {"row": result.row_names} | {key: vector.tolist() for key, vector in vectors.items() if vector is not None}


def _row_lists(chosen: ChosenColumns, row_names: list[str]) -> list[str]:
    """A coefficient other than 1 follows its row, in brackets."""
    words = [row_names[row] for row in chosen.rows.tolist()]
    for at in np.flatnonzero(chosen.values != 1).tolist():
        words[at] += f" ({_plain(float(chosen.values[at]))})"
    letters = "".join(words)
    separator = " | " if ";" in letters else "; " if " " in letters or "," in letters else " "
    return [separator.join(words[begin:end]) for begin, end in pairwise(chosen.starts.tolist())]


def _plain(number: float) -> int | float:
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _lines(table: _Table) -> Iterator[tuple[str | float, ...]]:
    return zip(*table.values(), strict=True)


def _delimited(table: _Table, delimiter: str) -> bytes:
    file = io.StringIO()
    file.write(delimiter.join(table) + "\n")
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(
        [guarded(cell) if isinstance(cell, str) else _plain(cell) for cell in line] for line in _lines(table)
    )
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")  # Excel needs the mark


def _workbook(tables: dict[str, _Table]) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, (heading, cells) in enumerate(table.items()):
                if len(cells) >= _SHEET_LINES:
                    raise PpdError(f"a sheet cannot hold {len(cells):,} lines: write .csv")
                sheet.write_string(0, column, heading, bold)
                widest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
                sheet.set_column(column, column, min(max(widest + 2, 12), _WIDEST))
                for line, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        shown = cell if len(cell) <= _CELL_LETTERS else cell[: _CELL_LETTERS - 1] + "…"
                        sheet.write_string(line, column, shown, text)
                    else:
                        sheet.write_number(line, column, cell)
    return file.getvalue()

"""Tables as text or as a workbook, in which a name stays text."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import datetime

from ppd.core.errors import PpdError
from ppd.formats.sheet.guard import guarded

TABLE_FORMATS = ("csv", "tsv", "xlsx")

Value = str | float | datetime | None
Table = dict[str, Sequence[Value]]
"""The cells under each heading."""

_SHEET_LINES, _CELL_LETTERS = 1_048_576, 32_767  # Excel's limits
_WIDEST = 80


def plain(number: float) -> int | float:
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else number


def delimited(table: Table, format: str) -> bytes:
    file, delimiter = io.StringIO(), "," if format == "csv" else "\t"
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow(map(guarded, table))
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_written, line) for line in _lines(table))
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")  # Excel needs the mark


def workbook(tables: dict[str, Table]) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        time = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for title, table in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, (heading, cells) in enumerate(table.items()):
                if len(cells) >= _SHEET_LINES:
                    raise PpdError(f"a sheet cannot hold {len(cells):,} lines: write .csv")
                sheet.write_string(0, column, heading, bold)
                widest = max((len(str(cell)) for cell in cells if isinstance(cell, str | datetime)), default=0)
                sheet.set_column(column, column, min(max(widest + 2, 12), _WIDEST))
                for line, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        shown = cell if len(cell) <= _CELL_LETTERS else cell[: _CELL_LETTERS - 1] + "…"
                        sheet.write_string(line, column, shown, text)
                    elif isinstance(cell, datetime):
                        sheet.write_datetime(line, column, cell, time)
                    elif cell is not None:
                        sheet.write_number(line, column, cell)
    return file.getvalue()


def _lines(table: Table) -> Iterator[tuple[Value, ...]]:
    return zip(*table.values(), strict=True)


def _written(cell: Value) -> str | float:
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M}"
    return guarded(cell) if isinstance(cell, str) else "" if cell is None else plain(cell)

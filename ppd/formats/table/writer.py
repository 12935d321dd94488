"""A result as tables: the chosen columns, and the rows."""

from itertools import pairwise

import numpy as np

from ppd.core.errors import InputError
from ppd.core.result import ChosenColumns, Result
from ppd.core.source import OwnFieldsOf
from ppd.formats.sheet.writing import TABLE_FORMATS, Table, delimited, plain, workbook
from ppd.formats.table.fields import VALUE


def table_bytes(result: Result, format: str, *, rows: bool = False, own: OwnFieldsOf | None = None) -> bytes | None:
    """None if the result has no solution. A workbook has both tables; text has the columns, or else the `rows`."""
    if format not in TABLE_FORMATS:
        raise InputError(f"a table's format must be one of {', '.join(TABLE_FORMATS)}, not {format!r}")
    if result.solution is None:
        return None
    if format == "xlsx":
        return workbook({"Columns": _columns(result, own), "Rows": _rows(result)})
    return delimited(_rows(result) if rows else _columns(result, own), format)


def _columns(result: Result, own: OwnFieldsOf | None) -> Table:
    assert result.solution is not None
    table: Table = {"name": result.solution.names, "value": result.solution.values.tolist()}
    if (chosen := result.chosen) is not None and np.array_equal(chosen.ids, result.solution.ids):
        table |= {"cost": chosen.cost.tolist(), "rows": _row_lists(chosen, result.row_names)}
    for heading, cells in (own(result.solution.ids) if own else {}).items():
        table[f"own {heading}" if VALUE.columns([heading]) or heading in table else heading] = cells
    return table


def _rows(result: Result) -> Table:
    vectors = {"activity": result.row_activity, "dual": result.y}
    return {"row": result.row_names} | {key: vector.tolist() for key, vector in vectors.items() if vector is not None}


def _row_lists(chosen: ChosenColumns, row_names: list[str]) -> list[str]:
    """A coefficient other than 1 follows its row, in brackets."""
    words = [row_names[row] for row in chosen.rows.tolist()]
    for at in np.flatnonzero(chosen.values != 1).tolist():
        words[at] += f" ({plain(float(chosen.values[at]))})"
    letters = "".join(words)
    separator = " | " if ";" in letters else "; " if " " in letters or "," in letters else " "
    return [separator.join(words[begin:end]) for begin, end in pairwise(chosen.starts.tolist())]

"""Reading back the names and values of a table that `writer` made."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ppd.formats.sheet.cells import Cell
from ppd.formats.sheet.delimited import has_header
from ppd.formats.sheet.numbers import Numbers
from ppd.formats.sheet.opening import ZIP_OPENING, open_sheet
from ppd.formats.sheet.totals import says_total
from ppd.formats.table.fields import NAME, ROWS, SOLUTION, VALUE
from ppd.formats.text.pieces import HEAD_BYTES


def is_table(head: bytes) -> bool:
    return head.startswith(ZIP_OPENING) or has_header(head[:HEAD_BYTES], SOLUTION)


def read_values(chunks: Iterator[bytes], path: str, tick: Callable[[], None]) -> dict[str, float]:
    sheet = open_sheet(chunks, path, SOLUTION, tick)
    name, value = sheet.column(NAME, first_will_do=True), sheet.column(VALUE)
    rows, numbers, last_with_rows = sheet.column(ROWS, first_will_do=True), Numbers(sheet, finite=True), -1
    names: dict[str, Cell] = {}
    for cells in sheet.batches(tick):
        sheet.add_names(sheet.required(cells, name, "name"), names)
        numbers.add(sheet.required(cells, value, "value"))
        last_with_rows = cells.lines[cells.columns == rows].max(initial=last_with_rows)
    values = dict(zip(names, np.concatenate([np.empty(0), *numbers.batches()]).tolist(), strict=True))
    if len(names) > 1 and says_total(last := next(reversed(names))) and names[last].line > last_with_rows:
        *others, total = values.values()
        if math.isclose(total, sum(others), rel_tol=1e-6):
            del values[last]
    return values

"""A table of limits: what is limited, the fields that select, and a lower or an upper bound."""

import math
import os
from collections.abc import Callable
from typing import NamedTuple

from ppd.formats.sheet.cells import POINT, Cell
from ppd.formats.sheet.headers import LOWER, UPPER, Field, Kind, Layout
from ppd.formats.sheet.lines import lines_of, needed, numbers_of
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.sheet.sheet import Sheet
from ppd.formats.text.small_files import chunks_of

_WHAT = Field("what", "what|quantity")
_REMARK = Field("remark", "(note|comment|remark)s?|use|price")
_LIMITS = Kind((Layout((_WHAT,), either=(LOWER, UPPER)),), "what, any fields to select by, and lower or upper")


class LimitLine(NamedTuple):
    what: Cell
    selection: dict[Cell, Cell]
    """A heading, and the value that it must have. An empty cell selects all, and is left out."""
    lower: float
    upper: float


def read_limit_lines(path: str | os.PathLike[str], tick: Callable[[], None]) -> tuple[Sheet, list[LimitLine]]:
    """The sheet is for naming a cell in an error."""
    sheet = open_sheet(chunks_of(path, tick), os.fspath(path), _LIMITS, tick)
    what, lower, upper = (sheet.column(field) for field in (_WHAT, LOWER, UPPER))
    headings = [heading for heading in sheet.ignored() if not _REMARK.columns([heading.text])]
    sheet.use(heading.column for heading in headings)
    lines = lines_of(sheet, tick, [what])
    numbers = numbers_of(sheet, [line[side] for line in lines for side in (lower, upper) if side in line])
    limits = []
    for line in lines:
        name = needed(sheet, line, what, "what")
        least, most = (numbers[line[k]] if k in line else none for k, none in ((lower, -math.inf), (upper, math.inf)))
        if lower not in line and upper not in line:
            raise sheet.error(name, f"the limit on {name.shown} has no bound")
        if least > most or least == math.inf or most == -math.inf:
            raise sheet.error(name, f"nothing is from {least:g} to {most:g}")
        cells = {heading: line[heading.column] for heading in headings if heading.column in line}
        selection = {heading: cell._replace(text=cell.text.replace(POINT, ".")) for heading, cell in cells.items()}
        limits.append(LimitLine(name, selection, least, most))
    return sheet, limits

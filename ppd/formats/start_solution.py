"""Reading a solution to start from, as ppd or another solver wrote it."""

import math
import os
import re
from collections.abc import Callable, Iterator
from itertools import chain

from ppd.core.arrays import INFINITE_BOUND
from ppd.core.errors import InputError
from ppd.formats.result_file import parse_document
from ppd.formats.table.solution import is_table, read_values
from ppd.formats.text.small_files import chunks_of, text_of

_NO_SOLUTION = "it holds no solution to start from"
_SAYS_NONE = re.compile(r"=infeas=|no solution available", re.IGNORECASE)
# A lone word that begins with # and has a number after it is a column's name.
_REMARK = re.compile(r"#(?!\S+\s+[-+.\d]\S*$)|=obj=|(solution status|objective value):", re.IGNORECASE)
_SCIP_COST = re.compile(r"\s\(obj:[^()]*\)$")
_HIGHS_COLUMNS = re.compile(r"# Columns (-?)(\d{1,18})( sparse)?", re.IGNORECASE)

_Line = tuple[int, str]


def read_start_solution(path: str | os.PathLike[str], tick: Callable[[], None] | None = None) -> dict[str, float]:
    """The nonzero columns, by name, of a result's JSON or table, or a .sol file from ppd, HiGHS, SCIP or Gurobi."""
    rest = chunks_of(path, tick)
    chunks = chain([head := next(rest, b"")], rest)
    if is_table(head):
        table = read_values(chunks, os.fspath(path), tick or (lambda: None))
        return {name: value for name, value in table.items() if value}
    text = text_of(chunks, path)
    if re.match(r'\s*\{\s*["}]', text):
        document = parse_document(text, path)
        if not document.get("primal") and document.get("objective") is None:
            raise InputError(_NO_SOLUTION, path)
        return {name: float(value) for name, value in (document.get("primal") or {}).items() if value}
    lines = [(number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line]
    if not lines:
        raise InputError("the file is empty", path)
    values: dict[str, float] = {}
    for number, line in (_highs_entries if lines[0][1].lower() == "model status" else _entries)(lines, path):
        *name, word = line.rsplit(None, 1)
        value = _number(word)
        if not name or not abs(value) < INFINITE_BOUND:
            hint = ": write decimals with a point" if re.fullmatch(r"[-+]?\d+,\d+", word) else ""
            raise InputError(f"expected a column's name and a finite number, found {line[:80]!r}{hint}", path, number)
        if values.setdefault(name[0], value) != value:
            raise InputError(f"the column {name[0][:60]!r} has another value on an earlier line", path, number)
    return {name: value for name, value in values.items() if value}


def _entries(lines: list[_Line], path: str | os.PathLike[str]) -> Iterator[_Line]:
    for number, line in lines:
        if _SAYS_NONE.fullmatch(line):
            raise InputError(_NO_SOLUTION, path, number)
        if not _REMARK.match(entry := _SCIP_COST.sub("", line).rstrip()):
            yield number, entry


def _highs_entries(lines: list[_Line], path: str | os.PathLike[str]) -> Iterator[_Line]:
    """The first list of columns is the primal one. In the sparse style its count is negative, and ids end its lines."""
    for at, (number, line) in enumerate(lines):
        if line.lower().startswith("# dual"):
            break
        if heading := _HIGHS_COLUMNS.fullmatch(line):
            listed = lines[at + 1 : at + 1 + int(heading[2])]
            if len(listed) < int(heading[2]):
                raise InputError(f"{heading[2]} columns should follow: the file is truncated", path, number)
            return ((number, line.rsplit(None, 1)[0] if heading[1] else line) for number, line in listed)
    raise InputError(_NO_SOLUTION, path)


def _number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan

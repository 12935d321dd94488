"""Reading a solution to start from, as ppd or another solver wrote it."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from xml.parsers import expat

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
_HIGHS_COLUMNS = re.compile(r"# Columns (-?)(\d{1,18})( sparse| partial)?", re.IGNORECASE)
_CBC_STATUS = re.compile(r"([a-z][^\n]{0,100}) - objective value\s", re.IGNORECASE)
_CBC_ENTRY = re.compile(r"(?:\*\*\s*)?(\d{1,18})\s+(.*\S)\s+\S+")
_OTHER_STYLES = {
    "HiGHS's pretty style": r"Columns\s+Index\s",
    "HiGHS's old style, which has no names": r"\d+ \d+ : Number of columns",
    "GLPK's style": r"(c )?Problem:.*\s+(c )?Rows:",
}

_Path = str | os.PathLike[str]
_Line = tuple[int, str]
_Entry = tuple[int | None, str, str]
"""A line's number, a column's name and its value."""


def read_start_solution(path: _Path, tick: Callable[[], None] | None = None) -> dict[str, float]:
    """The nonzero columns, by name. The content tells who wrote the file."""
    rest = chunks_of(path, tick)
    chunks = chain([head := next(rest, b"")], rest)
    if is_table(head):
        values = read_values(chunks, os.fspath(path), tick or (lambda: None))
    else:
        values = _text_values(text_of(chunks, path), path)
    return {name: value for name, value in values.items() if value}


def _text_values(text: str, path: _Path) -> dict[str, float]:
    opening = text[:10_000].lstrip()
    if re.match(r'\{\s*"SolutionInfo"', opening):
        return _values(_gurobi_entries(text, path), path)
    if re.match(r'\{\s*["}]', opening):
        document = parse_document(text, path)
        if not document.get("primal") and document.get("objective") is None:
            raise InputError(_NO_SOLUTION, path)
        return {name: float(value) for name, value in (document.get("primal") or {}).items()}
    if opening.startswith(("<?xml", "<CPLEX")):
        return _values(_cplex_entries(text, path), path)
    for style, pattern in _OTHER_STYLES.items():
        if re.match(pattern, opening):
            raise InputError(f"this is {style}: write the solution in HiGHS's style 0, or as lines of NAME VALUE", path)
    lines = [(number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line]
    if not lines:
        raise InputError("the file is empty", path)
    is_highs, is_cbc = lines[0][1].lower() == "model status", _CBC_STATUS.match(opening)
    listed = (_highs_lines if is_highs else _cbc_lines if is_cbc else _plain_lines)(lines, path)
    return _values((_entry(*line) for line in listed), path)


def _entry(number: int, line: str) -> _Entry:
    *name, word = line.rsplit(None, 1)
    return number, "".join(name), word


def _values(entries: Iterable[_Entry], path: _Path) -> dict[str, float]:
    values: dict[str, float] = {}
    for number, name, word in entries:
        value = _number(word)
        if not name or not abs(value) < INFINITE_BOUND:
            found = f"{name} {word}".strip()[:80]
            hint = ": write decimals with a point" if re.fullmatch(r"[-+]?\d+,\d+", word) else ""
            raise InputError(f"expected a column's name and a finite number, found {found!r}{hint}", path, number)
        if values.setdefault(name, value) != value:
            raise InputError(f"the column {name[:60]!r} has another value on an earlier line", path, number)
    return values


def _plain_lines(lines: list[_Line], path: _Path) -> Iterator[_Line]:
    for number, line in lines:
        if _SAYS_NONE.fullmatch(line):
            raise InputError(_NO_SOLUTION, path, number)
        if not _REMARK.match(entry := _SCIP_COST.sub("", line).rstrip()):
            yield number, entry


def _highs_lines(lines: list[_Line], path: _Path) -> Iterator[_Line]:
    """The first list of columns is the primal one. Where its count is negative, ids end its lines."""
    for at, (number, line) in enumerate(lines):
        if line.lower().startswith("# dual"):
            break
        if heading := _HIGHS_COLUMNS.fullmatch(line):
            listed = lines[at + 1 : at + 1 + int(heading[2])]
            if len(listed) < int(heading[2]):
                raise InputError(f"{heading[2]} columns should follow: the file is truncated", path, number)
            return ((number, line.rsplit(None, 1)[0] if heading[1] else line) for number, line in listed)
    raise InputError(_NO_SOLUTION, path)


def _cbc_lines(lines: list[_Line], path: _Path) -> Iterator[_Line]:
    """Each has an id, a name, a value and a cost. Any rows come first, and the ids then begin again."""
    (number, status), *rest = lines
    if re.search("infeasible|unbounded|no integer solution", status, re.IGNORECASE):
        raise InputError(f"{_NO_SOLUTION}: Cbc says {status.partition(' - objective')[0]!r}", path, number)
    listed: list[_Line] = []
    last_id, has_restarted = -1, False
    for number, line in rest:
        entry = _CBC_ENTRY.fullmatch(line)
        if not entry or (has_restarted and int(entry[1]) <= last_id):
            raise InputError(f"expected Cbc's next id, a name, a value and a cost, found {line[:80]!r}", path, number)
        if int(entry[1]) <= last_id:
            listed, has_restarted = [], True
        last_id = int(entry[1])
        listed.append((number, entry[2]))
    return iter(listed)


def _cplex_entries(text: str, path: _Path) -> list[_Entry]:
    """Of the first solution: a pool or a list of starts has the incumbent there."""
    parser, entries, solutions = expat.ParserCreate(), list[_Entry](), 0

    def enter(tag: str, fields: dict[str, str]) -> None:
        nonlocal solutions
        solutions += tag == "CPLEXSolution"
        if tag == "variable" and solutions == 1:
            entries.append((parser.CurrentLineNumber, fields.get("name", ""), fields.get("value", "")))

    def refuse(*_: object) -> None:
        raise InputError("this XML is not a solution from CPLEX", path)

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = enter, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", path, error.lineno) from None
    if not solutions:
        refuse()
    if not entries:
        raise InputError(_NO_SOLUTION, path)
    return entries


def _gurobi_entries(text: str, path: _Path) -> list[_Entry]:
    try:
        document = json.loads(text)
        if "Vars" not in document:
            raise InputError(_NO_SOLUTION, path)
        return [(None, str(column["VarName"]), str(column["X"])) for column in document["Vars"]]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("Gurobi's JSON must be whole, with a VarName and an X for each of its Vars", path) from None


def _number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan

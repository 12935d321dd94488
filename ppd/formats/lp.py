"""The LP format, through HiGHS. This is a small path: rank 0 holds the whole model while it reads."""

import re
import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from ppd.core.arrays import INFINITE_BOUND, index_type
from ppd.core.columns import Columns
from ppd.core.names import Names
from ppd.core.source import BLOCK_COLUMNS, Block, Header, Source
from ppd.formats.common.column_names import unless_numbered
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.text.pieces import Text, decode, quote

MAX_LP_BYTES = 256 << 20

_FLAGS = re.IGNORECASE | re.MULTILINE
_COMMENT = re.compile(rb"\\\*(?:(?!\*\\|\\\*).)*+\*\\|\\[^\n]*", re.DOTALL)
_SENSE = re.compile(rb"\s*+(min|max)(imi[sz]e|imum)?(?=[\s:])", _FLAGS)
_END = re.compile(rb"(?<!\S)end\s*\Z", _FLAGS)
_NOT_LINEAR = {
    "quadratic terms": rb"(?<![^\s+:-])\[",
    "semi-continuous columns": rb"^ *semi(s|-continuous)?\s+(?!(end|sos|gen|generals?|bin|binary|binaries)\b)\w",
    "SOS constraints (special ordered sets)": rb"\bs[12][ \t]*::",
    "indicator constraints": rb"=[ \t]*[01][ \t]*<?->",
}
_NOT_A_NUMBER = re.compile(rb"(?<![^\s+=<>:-])nan(?![^\s+=<>-])", _FLAGS)
# HiGHS would take these for parts of names: a no-break space, a typeset minus, <= or >=, and a decimal comma.
_MISTYPED = re.compile("\u00a0|\u2212|\u2264|\u2265".encode() + rb"|(?<![^\s+=<>:-])\d+,\d+(?!\S)")
# HiGHS takes any bracket for a quadratic part, so those in names such as x[1] pass through it as private characters.
_BRACKETS = {"[": "\ue000", "]": "\ue001"}
_CONSTRAINTS = re.compile(rb"(?<!\S)(subject +to|such +that|st|s\.t\.)(?=\s)", _FLAGS)
_AFTER_CONSTRAINTS = re.compile(rb"(?<!\S)(bounds?|gen|generals?|integers?|bin|binary|binaries|end)(?!\S)", _FLAGS)
_NUMBER = rb"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_UP_TO_A_CONSTANT = re.compile(  # passes right-hand sides, coefficients, zeros, names and operators
    rb"(?:[<>=]+\s*[-+]?\s*%s|%s(?!\s*[-+<>=])|0(?![\d.eE])|(?!\.\d)[^-+<>=:\s\d][^-+<>=:\s]*|[-+<>=:\s])*+"
    % (_NUMBER, _NUMBER)
)
_STATEMENT_END = re.compile(rb"[<>=][ \t]*[-+]?[ \t]*([\d.]|inf)\S*[ \t]*$|[ \t]free[ \t]*$", _FLAGS)


def read_lp(text: Text, name: str, parsed_columns: ParsedColumns) -> Source:
    parts, size = [], 0
    while not text.at_end:
        piece = text.next_piece()
        size += piece.size
        if max(size, text.size or 0) > MAX_LP_BYTES:
            raise text.error(f"an LP file may hold {MAX_LP_BYTES >> 20} MiB of text: use MPS for a larger model")
        if text.comm.is_root:
            parts.append(bytes(piece.data[: piece.size]))
    parsed_columns.expect(size)
    header, blocks = None, []
    if text.comm.is_root:
        model = _parse(text, _cleaned(b"".join(parts)))
        header, blocks = _header(model, name), list(_blocks(text, model))
    return Source(text.comm.broadcast(header), (blocks.pop(0) for _ in range(len(blocks))))


def _cleaned(content: bytes) -> bytes:
    """UTF-8 without comments, with its lines where they were."""
    content = _COMMENT.sub(lambda comment: b" " + b"\n" * comment[0].count(b"\n"), content)
    content = content.translate(bytes.maketrans(b"\r\t\f\v\x1a", b"     "))
    return content if content.isascii() else "\n".join(map(decode, content.split(b"\n"))).encode()


def _line_of(content: bytes, at: int) -> int:
    return content.count(b"\n", 0, at) + 1


def _refuse_what_highs_misreads(text: Text, content: bytes) -> None:
    line_of = partial(_line_of, content)
    # HiGHS skips what comes before the first section, and takes a file that stops short for a whole one.
    if not _SENSE.match(content):
        blank = len(content) - len(content.lstrip())
        found = quote(content[blank : blank + 100].partition(b"\n")[0])
        raise text.error(f"expected Minimize or Maximize, found {found}", line_of(blank))
    for feature, pattern in _NOT_LINEAR.items():
        if match := re.search(pattern, content, _FLAGS):
            raise text.error(f"the model has {feature}, and ppd solves only linear programs", line_of(match.start()))
    if not _END.search(content.rstrip()[-4:]):
        raise text.error("the file does not end with End: it is truncated", line_of(len(content.rstrip())))
    if match := _NOT_A_NUMBER.search(content):
        raise text.error(f"{quote(match[0])} is not a number", line_of(match.start()))
    if match := _MISTYPED.search(content):
        cause = f"found {quote(match[0])}: LP format needs ASCII operators, and decimals with a point"
        raise text.error(cause, line_of(match.start()))
    if match := re.search(rb"\^ *2|\] */ *2", content):
        raise text.error("the model has quadratic terms, and ppd solves only linear programs", line_of(match.start()))
    if (begin := _CONSTRAINTS.search(content)) and (end := _AFTER_CONSTRAINTS.search(content, begin.end())):
        passed = _UP_TO_A_CONSTANT.match(content, begin.end(), end.start())
        if passed and passed.end() < end.start():
            raise text.error("a constraint has a constant on its left: move it to the right", line_of(passed.end()))


def _parse(text: Text, content: bytes) -> Any:
    _refuse_what_highs_misreads(text, content)
    for bracket, stand_in in _BRACKETS.items():
        content = content.replace(bracket.encode(), stand_in.encode())
    line_of = partial(_line_of, content)
    with tempfile.TemporaryDirectory() as folder:
        highs = _read_with_highs(content, folder)
        if highs is None:
            # HiGHS gives no position, so find the shortest run of whole statements that it rejects.
            ends = [match.end() for match in _STATEMENT_END.finditer(content)]
            index = bisect_left(ends, True, key=lambda end: not _read_with_highs(content[:end] + b"\nend\n", folder))
            begin, end = ends[index - 1] if index else 0, ends[index] if index < len(ends) else len(content.rstrip())
            first = line_of(end - len(content[begin:end].lstrip()))
            span = "this line" if first == line_of(end) else f"lines {first} to {line_of(end)}"
            raise text.error(f"HiGHS cannot read {span} as LP format, or finds a number there too large", first)
    model = highs.getLp()
    if highs.getHessianNumNz():
        raise text.error("the model has quadratic terms, and ppd solves only linear programs")
    if {highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger} & set(model.integrality_):
        raise text.error("the model has semi-continuous columns, and ppd solves only linear programs")
    if not abs(model.offset_) < INFINITE_BOUND or np.isnan([*model.row_lower_, *model.row_upper_]).any():
        raise text.error("the objective's constant or a right-hand side is not a finite number")
    if len(set(model.row_names_)) < len(model.row_names_):
        raise text.error("two constraints have one name")
    return model


def _read_with_highs(content: bytes, folder: str) -> Any:
    path = Path(folder, "model.lp")
    path.write_bytes(content)
    highs = highspy._core._Highs()  # the modelling layer above it prints a banner in 1.16.0
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least it allows
    highs.setOptionValue("large_matrix_value", INFINITE_BOUND)
    return None if highs.readModel(str(path)) == highspy.HighsStatus.kError else highs


def _with_brackets(names: list[str]) -> list[str]:
    table = str.maketrans({stand_in: bracket for bracket, stand_in in _BRACKETS.items()})
    return [name.translate(table) for name in names]


def _header(model: Any, name: str) -> Header:
    given = _with_brackets(model.row_names_) or [""] * model.num_row_
    taken, row_names = set(given), []
    for i, row_name in enumerate(given):
        if row_name in ("", f"HiGHS_R{i}"):
            row_name = f"R{i + 1}"
            while row_name in taken:
                row_name += "_"
        row_names.append(row_name)
    return Header(
        np.array(model.row_lower_, np.float64),
        np.array(model.row_upper_, np.float64),
        model.num_col_,
        row_names,
        name,
        maximize=model.sense_ == highspy.ObjSense.kMaximize,
        offset=model.offset_,
        integer_columns=list(model.integrality_).count(highspy.HighsVarType.kInteger),
    )


def _blocks(text: Text, model: Any) -> Iterator[Block]:
    matrix, names = model.a_matrix_, _with_brackets(model.col_names_)
    cost, values, lower, upper = (
        np.array(numbers, np.float64)
        for numbers in (model.col_cost_, matrix.value_, model.col_lower_, model.col_upper_)
    )
    starts, rows = np.array(matrix.start_, np.int64), np.array(matrix.index_, index_type(model.num_row_))
    is_bad = ~(np.abs(cost) < INFINITE_BOUND) | np.isnan(lower) | np.isnan(upper)
    is_bad[np.searchsorted(starts, np.flatnonzero(np.isnan(values)), "right") - 1] = True
    if is_bad.any():
        raise text.error(f"the column {names[np.argmax(is_bad)]!r} has a NaN or an infinite cost")
    whole = Columns(
        np.arange(len(cost)),
        cost,
        starts,
        rows,
        None if (values == 1).all() else values,
        lower if lower.any() else None,
        None if (upper == np.inf).all() else upper,
    )
    for first in range(0, len(cost), BLOCK_COLUMNS):
        span = slice(first, first + BLOCK_COLUMNS)
        yield Block(whole.take(whole.ids[span]), unless_numbered(Names.of(names[span]), first))

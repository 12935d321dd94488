"""OR-Library text: after the row and column counts, numbers separated by any white space.

spp and rail files give each column's cost, length and rows. scp files give all the costs, then each row's length
and columns. Rows and columns count from 1.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, Integers, index_type, starts_of
from ppd.core.compiled import kernel
from ppd.core.errors import InputError
from ppd.core.source import BLOCK_COLUMNS, Block, Header, Source
from ppd.formats.common.limits import MAX_COLUMNS, MAX_ROWS
from ppd.formats.common.memory import least_bytes
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.text.decimals import SCRATCH_BYTES, not_a_number, read_number, to_number
from ppd.formats.text.pieces import SMALL_PIECE_BYTES, Piece, Text, quote

_TOKEN = re.compile(rb"[^\0- ]+")
_FINE, _BAD_COST, _BAD_LENGTH, _BAD_ROW, _REPEATED_ROW = range(5)


def read_orlib(text: Text, format: str, name: str, parsed_columns: ParsedColumns, is_guess: bool) -> Source:
    """`is_guess` says that only the file's name chose the format."""
    rows, columns = _read_sizes(text, format)
    parsed_columns.expect(least_bytes(columns), text.line)
    (_read_by_row if format == "scp" else _read_by_column)(text, rows, columns, parsed_columns)
    meaning, other = (
        ("partitioning, so every row is = 1", "rail") if format == "spp" else ("covering, so every row is >= 1", "spp")
    )
    note = f"read as OR-Library {format}: set {meaning}"
    if is_guess and format != "scp":
        note += f" (only the file's name says so: the format {other} has the same layout)"
    header = Header(np.ones(rows), np.full(rows, 1.0 if format == "spp" else np.inf), columns, name=name, notes=(note,))
    return Source(header, map(Block, parsed_columns.drain()))


def _read_sizes(text: Text, format: str) -> tuple[int, int]:
    sizes: list[int] = []
    while len(sizes) < 2:
        if text.at_end:
            raise text.error("the file ends before its row and column counts", text.line)
        piece = text.next_piece(SMALL_PIECE_BYTES)
        for token in islice(_TOKEN.finditer(piece.data, 0, piece.size), 2 - len(sizes)):
            noun, most = (("row", MAX_ROWS), ("column", MAX_COLUMNS))[len(sizes)]
            size, line = to_number(token[0]), piece.line_number(token.start())
            if not (0 <= size <= most and size.is_integer()):
                raise text.error(f"expected a {noun} count of at most {most:,}, found {quote(token[0])}", line)
            sizes.append(int(size))
            if len(sizes) == 2:
                text.rewind(piece.offset + token.end(), line)
    rows, columns = sizes
    least_numbers = columns + (rows if format == "scp" else columns)
    if text.size is not None and text.size < 2 * least_numbers:
        raise text.error(
            f"the header promises {rows:,} rows and {columns:,} columns, more than {text.size:,} bytes can hold: "
            "the file is truncated or the header is wrong",
            text.line,
        )
    return rows, columns


def _numbers_of(piece: Piece) -> Floats:
    numbers = np.empty(piece.size // 2 + 1)
    return numbers[: _read_numbers(piece.array, piece.size, np.empty(SCRATCH_BYTES, np.uint8), numbers)]


def _error_at(text: Text, piece: Piece, index: int, cause: str) -> InputError:
    """About the piece's number `index`, which stands for {} in `cause`."""
    token = next(islice(_TOKEN.finditer(piece.data, 0, piece.size), index, None))
    cause = not_a_number(token[0]) if np.isnan(to_number(token[0])) else cause.format(quote(token[0]))
    return text.error(cause, piece.line_number(token.start()))


@dataclass(frozen=True)
class _Parsed:
    """The whole columns in some numbers, and the numbers left over."""

    cost: Floats
    starts: Integers
    rows: Array
    tail: Floats
    problem: int
    problem_index: int


def _parse(numbers: Floats, row_count: int) -> _Parsed:
    cost, starts = np.empty(len(numbers) // 2 + 1), np.empty(len(numbers) // 2 + 2, np.int64)
    rows, last_column = np.empty(len(numbers), np.uint32), np.zeros(row_count, np.int32)
    count, problem, index = _split_columns(numbers, last_column, cost, starts, rows)
    tail = numbers[:0] if problem else numbers[2 * count + starts[count] :].copy()
    return _Parsed(cost[:count], starts[: count + 1], rows[: starts[count]], tail, problem, index)


def _read_by_column(text: Text, row_count: int, column_count: int, parsed_columns: ParsedColumns) -> None:
    """Each rank first takes its piece to begin with a column, and parses again if the piece before says otherwise."""
    comm = text.comm
    causes = {
        _BAD_COST: "the cost {} is too large",
        _BAD_LENGTH: f"a column's length must be a whole number from 0 to {row_count}, not {{}}",
        _BAD_ROW: f"the row {{}} is out of range: the header gives rows 1 to {row_count}",
        _REPEATED_ROW: "the row {} appears twice in one column",
    }
    done, tail = 0, np.empty(0)
    while not text.at_end:
        piece = text.deal()
        numbers, carried = _numbers_of(piece), 0
        parsed = _parse(numbers, row_count)
        reports = comm.allgather((len(parsed.cost), parsed.tail, parsed.problem))
        for rank in range(comm.size):
            if len(tail):
                if rank == comm.rank:
                    parsed, carried = _parse(np.concatenate([tail, numbers]), row_count), len(tail)
                reports[rank] = comm.broadcast((len(parsed.cost), parsed.tail, parsed.problem), rank)
            count, tail, problem = reports[rank]
            too_many = done + count + bool(problem or len(tail)) > column_count
            if rank == comm.rank:
                if too_many:
                    extra = 2 * (column_count - done) + int(parsed.starts[column_count - done]) - carried
                    raise _error_at(text, piece, extra, f"more follows the {column_count:,} columns of the header")
                if problem:
                    raise _error_at(text, piece, parsed.problem_index - carried, causes[problem])
                if count:
                    parsed_columns.add(done, parsed.cost, parsed.starts, parsed.rows.astype(index_type(row_count)))
            elif too_many or problem:
                comm.allgather(None)  # raises that rank's error, so that the first in the file is the one reported
            done += count
    if done < column_count:
        raise text.error(f"the file ends after {done:,} of its {column_count:,} columns: it is truncated", text.line)


class _Numbers:
    """A file's numbers in order, the same on every rank."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._advance()

    def _advance(self) -> None:
        self._piece = self._text.next_piece()
        self._numbers, self._at = _numbers_of(self._piece), 0

    def remain(self) -> bool:
        while self._at == len(self._numbers) and not self._text.at_end:
            self._advance()
        return self._at < len(self._numbers)

    def take(self, count: int, what: str) -> Iterator[Floats]:
        """In parts; `check` is about the latest."""
        while count:
            if not self.remain():
                raise self._text.error(f"the file ends within {what}: it is truncated", self._text.line)
            part = self._numbers[self._at : self._at + count]
            self._at, count = self._at + len(part), count - len(part)
            yield part

    def check(self, fine: Array, cause: str) -> None:
        if not fine.all():
            raise _error_at(self._text, self._piece, self._at - len(fine) + int(np.argmin(fine)), cause)


def _read_by_row(text: Text, row_count: int, column_count: int, parsed_columns: ParsedColumns) -> None:
    """Every rank reads all of the file and keeps the entries of its own range of columns."""
    comm, numbers = text.comm, _Numbers(text)
    first, end = (column_count * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    costs, seen = [np.empty(0)], 0
    for part in numbers.take(column_count, "the costs"):
        numbers.check(np.abs(part) < INFINITE_BOUND, "the cost {} is too large")
        costs.append(part[max(first - seen, 0) : max(end - seen, 0)].copy())
        seen += len(part)
    kept, lengths = [np.empty(0, np.int64)], np.zeros(row_count, np.int64)
    for row in text.ticking(range(row_count)):
        (length,) = numbers.take(1, f"row {row + 1}")
        numbers.check(_whole_within(length, 0, column_count), f"a row has 0 to {column_count} columns, not {{}}")
        listed = np.empty(0, np.int64)
        for part in numbers.take(int(length[0]), f"row {row + 1}"):
            cause = f"the column {{}} is out of range: the header gives columns 1 to {column_count}"
            numbers.check(_whole_within(part, 1, column_count), cause)
            listed = np.concatenate([listed, part.astype(np.int64) - 1])
            if (np.diff(listed) <= 0).any():
                is_new = np.zeros(len(listed), np.bool_)
                is_new[np.unique(listed, return_index=True)[1]] = True
                numbers.check(is_new[-len(part) :], "the column {} appears twice in one row")
        kept.append(listed[(listed >= first) & (listed < end)] - first)
        lengths[row] = len(kept[-1])
    if numbers.remain():
        next(numbers.take(1, ""))
        numbers.check(np.array([False]), f"more follows the {row_count:,} rows of the header")
    cost, columns = np.concatenate(costs), np.concatenate(kept)
    text.tick()
    rows = np.repeat(np.arange(row_count, dtype=index_type(row_count)), lengths)[np.argsort(columns, kind="stable")]
    starts = starts_of(np.bincount(columns, minlength=end - first))
    for begin in range(0, end - first, BLOCK_COLUMNS):
        span = starts[begin : begin + BLOCK_COLUMNS + 1]
        parsed_columns.add(first + begin, cost[begin : begin + BLOCK_COLUMNS], span - span[0], rows[span[0] : span[-1]])


def _whole_within(numbers: Floats, least: int, most: int) -> Array:
    return (numbers >= least) & (numbers <= most) & (numbers == np.floor(numbers))


@kernel
def _read_numbers(text: Array, size: int, scratch: Array, out: Floats) -> int:
    """NaN stands for a token that is not a number."""
    count, at = 0, 0
    while at < size:
        if text[np.uint64(at)] <= 32:
            at += 1
            continue
        begin, whole = at, 0
        while 48 <= text[np.uint64(at)] <= 57:
            whole = whole * 10 + int(np.int64(text[np.uint64(at)])) - 48
            at += 1
        if text[np.uint64(at)] <= 32 and at - begin <= 15:
            out[count] = whole
        else:
            while text[np.uint64(at)] > 32:
                at += 1
            out[count] = read_number(text, begin, at, scratch)
        count += 1
        at += 1
    return count


@kernel
def _split_columns(
    numbers: Floats, last_column: Array, cost: Floats, starts: Integers, rows: Array
) -> tuple[int, int, int]:
    """Returns the count of whole columns, then any problem and the index of the number that has it."""
    count, at, filled = 0, 0, 0
    starts[0] = 0
    while at < len(numbers):
        if not abs(numbers[at]) < INFINITE_BOUND:
            return count, _BAD_COST, at
        if at + 1 == len(numbers):
            break
        length = numbers[at + 1]
        if not (0 <= length <= len(last_column) and length == int(length)):
            return count, _BAD_LENGTH, at + 1
        end = at + 2 + int(length)
        for k in range(at + 2, min(end, len(numbers))):
            number = numbers[np.uint64(k)]
            if not (1 <= number <= len(last_column) and number == int(number)):
                return count, _BAD_ROW, k
            row = np.uint64(int(number) - 1)
            if last_column[row] == count + 1:
                return count, _REPEATED_ROW, k
            last_column[row] = count + 1
            rows[np.uint64(filled)] = row
            filled += 1
        if end > len(numbers):
            break
        cost[count] = numbers[at]
        count += 1
        starts[count] = filled
        at = end
    return count, _FINE, 0

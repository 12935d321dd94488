"""Reading an MPS file section by section."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from ppd.core.names import Names
from ppd.core.source import Block, Header, Source
from ppd.formats.common.column_names import LEGACY_NOTE, as_utf8, first_repeat
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.mps.bounds import Bounds
from ppd.formats.mps.columns import Run, read_columns
from ppd.formats.mps.lines import NOT_LINEAR, ROW_SECTIONS, Line, lines_of, not_linear
from ppd.formats.mps.rows import Rows
from ppd.formats.text.pieces import Text, decode, quote

_SENSE = re.compile(rb"(MAX|MIN)(IMI[SZ]E)?", re.IGNORECASE)
_LATE_HEADING = re.compile(rf"^({'|'.join(NOT_LINEAR)})\b".encode(), re.MULTILINE)


def read_mps(text: Text, parsed_columns: ParsedColumns) -> Source:
    return _Reader(text, parsed_columns).read()


class _Reader:
    """Every rank runs this on the same lines."""

    def __init__(self, text: Text, parsed_columns: ParsedColumns) -> None:
        self.text, self.parsed_columns = text, parsed_columns
        self.rows = Rows(text)
        self.runs: list[Run] = []
        self.bounds = Bounds([])
        self.column_count: int | None = None
        self.section = self.name = ""
        self.maximize: bool | None = None
        self.comment_says_maximize = False
        self.objective_line: Line | None = None

    def read(self) -> Source:
        lines = lines_of(self.text)
        while self.section != "ENDATA":
            line = next(lines, None)
            if line is None:
                raise self.text.error("the file ends without ENDATA: it is truncated", self.text.line)
            if self._take(line):
                lines = lines_of(self.text)
        self._check_the_rest()
        return self._source()

    def _take(self, line: Line) -> bool:
        """Returns whether the text has moved on past more than this line."""
        if line.text.startswith(b"*"):
            self.comment_says_maximize = line.text[7:].strip().upper().startswith(b"MAX")
        elif (heading := line.heading) and not self._is_data(line):
            self._open_section(heading, line)
            if heading == "ENDATA":
                self.text.rewind(line.offset, line.number)
        elif len(line.words) == 1 and line.text[:1].isalpha() and not self.section.startswith("OBJ") and self.section:
            raise self.text.error(f"unknown section {quote(line.words[0])}", line.number)
        elif self.section in ROW_SECTIONS:
            self.rows.declare(line, is_cut=self.section.endswith("CUTS"))
        elif self.section in ("RHS", "RANGES"):
            self.rows.assign(self.section, line)
        elif self.section == "COLUMNS":
            self.text.rewind(line.offset, line.number)
            self.runs, self.column_count = read_columns(self.text, self.rows, self.parsed_columns)
            self._check_names()
            self.bounds = Bounds(self.runs)
            return True
        elif self.section == "BOUNDS":
            self.bounds.read(self.text, line, self.rows.has_spaces)
            return True
        elif self.section.startswith("OBJ") or (self.section == "NAME" and not self.name and line.text[:1].isspace()):
            self._take_argument(line)
        else:
            cause = f"expected an MPS section such as NAME or ROWS, found {quote(line.text.strip())}"
            raise self.text.error(cause, line.number)
        return False

    def _is_data(self, line: Line) -> bool:
        """A column or a set may be called NAME."""
        words = line.words
        return self.section in ("COLUMNS", "RHS", "RANGES") and self.rows.problem_with(words[1:]) is None

    def _open_section(self, heading: str, line: Line) -> None:
        if heading in NOT_LINEAR:
            raise not_linear(self.text, self._features_from(line), line)
        if heading in (*ROW_SECTIONS, "COLUMNS", "OBJNAME") and self.column_count is not None:
            raise self.text.error(f"{heading} cannot follow COLUMNS", line.number)
        if heading in ("COLUMNS", "ENDATA"):
            if not self.rows.types and self.section not in ROW_SECTIONS and self.column_count is None:
                raise self.text.error(f"{heading} comes before ROWS", line.number)
            self._choose_objective()
            self.column_count = self.column_count or 0
        self.section = heading
        if len(line.words) > 1 and heading not in ROW_SECTIONS:
            self._take_argument(replace(line, text=line.text.lstrip()[len(heading) :]))

    def _features_from(self, line: Line) -> str:
        """All that the text nearby has of what ppd cannot solve, so that one message names it."""
        self.text.rewind(line.offset, line.number)
        piece = self.text.next_piece()
        headings = [line.heading or "", *(word.decode() for word in _LATE_HEADING.findall(piece.data))]
        return " and ".join(dict.fromkeys(NOT_LINEAR[heading] for heading in headings))

    def _take_argument(self, line: Line) -> None:
        argument = line.text.strip()
        if self.section == "NAME":
            self.name = decode(line.words[0][:200])
        elif self.section == "OBJNAME":
            self.objective_line = line
        elif _SENSE.fullmatch(argument):
            self.maximize = argument.upper().startswith(b"MAX")
        else:
            raise self.text.error(f"expected MAX or MIN after OBJSENSE, found {quote(argument)}", line.number)

    def _choose_objective(self) -> None:
        if (line := self.objective_line) is not None:
            self.rows.objective = line.text.strip()
            if self.rows.types.get(self.rows.objective) != b"N":
                raise self.text.error(f"OBJNAME gives {quote(self.rows.objective)}, which is not an N row", line.number)

    def _check_names(self) -> None:
        comm = self.text.comm
        if repeat := first_repeat([(run.first_id, len(run), run.names) for run in self.runs], comm, self.text.tick):
            *ids, name = repeat
            found = [
                run.first_line + int(run.lines[j - run.first_id])
                for run in self.runs
                for j in ids
                if 0 <= j - run.first_id < len(run)
            ]
            first, second = sorted(line for part in comm.allgather(found) for line in part)
            cause = f"the column {quote(name)} already began on line {first}: a column's lines must be together"
            raise self.text.error(f"{cause}, and its name must be its own", second)

    def _check_the_rest(self) -> None:
        """Some writers put a quadratic part after ENDATA, and a compressed file's checksum comes last."""
        while not self.text.at_end:
            piece = self.text.next_piece()
            if late := _LATE_HEADING.search(piece.data):
                raise not_linear(self.text, NOT_LINEAR[late[1].decode()], Line(b"", piece.line_number(late.start())))

    def _source(self) -> Source:
        comm, rows, notes = self.text.comm, self.rows, []
        if self.maximize is None and self.comment_says_maximize:
            self.maximize = True
            notes.append("maximising, as the file's *SENSE comment says")
        notes += rows.notes() + self.bounds.settle(self.text)
        names = deque(run.names and as_utf8(run.names) for run in self.runs)
        row_names = [decode(name) for name in self.text.ticking(rows.constraints)]
        recoded = any(new is not run.names for new, run in zip(names, self.runs, strict=True))
        if comm.any(recoded or [name.encode() for name in row_names] != rows.constraints):
            notes.append(LEGACY_NOTE)
        spare = self.bounds.spare_blocks(self.column_count or 0, len(row_names))
        header = Header(
            *rows.bounds(),
            column_count=(self.column_count or 0) + sum(len(block.columns) for block in spare),
            row_names=None if all(name == f"R{i + 1}" for i, name in enumerate(row_names)) else row_names,
            name=self.name,
            maximize=bool(self.maximize),
            offset=rows.offset,
            integer_columns=comm.sum(self.bounds.integer_columns),
            notes=tuple(notes),
            marks="columns",
        )
        blocks = _blocks(self.parsed_columns, names, self.bounds)
        return Source(header, chain(blocks, spare if comm.is_root else ()))


def _blocks(parsed_columns: ParsedColumns, names: deque[Names | None], bounds: Bounds) -> Iterator[Block]:
    done = 0
    for columns in parsed_columns.drain():
        lower, upper, integer = bounds.of(slice(done, done + len(columns)))
        done += len(columns)
        yield Block(replace(columns, lower=lower, upper=upper, integer=integer), names.popleft())

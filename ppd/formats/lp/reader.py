"""Reading an LP file section by section. It lists the matrix by row, so rank 0 holds the whole model as it reads."""

from collections import Counter, deque
from functools import partial
from typing import NamedTuple

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, Integers
from ppd.core.errors import InputError
from ppd.core.source import Block, Header, Source
from ppd.core.system.memory import available_memory
from ppd.formats.common.column_names import LEGACY_NOTE
from ppd.formats.common.limits import MAX_ROWS
from ppd.formats.common.memory import require_memory
from ppd.formats.lp import causes, dialects, grammar, tokens
from ppd.formats.lp.headings import INTEGER_SECTIONS, KEYWORDS, ROW_SECTIONS, UNSUPPORTED, Heading, Section, heading_at
from ppd.formats.lp.table import IS_BINARY, IS_FREED_BELOW, IS_INTEGER, IS_USED, ColumnTable
from ppd.formats.text.decimals import SCRATCH_BYTES
from ppd.formats.text.pieces import Piece, Text, decode, quote

MAX_LP_BYTES = 4 << 30  # keeps a column's id within 31 bits
MAX_LP_LINE_BYTES = 256 << 20  # scripts write an objective of millions of terms on one line
WINDOW_BYTES = 1 << 19
"""Text that is turned into tokens at once."""


def read_lp(text: Text, name: str) -> Source:
    reader = _Reader(text)
    text.longest_line = MAX_LP_LINE_BYTES
    while not text.at_end:
        piece = text.next_piece()
        if max(text.offset, text.size or 0) > MAX_LP_BYTES:
            raise text.error(f"an LP file may hold {MAX_LP_BYTES >> 30} GiB of text: use MPS for a larger model")
        text.on_root(partial(reader.take, piece))
    blocks: deque[Block] = deque()
    header = text.on_root(lambda: reader.finish(name, blocks))
    return Source(header, (blocks.popleft() for _ in range(len(blocks))))


class _Tokens(NamedTuple):
    kinds: Array
    places: Integers
    values: Floats
    ends: Integers  # of names and labels
    ids: Integers  # of names


class _Reader:
    def __init__(self, text: Text) -> None:
        self.text, self.room = text, available_memory()
        self.dialect = dialects.dialect_of(text.head)
        self.doubts = dialects.Doubts(self.dialect)
        self.heading, self.heading_line = Heading(Section.NONE), 1
        self.context, self.statement = np.zeros(tokens.CONTEXT_SIZE, np.int64), grammar.new_statement()
        self.context[tokens.BEGINS_LINE] = True
        self.columns = ColumnTable()
        self.maximize, self.offset = False, 0.0
        self.rows_in: Counter[Section] = Counter()
        self.row_lower, self.row_upper = [np.empty(0)], [np.empty(0)]
        self.labels: dict[int, bytes] = {}
        self.last_line = 1
        """That of the latest token."""

    @property
    def section(self) -> Section:
        return self.heading.section

    def take(self, piece: Piece) -> None:
        self.doubts.look_at(piece)
        at, not_heading = dialects.past_opening_block(piece) if piece.first_line == 1 else 0, -1
        last_token = None
        while at < piece.size:
            at, found, at_keyword, is_column = self._tokenize(piece, at, not_heading)
            self._parse(piece, found)
            if len(places := found.places[found.kinds != tokens.LINE_END]):
                last_token = int(places[-1])
            if at_keyword and (heading := self._heading_at(piece, at, is_column)):
                self._open(heading, piece.line_number(at))
                last_token, at = at, heading.end
            elif at_keyword:
                not_heading = at
            self.text.tick()
        if last_token is not None:
            self.last_line = piece.line_number(last_token)
        require_memory(self.columns.peak_bytes, self.room, self.text.path, self.last_line)

    def _heading_at(self, piece: Piece, at: int, is_column: bool) -> Heading | None:
        awaits_name = self.section is Section.OBJECTIVE and self.statement[0]["stage"] != grammar.NAMED
        return heading_at(piece.data, at, self.heading, is_column, self.dialect >= tokens.GUROBI, awaits_name)

    def _tokenize(self, piece: Piece, at: int, not_heading: int) -> tuple[int, _Tokens, bool, bool]:
        size, columns = min(WINDOW_BYTES, piece.size - at), self.columns
        has_terms = self.section is Section.OBJECTIVE or self.section in ROW_SECTIONS
        holds = tokens.TERMS if has_terms else tokens.BOUNDS if self.section is Section.BOUNDS else tokens.LIST
        found: list[Array] = [np.empty(size, kind) for kind in (np.uint8, np.int64, np.float64, np.int64)]
        work = (
            KEYWORDS,
            self.context,
            np.empty(SCRATCH_BYTES, np.uint8),
            columns.names,
            columns.name_starts,
            columns.slots,
        )
        at, count, at_keyword, is_column = tokens.tokenize(
            piece.array, at, at + size, not_heading, self.dialect, holds, *work, *found
        )
        kinds, places, values, ends = (array[:count] for array in found)
        named, ids, count_before = np.flatnonzero(kinds == tokens.NAME), np.empty(count, np.int64), columns.count
        ids[named] = columns.ids_of(piece.array, places[named], ends[named])

        def first_token(new_name: int) -> int:
            return int(named[np.argmax(ids[named] == count_before + new_name)])

        new_names = columns.names_from(count_before)
        self.doubts.look_at_names(new_names, lambda new_name: piece.line_number(places[first_token(new_name)]))
        if (mistyped := dialects.first_mistyped(new_names)) is not None:
            kinds[first_token(mistyped)] = tokens.UNKNOWN
        return at, _Tokens(kinds, places, values, ends, ids), at_keyword, is_column

    def _parse(self, piece: Piece, found: _Tokens) -> None:
        columns = self.columns
        if self.section is Section.OBJECTIVE or self.section in ROW_SECTIONS:
            self._parse_terms(piece, found)
        elif self.section is Section.BOUNDS:
            outcome = grammar.parse_bounds(
                found.kinds, found.values, found.ids, self.statement, columns.lower, columns.upper, columns.flags
            )
            self._check(piece, found, *outcome)
        else:
            is_listed = (found.kinds == tokens.NAME) & (self.section in INTEGER_SECTIONS)
            if (is_stray := (found.kinds != tokens.LINE_END) & ~is_listed).any():
                self._check(piece, found, grammar.UNEXPECTED, int(np.argmax(is_stray)))
            columns.flags[found.ids[is_listed]] |= IS_INTEGER | IS_BINARY * (self.section is Section.BINARIES)

    def _parse_terms(self, piece: Piece, found: _Tokens) -> None:
        kinds, places, values, ends, ids = found
        is_objective, most_rows = self.section is Section.OBJECTIVE, len(kinds) // 2 + 1
        rows, lower, upper = np.empty(len(kinds), np.int32), np.empty(most_rows), np.empty(most_rows)
        problem, index, closed = grammar.parse_terms(kinds, values, self.statement, is_objective, rows, lower, upper)
        self._check(piece, found, problem, index)
        terms, labels = np.flatnonzero(kinds == tokens.NAME), np.flatnonzero(kinds == tokens.LABEL)
        self.columns.flags[ids[terms]] |= IS_USED
        if is_objective:
            np.add.at(self.columns.cost, ids[terms], values[terms])
            return
        rows += self.rows_in.total()
        self.columns.add_entries(ids[terms], rows[terms], values[terms])
        for row, begin, colon in zip(
            rows[labels].tolist(), places[labels].tolist(), ends[labels].tolist(), strict=True
        ):
            self.labels[row] = bytes(piece.data[begin:colon].rstrip())
        self.row_lower.append(lower[:closed].copy())
        self.row_upper.append(upper[:closed].copy())
        self.rows_in[self.section] += closed
        if self.rows_in.total() > MAX_ROWS:
            raise self.text.error(f"the model has more than {MAX_ROWS:,} rows", piece.line_number(places[-1]))

    def _check(self, piece: Piece, found: _Tokens, problem: int, index: int) -> None:
        if not problem:
            return
        if self.section in UNSUPPORTED:
            raise self.text.error(causes.not_linear(UNSUPPORTED[self.section]), self.heading_line)
        at, now = int(found.places[index]), self.statement[0]
        cause = causes.explain(piece.data, at, problem, self.section, now["stage"])
        before = found.places[:index][found.kinds[:index] != tokens.LINE_END]
        line, line_before = piece.line_number(at), piece.line_number(before[-1]) if len(before) else None
        if cause.startswith("expected") and now["stage"] not in (grammar.START, grammar.CLOSED):
            if self.section in ROW_SECTIONS and now["has_lead"] and found.kinds[index] == tokens.LABEL:
                cause, line = causes.CONSTANT, line_before or line
            elif line_before is not None and line_before < line:
                cause += f", which continues line {line_before}"
        raise self._error(cause, line)

    def _error(self, cause: str, line: int) -> InputError:
        return self.text.error(causes.LP_SOLVE if dialects.is_lp_solve(self.text.head) else cause, line)

    def _open(self, heading: Heading, line: int) -> None:
        now = self.statement[0]
        stage, has_lead = now["stage"], now["has_lead"]
        if self.section is Section.OBJECTIVE and stage != grammar.MULTIPLIED:
            self.offset = float(now["constant"] + (now["number"] if stage == grammar.NUMBERED else 0.0))
            if not abs(self.offset) < INFINITE_BOUND:
                raise self._error("the objective's constant is infinite", line)
        elif self.section in ROW_SECTIONS and has_lead and stage != grammar.COMPARED:
            raise self._error(f"{causes.CONSTANT}, before {quote(heading.word)}", line)
        elif self.section is Section.END or not (stage == grammar.START or (stage == grammar.NAMED and has_lead)):
            raise self._error(f"expected {causes.expected(self.section, stage)}, found {quote(heading.word)}", line)
        if heading.section in (Section.OBJECTIVES, Section.SCENARIO):  # the other features' sections may be empty
            raise self.text.error(causes.not_linear(UNSUPPORTED[heading.section]), line)
        self.maximize |= heading.word.lower().startswith(b"max")
        self.heading, self.heading_line, self.statement = heading, line, grammar.new_statement()
        self.context[[tokens.PREVIOUS, tokens.AFTER_SENSE]] = tokens.LINE_END, False

    def finish(self, name: str, blocks: deque[Block]) -> Header:
        if self.section is Section.NONE:
            raise self._error("expected Minimize or Maximize, and found only comments", self.last_line)
        if self.section is not Section.END:
            raise self._error("the file does not end with End: it is truncated", self.last_line)
        columns, notes = self.columns, self.doubts.notes
        row_names = self._row_names(notes)
        for section, noun in ((Section.LAZY, "lazy constraints"), (Section.CUTS, "user cuts")):
            if self.rows_in[section]:
                notes.append(f"{noun} are read as ordinary rows: {self.rows_in[section]:,}")
        self._settle_columns(notes)
        try:
            blocks.extend(columns.blocks(len(row_names), self.text.tick))
        except InputError as error:
            raise self.text.error(error.cause) from None
        if columns.has_legacy_names or not _is_utf8(b"\n".join(self.labels.values())):
            notes.append(LEGACY_NOTE)
        return Header(
            np.concatenate(self.row_lower),
            np.concatenate(self.row_upper),
            columns.count,
            row_names,
            name,
            maximize=self.maximize,
            offset=self.offset,
            integer_columns=int(np.count_nonzero(columns.flags & IS_INTEGER)),
            notes=tuple(notes),
            marks="columns",
        )

    def _row_names(self, notes: list[str]) -> list[str]:
        """A row with no name of its own is named by its place: R7, or cover_7 if an earlier row is named cover."""
        given = [decode(self.labels.get(i, b"")) for i in self.text.ticking(range(self.rows_in.total()))]
        taken, seen, names, repeated = set(self.text.ticking(given)), set(), [], []
        for i, label in enumerate(self.text.ticking(given)):
            name, is_unnamed = label, label in ("", f"HiGHS_R{i}")
            if is_unnamed or label in seen:
                name = f"R{i + 1}" if is_unnamed else f"{label}_{i + 1}"
                while name in taken:
                    name += "_"
                taken.add(name)
                repeated += [] if is_unnamed else [name]
            seen.add(label)
            names.append(name)
        if repeated:
            first = quote(repeated[0].encode())
            notes.append(f"rows with a repeated name get their number added: {len(repeated):,}, beginning with {first}")
        return names

    def _settle_columns(self, notes: list[str]) -> None:
        columns = self.columns
        used = slice(columns.count)
        flags, lower, upper = columns.flags[used], columns.lower[used], columns.upper[used]
        is_binary = flags & IS_BINARY != 0
        for chosen, note in (
            (
                is_binary & ((lower < 0) | ((upper > 1) & (upper < np.inf))),
                "binary columns with wider bounds are cut to [0, 1]",
            ),
            (
                flags & IS_FREED_BELOW != 0,
                "columns that are declared free after an upper bound keep it, which CPLEX and HiGHS would drop",
            ),
            (flags & IS_USED == 0, "columns that are in neither the objective nor a row"),
        ):
            if chosen.any():
                notes.append(
                    f"{note}: {np.count_nonzero(chosen):,}, beginning with {columns.name(int(np.argmax(chosen)))}"
                )
        lower[is_binary], upper[is_binary] = np.maximum(lower[is_binary], 0), np.minimum(upper[is_binary], 1)


def _is_utf8(text: bytes) -> bool:
    return text.decode(errors="ignore").encode() == text

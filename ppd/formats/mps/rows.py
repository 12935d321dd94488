"""The ROWS, RHS and RANGES sections."""

import math

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Floats
from ppd.formats.common.column_names import words
from ppd.formats.common.limits import MAX_NAME_BYTES, MAX_ROWS
from ppd.formats.mps.lines import Line, not_linear
from ppd.formats.mps.table import NameTable
from ppd.formats.text.decimals import not_a_number, to_number
from ppd.formats.text.pieces import Text, quote


class Rows:
    def __init__(self, text: Text) -> None:
        self._text = text
        self.types: dict[bytes, bytes] = {}
        self.objective: bytes | None = None
        self.has_spaces = False
        """Names with spaces mean the fixed layout."""
        self._values: dict[str, dict[bytes, tuple[float, int]]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, bytes] = {}
        self._other_sets: dict[str, tuple[int, set[bytes]]] = {}  # their first line and their rows

    @property
    def constraints(self) -> list[bytes]:
        return [name for name, kind in self._text.ticking(self.types.items()) if kind != b"N"]

    @property
    def dropped(self) -> list[bytes]:
        return [name for name, kind in self.types.items() if kind == b"N" and name != self.objective]

    @property
    def offset(self) -> float:
        return 0.0 - self._values["RHS"].get(self.objective or b"", (0.0, 0))[0]

    def declare(self, line: Line, is_cut: bool) -> None:
        """A cut may only tighten a model's integer points, so the relaxation drops it like a spare N row."""
        free = line.words
        fields = free[:2] if len(free) > 2 and free[2].startswith(b"$") else None
        fields = fields or next((fields for fields in line.layouts(fixed_first=False) if len(fields) == 2), None)
        if len(free) == 6 and free[0] == b"N" and not any(math.isnan(to_number(word)) for word in free[2:]):
            raise not_linear(self._text, "several objectives", line)  # Gurobi's priority, weight and tolerances
        if fields is None or fields[0].upper() not in (b"N", b"E", b"L", b"G"):
            cause = f"expected a row type (N, E, L or G) and a name, found {quote(line.text.strip())}"
            raise self._text.error(cause, line.number)
        kind, name = fields[0].upper(), fields[1]
        if name in self.types:
            raise self._text.error(f"the row {quote(name)} is declared twice", line.number)
        if len(name) > MAX_NAME_BYTES:
            raise self._text.error(f"a name is longer than {MAX_NAME_BYTES} bytes", line.number)
        if len(self.types) > MAX_ROWS:
            raise self._text.error(f"the model has more than {MAX_ROWS:,} rows", line.number)
        self.types[name] = b"N" if is_cut else kind
        self.has_spaces |= b" " in name
        if kind == b"N" and self.objective is None:
            self.objective = name

    def in_table_order(self) -> list[bytes]:
        return [self.objective or b"\x7f", *self.constraints, *self.dropped]

    def table(self) -> NameTable:
        return NameTable.of(words(self._text.ticking(self.in_table_order())))

    def problem_with(self, pairs: list[bytes]) -> str | None:
        """What is wrong with fields that should be one or two pairs of a row and a number."""
        if len(pairs) not in (2, 4):
            return "expected a name and one or two pairs of a row and a number"
        for name, number in zip(pairs[::2], pairs[1::2], strict=True):
            if name not in self.types:
                return f"the row {quote(name)} is not declared in ROWS"
            if math.isnan(to_number(number)):
                return not_a_number(number)
        return None

    def assign(self, section: str, line: Line) -> None:
        """A line of RHS or RANGES. The name of its set may be missing."""
        problems = []
        for fields in line.layouts(self.has_spaces):
            comments = (k for k, field in enumerate(fields) if k > 1 and field[:1] == b"$" and field not in self.types)
            fields = fields[: next(comments, None)]
            pairs = fields[len(fields) % 2 :]
            if (problem := self.problem_with(pairs)) is None:
                break
            problems.append(problem)
        else:
            raise self._text.error(f"{problems[0]} in {quote(line.text.strip())}", line.number)
        if len(fields) % 2 and self._sets.setdefault(section, fields[0]) != fields[0]:
            self._other_sets.setdefault(section, (line.number, set()))[1].update(pairs[::2])
            return
        for name, number in zip(pairs[::2], pairs[1::2], strict=True):
            value = to_number(number)
            if self._values[section].setdefault(name, (value, line.number))[0] != value:
                raise self._text.error(f"the row {quote(name)} has two different {section} values", line.number)
            if name == self.objective and section == "RHS" and abs(value) >= INFINITE_BOUND:
                raise self._text.error("the objective's constant is infinite", line.number)

    def notes(self) -> list[str]:
        notes = [
            first_set_only(self._text, section, self._sets[section], line, not names.isdisjoint(self._values[section]))
            for section, (line, names) in self._other_sets.items()
        ]
        if dropped := self.dropped:
            notes.append(f"spare N rows and cuts are dropped: {len(dropped):,}, beginning with {quote(dropped[0])}")
        return notes

    def bounds(self) -> tuple[Floats, Floats]:
        names = self.constraints
        lower, upper = np.empty(len(names)), np.empty(len(names))
        for i, name in enumerate(self._text.ticking(names)):
            kind = self.types[name]
            side, line = self._values["RHS"].get(name, (0.0, 0))
            width, _ = self._values["RANGES"].get(name, (0.0 if kind == b"E" else math.inf, 0))
            reach = abs(width) if abs(width) < INFINITE_BOUND else math.inf
            side = side if abs(side) < INFINITE_BOUND else side * math.inf
            if kind == b"L" or (kind == b"E" and width < 0):
                lower[i], upper[i] = -math.inf if reach == math.inf else side - reach, side
            else:
                lower[i], upper[i] = side, math.inf if reach == math.inf else side + reach
            if lower[i] == math.inf or upper[i] == -math.inf:
                raise self._text.error(f"the row {quote(name)} is required to be infinite", line)
        return lower, upper


def first_set_only(text: Text, section: str, first: bytes, line: int, overlap: bool) -> str:
    """The note for a section with several sets, where MPS says to use the first.

    Some solvers ignore set names, so sets with nothing in common may be meant as one: that is an error.
    """
    if not overlap:
        cause = f"{section} has a second set besides {quote(first)}: remove it, or give all the lines one set name"
        raise text.error(cause, line)
    return f"{section} has several sets, and only the first, {quote(first)}, is used"

"""MPS lines as Python sees them: section headings, and the fields of the sections that grow only with the rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ppd.core.errors import InputError
from ppd.formats.mps import fixed
from ppd.formats.text import pieces
from ppd.formats.text.pieces import Text

_QUADRATIC = "a quadratic objective"
NOT_LINEAR = {
    "QUADOBJ": _QUADRATIC,
    "QMATRIX": _QUADRATIC,
    "QUADS": _QUADRATIC,
    "HESSIAN": _QUADRATIC,
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "SOS constraints (special ordered sets)",
    "SETS": "SOS constraints (special ordered sets)",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "NLCONS": "nonlinear constraints",
    "SCENARIOS": "several scenarios",
    "PWLOBJ": "a piecewise-linear objective",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
}
ROW_SECTIONS = ("ROWS", "LAZYCONS", "DELAYEDROWS", "USERCUTS", "MODELCUTS")
_WITH_ARGUMENTS = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_HEADINGS = {*ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_WITH_ARGUMENTS, *NOT_LINEAR}

_CONTENT = re.compile(rb"^(?:(?!\*)[\1-\t\v- ]*+(?!\*[\1- ])[^\0- ]|\*SENSE:).*", re.MULTILINE | re.IGNORECASE)
_FIELD = re.compile(rb"[^\0- ]+")


@dataclass(frozen=True)
class Line:
    text: bytes
    number: int
    offset: int = 0

    @property
    def words(self) -> list[bytes]:
        return _FIELD.findall(self.text)

    @property
    def heading(self) -> str | None:
        """The section that this line opens. A row, column or set may be named like one."""
        first, *rest = self.words
        word = first.upper().decode("latin-1")
        if word in ("LAZYCONS", "SCENARIOS") and len(rest) == 1 and rest[0].isdigit():  # Gurobi: how lazy, how many
            return word
        return word if word in _HEADINGS and (not rest or word in _WITH_ARGUMENTS) else None

    def layouts(self, fixed_first: bool) -> Iterator[list[bytes]]:
        """The fields split at white space and, where the line keeps to it, by the fixed layout."""
        if not fixed_first:
            yield self.words
        runs_on = len(self.text[71:73].strip()) == 2
        gaps = zip((0, *(end for _, end in fixed.FIELDS)), (begin for begin, _ in fixed.FIELDS), strict=False)
        if not any(self.text[begin:end].strip() for begin, end in gaps) and not runs_on:
            yield [field for begin, end in fixed.FIELDS if (field := self.text[begin:end].strip())]
        if fixed_first:
            yield self.words


def lines_of(text: Text) -> Iterator[Line]:
    """Collective. The lines from here on, but for blank ones and comments other than PuLP's *SENSE."""
    while not text.at_end:
        piece = text.next_piece(pieces.SMALL_PIECE_BYTES)  # small, since a stop is heard only between pieces
        number, at = piece.first_line, 0
        for match in _CONTENT.finditer(piece.data, 0, piece.size):
            number, at = number + piece.data.count(b"\n", at, match.start()), match.start()
            yield Line(bytes(match[0]), number, piece.offset + at)


def not_linear(text: Text, feature: str, line: Line) -> InputError:
    return text.error(f"the model has {feature}, and ppd solves only linear programs", line.number)

"""What a file's opening says about its writer, and text that its writer may have meant another way."""

import re
from collections.abc import Callable

from ppd.formats.lp.tokens import CPLEX, GUROBI, PULP, SCIP
from ppd.formats.text.pieces import Piece, quote

_OPENING_COMMENTS = re.compile(rb"(?>\s*+\\.*+)*+")
_SIGNATURES = {b"\\ LP format - for model browsing": GUROBI, b"\\ SCIP STATISTICS": SCIP}
_OPENING_BLOCK = re.compile(rb"\s*+\\\*(?>(?!\*\\|\n\s*+(?:min|max)(?:imi[sz]e|imum)?\s).)*+\*\\", re.I | re.DOTALL)
_PULP = re.compile(rb"\\\* \S+ \*\\\r?\nM(in|ax)imize\r?\n\S+:")

_AFTER_BLOCK = re.compile(rb"\\\*[^\n\\]*\*\\[ \t]*([^\s\\][^\r\n]*)")
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = (\S+) \*\\")
_HYPHENATED = re.compile(rb"(?<!\S)([A-Za-z_]\w*+(?>-[A-Za-z_]\w*+)++)(?= [-+<>=]+ )")
_DIVIDED = re.compile(rb"\n([A-Za-z_]\w*+/[\d.]++)$", re.MULTILINE)
_LIKE_TERMS = re.compile(rb"\n([-\d][^\n]*+|[A-Za-z_]\w*+[-+*^<>=][^\n]*+)")
_MISTYPED = re.compile("\u00a0|\u2212|\u2264|\u2265|\n\u2013".encode() + rb"|[\0-\x7f]\xa0|\n\x96")  # or Windows-1252
_SAMPLE_BYTES = 1 << 16


def dialect_of(head: bytes) -> int:
    if _PULP.match(head):
        return PULP
    comments = _OPENING_COMMENTS.match(head)
    return next((dialect for mark, dialect in _SIGNATURES.items() if comments and mark in comments[0]), CPLEX)


def past_opening_block(piece: Piece) -> int:
    r"""Before the objective, where it can hide nothing, a comment may run over several lines from \* to *\."""
    block = _OPENING_BLOCK.match(piece.data, 0, _SAMPLE_BYTES)
    return block.end() - 1 if block else 0


def is_lp_solve(head: bytes) -> bool:
    """Asked only of a file that cannot be read."""
    if re.search(rb"^\s*(subject\s+to|such\s+that|s\.?t\.?)\s", head, re.IGNORECASE | re.MULTILINE):
        return False
    return bool(re.match(rb"\s*/[*/]", head) or re.search(rb"^[^\\\n]*;\s*(/[*/].*)?$", head, re.MULTILINE))


def first_mistyped(names: bytes) -> int | None:
    """Of names that each follow a newline, one that opens with a dash or has a no-break space or typeset operator."""
    found = None if names.isascii() else _MISTYPED.search(names)
    return names.count(b"\n", 0, found.end()) - 1 if found else None


class Doubts:
    """Notes on the first place of each kind."""

    def __init__(self, dialect: int) -> None:
        self._in_comments = {
            _AFTER_BLOCK: "{} is part of a comment, which runs to the end of its line",
            _GLPK_CONSTANT: "the objective's constant {} is in a comment, and so is left out",
        }
        self._in_terms = {_HYPHENATED: "{} is read as a difference, as CPLEX does, and not as one name"}
        self._in_names = {_DIVIDED: "{} is read as one name, since LP format has no division"}
        if dialect != CPLEX:
            self._in_terms = {}
            self._in_names = {_LIKE_TERMS: "{} is read as one name, since the file's writer puts blanks between terms"}
        self.notes: list[str] = []

    def look_at(self, piece: Piece) -> None:
        """A writer's habits show early, so only the start of a piece is searched for hyphens."""
        if b"*\\" in piece.data:
            self._search(self._in_comments, piece.data, piece.line_number)
        sample = re.sub(rb"\\.*", lambda comment: b" " * len(comment[0]), piece.data[:_SAMPLE_BYTES])
        self._search(self._in_terms, sample, piece.line_number)

    def look_at_names(self, names: bytes, line_of: Callable[[int], int]) -> None:
        """Each name follows a newline, and `line_of` takes its position among them."""
        self._search(self._in_names, names, lambda at: line_of(names.count(b"\n", 0, at)))

    def _search(
        self, notes: dict[re.Pattern[bytes], str], data: bytes | bytearray, line_at: Callable[[int], int]
    ) -> None:
        for pattern in list(notes):
            if found := pattern.search(data):
                note = notes.pop(pattern).format(quote(bytes(found[1])))
                self.notes.append(f"line {line_at(found.start())}: {note}")

"""What a file's opening says about its writer, and text that its writer may have meant another way."""

import re

from ppd.formats.lp.tokens import CPLEX, GUROBI, PULP, SCIP
from ppd.formats.text.pieces import Piece, quote

_OPENING_COMMENTS = re.compile(rb"(?:\s*+\\.*+)*+")
_SIGNATURES = {b"\\ LP format - for model browsing": GUROBI, b"\\ SCIP STATISTICS": SCIP}
_OPENING_BLOCK = re.compile(rb"\s*+\\\*(?:(?!\*\\|\n\s*+(?:min|max)(?:imi[sz]e|imum)?\s).)*+\*\\", re.I | re.DOTALL)
_PULP = re.compile(rb"\\\* \S+ \*\\\r?\nM(in|ax)imize\r?\n\S+:")

_AFTER_BLOCK = re.compile(rb"\\\*[^\n\\]*\*\\[ \t]*([^\s\\][^\r\n]*)")
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = (\S+) \*\\")
_HYPHENATED = re.compile(rb"(?<!\S)([A-Za-z_]\w*+(?:-[A-Za-z_]\w*+)++)(?= [-+<>=]+ )")
_DIVIDED = re.compile(rb"(?<![\w(\[])([A-Za-z_]\w*+/[\d.]++)(?![^\s<>=+-])")
_LIKE_TERMS = re.compile(rb"(?<!\S)(\d++(?![eE][-+]?\d)[A-Za-z_]\w*+|[A-Za-z_]\w*+(?:[-+*^]\w++)++)(?!\S)")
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


class Doubts:
    """Notes on the first place of each kind. A writer's habits show early, so names are sampled from each piece."""

    def __init__(self, head: bytes) -> None:
        self._in_comments = {
            _AFTER_BLOCK: "{} is part of a comment, which runs to the end of its line",
            _GLPK_CONSTANT: "the objective's constant {} is in a comment, and so is left out",
        }
        self._in_names = {
            _HYPHENATED: "{} is read as a difference, as CPLEX does, and not as one name",
            _DIVIDED: "{} is read as one name, since LP format has no division",
        }
        if dialect_of(head) != CPLEX:
            self._in_names = {_LIKE_TERMS: "{} is read as one name, since the file's writer puts blanks between terms"}
        self.notes: list[str] = []

    def look_at(self, piece: Piece) -> None:
        if b"*\\" in piece.data:
            self._search(self._in_comments, piece, piece.data)
        sample = re.sub(rb"\\.*", lambda comment: b" " * len(comment[0]), piece.data[:_SAMPLE_BYTES])
        self._search(self._in_names, piece, sample)

    def _search(self, notes: dict[re.Pattern[bytes], str], piece: Piece, data: bytes | bytearray) -> None:
        for pattern in list(notes):
            if found := pattern.search(data):
                note = notes.pop(pattern).format(quote(bytes(found[1])))
                self.notes.append(f"line {piece.line_number(found.start())}: {note}")

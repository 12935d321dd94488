"""Finding a table's header, by the words that people use for each field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ppd.formats.sheet.cells import FAULT

HEADER_WITHIN = 100
"""Lines that may hold a title."""


@dataclass(frozen=True)
class Field:
    """`headings` is a pattern over lower-case words, without punctuation or a unit in brackets."""

    name: str
    headings: str

    def columns(self, header: Sequence[str]) -> list[int]:
        return [column for column, cell in enumerate(header) if re.fullmatch(self.headings, _plain(cell))]


UNHEADED = Field("", r"(unnamed \d+)?")  # as pandas writes an empty heading
LOWER = Field("lower", "lower( ?bound| ?limit)?|min(imum)?|lb|at least")
UPPER = Field("upper", "upper( ?bound| ?limit)?|max(imum)?|ub|at most")


@dataclass(frozen=True)
class Layout:
    """A header that has all of `needed`, one of `either` if that lists any, and none of `barred`."""

    needed: tuple[Field, ...]
    either: tuple[Field, ...] = ()
    barred: tuple[Field, ...] = ()

    def find(self, lines: Sequence[Sequence[str]]) -> int | None:
        """The header's line. A title can look like a header of one field, so of those the last is taken."""
        found = [at for at, line in enumerate(lines[:HEADER_WITHIN]) if self._fits(line)]
        return found[0 if len(self.needed) > 1 or self.either else -1] if found else None

    def _fits(self, line: Sequence[str]) -> bool:
        return (
            all(field.columns(line) for field in self.needed)
            and (not self.either or any(field.columns(line) for field in self.either))
            and not any(field.columns(line) for field in self.barred)
        )


@dataclass(frozen=True)
class Kind:
    """Of table: its layouts, the likeliest first, and its header in words."""

    layouts: tuple[Layout, ...]
    described: str


def nearest_header(kind: Kind, lines: Sequence[Sequence[str]]) -> tuple[int, int, list[str]]:
    """For a message: how many of the fields the best line has, that line, and the fields it lacks."""
    needed, best = kind.layouts[0].needed, (0, 0, list[str]())
    for at, line in enumerate(lines[:HEADER_WITHIN]):
        lacking = [field.name for field in needed if not field.columns(line)]
        if len(needed) - len(lacking) > best[0]:
            best = len(needed) - len(lacking), at, lacking or [field.name for field in kind.layouts[0].either[:1]]
    return best


def _plain(cell: str) -> str:
    """A heading with no word outside brackets stays as it is."""
    if cell.startswith(FAULT):
        return ""
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", " ", cell[:100].casefold()))
    return " ".join(words) or cell.strip()

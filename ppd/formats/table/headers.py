"""Finding a table's header, by the words that people use for each field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

HEADER_WITHIN = 100
"""Lines that may hold a title."""

_LABEL = "(name|id|no|nr|number)"
_COLUMN, _ROW = "(pairing|route|duty|column)", "(row|flight|leg|trip|task)"
_WORDS = {
    "name": f"name|id|{_COLUMN}( ?{_LABEL})?",
    "cost": "(total )?costs?( (in )?(eur|usd|gbp|chf))?",
    "rows": rf"(covered )?{_ROW}s?( ?\d+| covered| list| {_LABEL}s?)?",
    "row": f"name|id|{_ROW}s?( ?{_LABEL})?",
    "lower": "lower( ?bound)?|min(imum)?|lb",
    "upper": "upper( ?bound)?|max(imum)?|ub",
    "value": "value|solution",
    "": r"(unnamed \d+)?",  # as pandas writes an empty heading
}


@dataclass(frozen=True)
class Layout:
    """A header that has all of `needed`, one of `either` if that lists any, and none of `barred`."""

    needed: tuple[str, ...]
    either: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()

    def find(self, lines: Sequence[Sequence[str]]) -> int | None:
        """The header's line. A title can look like a header of one field, so of those the last is taken."""
        found = [at for at, line in enumerate(lines[:HEADER_WITHIN]) if self._fits(line)]
        return found[0 if len(self.needed) > 1 or self.either else -1] if found else None

    def _fits(self, line: Sequence[str]) -> bool:
        return (
            all(columns_of(field, line) for field in self.needed)
            and (not self.either or any(columns_of(field, line) for field in self.either))
            and not any(columns_of(field, line) for field in self.barred)
        )


@dataclass(frozen=True)
class Kind:
    """Of table: its layouts, the likeliest first, and its header in words."""

    layouts: tuple[Layout, ...]
    described: str


MODEL = Kind(
    (Layout(("name", "cost", "rows")),),
    "a name (name, id, pairing, route or duty), a cost, and the rows covered (rows, flights, legs, trips or tasks)",
)
ROW_BOUNDS = Kind(
    (Layout(("row",), either=("lower", "upper")), Layout(("row",), barred=("cost",))), "row, lower and upper"
)
SOLUTION = Kind((Layout(("name", "value")),), "name and value")


def columns_of(field: str, header: Sequence[str]) -> list[int]:
    return [column for column, cell in enumerate(header) if re.fullmatch(_WORDS[field], _plain(cell))]


def nearest_header(kind: Kind, lines: Sequence[Sequence[str]]) -> tuple[int, int, list[str]]:
    """For a message: how many of the fields the best line has, that line, and the fields it lacks."""
    needed, best = kind.layouts[0].needed, (0, 0, list[str]())
    for at, line in enumerate(lines[:HEADER_WITHIN]):
        lacking = [field for field in needed if not columns_of(field, line)]
        if len(needed) - len(lacking) > best[0]:
            best = len(needed) - len(lacking), at, lacking
    return best


def _plain(cell: str) -> str:
    """Lower-case words, without punctuation or a unit in brackets. A heading of neither stays as it is."""
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", " ", cell[:100].casefold()))
    return " ".join(words) or cell.strip()

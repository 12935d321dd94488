"""How numbers, names and rounds are shown to people."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ppd.core.result import Round
    from ppd.core.source import Header

_ROUND_TITLES = ("Method", "Round", "Objective", "Bound", "Gap", "Alpha", "Columns", "Iterations", "Seconds")
_SEARCH_TITLES = ("Method", "Round", "Objective", "Bound", "Gap", "", "Nodes", "Open", "Seconds")


def printable(text: str) -> str:
    """Control codes and direction overrides spelled out, so that a name cannot drive the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def number(value: float | None, style: str = ".11g") -> str:
    """By default 11 digits: few enough that round-off leaves a whole number whole."""
    return "-" if value is None else format(value + 0.0, style)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def model_notes(header: "Header", integer: bool | str = False) -> list[str]:
    """Where the model that is solved may differ from the one that was meant. Every output says these."""
    relaxed = f"integrality is relaxed on {counted(header.integer_columns, 'column')}"
    return [*([relaxed] if header.integer_columns and not integer else []), *header.notes]


def memory(size: float) -> str:
    return f"{size / 1e9:,.2f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def round_titles(record: "Round") -> tuple[str, ...]:
    return _SEARCH_TITLES if record.phase == "integer" else _ROUND_TITLES


def round_cells(record: "Round") -> tuple[str, ...]:
    """What goes under its titles."""
    values = number(record.objective), number(record.bound), number(record.gap, ".1e")
    work = number(record.alpha, ".3f"), f"{record.columns:,}", f"{record.iterations:,}"
    if record.phase == "integer":
        work = "", f"{record.nodes:,}", f"{record.open_nodes:,}"
    return record.method or record.phase, str(record.number), *values, *work, f"{record.seconds:.2f}"

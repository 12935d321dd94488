"""How numbers, names and rounds are shown to people."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ppd.core.result import Round
    from ppd.core.source import Header

ROUND_TITLES = ("Method", "Round", "Objective", "Bound", "Gap", "Alpha", "Columns", "Iterations", "Seconds")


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


def round_cells(record: "Round") -> tuple[str, ...]:
    """What goes under `ROUND_TITLES`."""
    values = number(record.objective), number(record.bound), number(record.gap, ".1e"), number(record.alpha, ".3f")
    work = f"{record.columns:,}", f"{record.iterations:,}", f"{record.seconds:.2f}"
    return record.method or record.phase, str(record.number), *values, *work

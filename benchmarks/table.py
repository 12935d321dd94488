"""Markdown tables, printed a line at a time as the runs end."""

from benchmarks.solvers import Outcome


class Table:
    def __init__(self, title: str, *headings: str) -> None:
        print(f"\n## {title}\n")
        self.row(*headings)
        self.row("---", *["---:"] * (len(headings) - 1))

    def row(self, *cells: object) -> None:
        print("|", " | ".join(map(_shown, cells)), "|", flush=True)


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3g}" if cell < 1000 else f"{cell:,.0f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def megabytes(count: int) -> int:
    return round(count / 1e6)


def solve_cell(outcome: Outcome) -> object:
    return f"> {outcome.solve_seconds:.0f}" if outcome.objective is None else outcome.solve_seconds


def ratio_cell(ratio: float, peer: Outcome) -> object:
    """A peer that was stopped gives only a lower bound."""
    return f"> {ratio:.0f}" if peer.objective is None else ratio

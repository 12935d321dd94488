"""The solver's log."""

import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from ppd.core.display import counted, memory, model_notes, number, printable, round_cells, round_titles
from ppd.version import __version__

if TYPE_CHECKING:
    from ppd.core.result import Finding, Result, Round
    from ppd.core.source import Header

_ROUND_LAYOUT = "{:<17} {:>5} {:>16} {:>16} {:>8} {:>6} {:>9} {:>10} {:>8}"
_SILENT_SECONDS = 3.0
_SHOWN_SHARE = 0.005  # of the time; a shorter phase is left out of the breakdown


class Log:
    """Prints to `stream`, by default standard output. A stream that fails goes quiet, and the solve goes on."""

    def __init__(self, stream: TextIO | None = None, *, quiet: bool = False) -> None:
        self._stream = sys.stdout if stream is None else stream
        self.quiet = quiet or self._stream is None
        self._notes: set[str] = set()
        self._titles: tuple[str, ...] = ()
        self._last_line = time.perf_counter()

    def model(self, header: "Header", nonzeros: int, ranks: int, integer: bool | str = False) -> None:
        self.line(f"ppd {__version__} on {counted(ranks, 'rank')}")
        shape = [counted(header.row_count, "row"), counted(header.column_count, "column"), counted(nonzeros, "nonzero")]
        sense = "maximise" if header.maximize else "minimise"
        self.line(f"Model{' ' if header.name else ''}{header.name}: {sense}, {', '.join(shape)}")
        for text in model_notes(header, integer):
            self.note(text)

    def note(self, text: str, label: str = "Note") -> None:
        """Said once, however often it is passed."""
        if text not in self._notes:
            self._notes.add(text)
            self.line(f"{label}: {text}")

    def round(self, record: "Round") -> None:
        if self._titles != round_titles(record):
            self._titles = round_titles(record)
            self.line()
            self.line(_ROUND_LAYOUT.format(*self._titles))
        self.line(_ROUND_LAYOUT.format(*round_cells(record)))

    def busy(self, text: str) -> None:
        """Said only after a silence."""
        if time.perf_counter() - self._last_line >= _SILENT_SECONDS:
            self.line(f"  ... {text}")

    def result(self, result: "Result") -> None:
        self._titles = ()
        self.line()
        for text in result.notes:
            self.note(text)
        self._notes.clear()
        self.field("Status", result.status + ("" if result.message in ("", result.status) else f": {result.message}"))
        if result.objective is not None:
            self.field("Objective", number(result.objective))
        if result.bound is not None:
            self.field("Bound", number(result.bound) + ("" if result.gap is None else f" (gap {result.gap:.1e})"))
        if result.lp_bound is not None:
            self.field("LP bound", number(result.lp_bound))
        residuals = {"primal": result.quality.primal_residual, "dual": result.quality.dual_residual}
        if known := [f"{side} {value:.1e}" for side, value in residuals.items() if value is not None]:
            self.field("Residuals", ", ".join(known))
        resumed = result.resumed_from_round
        self.field("Rounds", f"{result.rounds}{'' if resumed is None else f' (resumed after round {resumed})'}")
        if result.nodes:
            self.field("Nodes", f"{result.nodes:,} solved, {result.open_nodes:,} open")
        self.field("Seconds", ", ".join(f"{name} {seconds:.2f}" for name, seconds in result.seconds.items()))
        self._breakdown(result.phase_seconds)
        self.field("Memory", f"{memory(result.peak_memory_bytes)} at the peak of the largest rank")

    def findings(self, findings: Iterable["Finding"]) -> None:
        for finding in findings:
            self.line()
            self.field(finding.level.capitalize(), finding.message)
            self.field("Remedy", finding.remedy)

    def field(self, label: str, text: str) -> None:
        self.line(f"{label:<11} {text}")

    def plan(self, status: str, message: str | None, figures: dict[str, str]) -> None:
        """The outcome of crew pairing."""
        for name, value in ({"Status": f"{status}: {message}"} | figures).items():
            self.line(f"{name:<14}{value}")

    def line(self, text: str = "") -> None:
        if self.quiet:
            return
        self._last_line = time.perf_counter()
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        try:
            self._stream.write(printable(text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
            self._stream.flush()
        except OSError:
            self.quiet = True

    def _breakdown(self, ranks: list[dict[str, float]]) -> None:
        """Each phase's seconds, averaged over the ranks, longest first."""
        phases = dict.fromkeys(phase for rank in ranks for phase in rank)
        means = {phase: sum(rank.get(phase, 0.0) for rank in ranks) / len(ranks) for phase in phases}
        total = sum(means.values())
        for phase in sorted(means, key=means.__getitem__, reverse=True):
            if means[phase] > _SHOWN_SHARE * total:
                slowest = max(rank.get(phase, 0.0) for rank in ranks)
                spread = f"  (slowest rank {slowest:.2f})" if len(ranks) > 1 else ""
                self.field("", f"{phase:<18} {means[phase]:8.2f} {means[phase] / total:4.0%}{spread}")


def compiling_log(log: Log, is_root: bool) -> Log:
    """Where to say that kernels are being compiled: in the log or, so that nobody waits in silence, on a terminal."""
    if not log.quiet or not is_root:
        return log
    return Log(sys.stderr, quiet=sys.stderr is None or not sys.stderr.isatty())

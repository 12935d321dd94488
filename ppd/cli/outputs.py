"""The files that a solve writes, and its exit code."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ppd.cluster.process.signals import STOP_SIGNALS, raising_on
from ppd.core.errors import InputError, PpdError
from ppd.core.system.atomic import check_writable, is_stream, replacing
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.core.result import Finding, Result
    from ppd.core.source import OwnFieldsOf

_HELP = {
    "--json": "write the result as JSON, which `ppd verify` rechecks",
    "--solution": "write the nonzero columns as a MIPLIB-style .sol file",
    "--table": "write the chosen columns and the rows: two sheets of an .xlsx, or X.csv and X.rows.csv (or .tsv)",
    "--write-basis": "pivot on to an optimal basis and write it in the MPS basis format",
    "--report": "write one self-contained HTML page about the solve",
}
_UPDATES = {
    "--read-basis": ("--write-basis",),
    "--start-solution": ("--json", "--solution", "--table"),
    "--previous": ("--table",),
}
"""The files that are read beside the model which an output may replace, and those outputs."""
_TABLE_ROWS = "--table for the rows"
_MOST_KEPT_TABLE_ROWS = 10_000  # a workbook takes 0.6 s for so many, and a stop is not heard meanwhile
_LONG_SECONDS = 3.0


def exit_code(status: str) -> int:
    if status in ("optimal", "infeasible", "unbounded", "feasible"):
        return 0
    return 3 if status in ("no_solution", "time_limit", "round_limit", "interrupted") else 1


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output files (- is standard output)")
    for flag, text in _HELP.items():
        group.add_argument(flag, metavar="FILE", help=text)


@dataclass(frozen=True)
class Outputs:
    """The path that each output flag was given, and each flag that names another input."""

    paths: dict[str, str]
    starts: dict[str, str] = field(default_factory=dict)
    own_fields: "OwnFieldsOf | None" = None
    _kept: set[str] = field(default_factory=set)
    """The flags whose files hold this run's best so far."""

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Outputs":
        def given(flags: Iterable[str]) -> dict[str, str]:
            paths = {flag: getattr(arguments, flag[2:].replace("-", "_"), None) for flag in flags}
            return {flag: path for flag, path in paths.items() if path is not None}

        paths = given(_HELP)
        if (table := paths.get("--table")) and table_format(table) != "xlsx" and _is_file(table):
            paths[_TABLE_ROWS] = "{}.rows{}".format(*os.path.splitext(table))
        return cls(paths, given([*_UPDATES, "--rows", "--limits"]))

    @property
    def take_stdout(self) -> bool:
        return any(map(_is_stdout, self.paths.values()))

    @property
    def log_stream(self) -> TextIO:
        return sys.stderr if self.take_stdout else sys.stdout

    def check(self, model: str | None = None) -> None:
        """Refuse, before any work, a path that cannot be written or would destroy another file of this command."""
        taken = {"the model": "/dev/stdin" if model == "-" else model, **self.starts}
        for flag, path in self.paths.items():
            if not path or path.endswith(os.sep):
                raise InputError(f"{flag} needs the name of a file, not {path!r}")
            if flag == "--table" and table_format(path) not in ("csv", "tsv", "xlsx"):
                raise InputError("the name of --table must end in .csv, .tsv or .xlsx", path)
            for owner, other in taken.items():
                if flag not in _UPDATES.get(owner, ()) and _overwrites(path, other):
                    raise InputError(f"{flag} would overwrite {owner}: choose another path", path)
            if not _is_stdout(path):
                check_writable(path)
            taken[flag] = path

    def keep(self, result: "Result", log: Log, has_checkpoint: bool) -> None:
        """Put the best so far where the answer will go, since a rank that is killed takes all the others with it."""
        flags = ["--json", "--solution", *(["--table", _TABLE_ROWS] if result.rows <= _MOST_KEPT_TABLE_ROWS else [])]
        files = {flag: path for flag, path in self.paths.items() if flag in flags and _is_file(path)}
        if not files and not has_checkpoint and result.seconds["total"] > _LONG_SECONDS:
            log.note("a kill would lose the best solution so far; --solution, --json or --checkpoint keeps it on disk")
        for flag, path in files.items():
            try:
                text = self._render(flag, result, "", ())
                if not self._kept:
                    for earlier in self._earlier_files().values():
                        os.unlink(os.path.realpath(earlier))
                _write(path, _encoded(text or ""))
                self._kept.add(flag)
            except Exception as error:  # the solve goes on, and its last write reports what still fails
                log.note(f"the best so far cannot be kept in {path}: {getattr(error, 'strerror', None) or error}")

    def write(self, result: "Result", log: Log, title: str = "", findings: Sequence["Finding"] = ()) -> None:
        """A run that was interrupted before it solved anything leaves an earlier run's files as they are."""
        outputs = self
        if result.status == "interrupted" and not result.seconds["solve"] and (earlier := self._earlier_files()):
            Log(sys.stderr).note(f"nothing was solved, so an earlier run's files stay: {', '.join(earlier.values())}")
            outputs = Outputs({flag: path for flag, path in self.paths.items() if not _is_file(path)})
        if outputs.paths:
            log.line()
            log.field("Writing", ", ".join(outputs.paths.values()))
        outputs.save(lambda flag: self._render(flag, result, title, findings), log)

    def save(self, text_for: Callable[[str], str | bytes | None], log: Log) -> None:
        """Write every flag's text that can be written, somewhere; then raise if any is not where it was asked for.

        An earlier run's files go first, so that neither a failure nor a kill leaves some of each run. Each file is
        written as soon as it is made, so a kill during a long workbook leaves the solution.
        """
        failures: list[str] = []
        # Links are followed now, while they still lead somewhere.
        targets = {flag: os.path.realpath(path) if _is_file(path) else path for flag, path in self.paths.items()}
        earlier = self._earlier_files()

        def remove(flag: str) -> None:
            try:
                if earlier.pop(flag, None):
                    os.unlink(targets[flag])
            except OSError as error:
                failures.append(f"{self.paths[flag]}: an earlier run's file cannot be removed: {error.strerror}")

        for flag in self.paths:
            if len(self.paths) > 1 and flag not in self._kept:  # a lone file is replaced in one step
                remove(flag)
        for flag in sorted(self.paths, key=lambda flag: not _is_file(targets[flag])):  # last the pipes, which may stall
            path = self.paths[flag]
            try:
                text = text_for(flag)
            except Exception as error:  # the other files must still be written
                failures.append(f"{path}: cannot be written: {error}")
                remove(flag)
                continue
            if text is None:
                log.note(f"{path} was not written: this result has no {'basis' if 'basis' in flag else 'solution'}")
                remove(flag)
                continue
            try:
                _write(targets[flag], content := _encoded(text))
            except OSError as error:
                failures.append(f"{path}: cannot be written: {error.strerror}; {_rescue(path, content)}")
        if failures:
            raise PpdError("\n".join(failures))

    def _render(self, flag: str, result: "Result", title: str, findings: Sequence["Finding"]) -> str | bytes | None:
        if flag in ("--table", _TABLE_ROWS):
            from ppd.formats.table.writer import table_bytes

            return table_bytes(result, table_format(self.paths[flag]), rows=flag == _TABLE_ROWS, own=self.own_fields)
        if flag == "--json":
            from ppd.formats.result_file import result_text

            return result_text(result)
        if flag == "--solution":
            from ppd.formats.solution_file import solution_text

            return solution_text(result)
        if flag == "--write-basis":
            from ppd.formats.basis_file import basis_text

            return None if result.basis is None else basis_text(result.basis)
        from ppd.diagnostics.report import render_report

        return render_report(result, title, findings)

    def _earlier_files(self) -> dict[str, str]:
        """The outputs that exist already, but for one that is also this run's input."""
        return {
            flag: path
            for flag, path in self.paths.items()
            if _is_file(path)
            and os.path.exists(path)
            and not any(_overwrites(path, start) for start in self.starts.values())
        }


def _encoded(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode(errors="backslashreplace")


def table_format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower() or ("" if _is_file(path) else "csv")


def _is_stdout(path: str) -> bool:
    return path in ("-", "/dev/stdout")


def _is_file(path: str) -> bool:
    return not _is_stdout(path) and not is_stream(path)


def _overwrites(path: str, other: str | None) -> bool:
    """Whether `path` is `other`, or a file of the store that `other` is."""
    if other is None:
        return False
    if _is_stdout(path) or _is_stdout(other):
        return _is_stdout(path) and _is_stdout(other)
    target, existing = Path(os.path.realpath(path)), Path(os.path.realpath(other))
    return not target.is_char_device() and (target == existing or (target.parent == existing and target.exists()))


def _write(path: str, content: bytes) -> None:
    if _is_stdout(path):
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    else:
        with raising_on(*STOP_SIGNALS) if is_stream(path) else nullcontext(), replacing(path) as file:
            file.write(content)


def _rescue(path: str, content: bytes) -> str:
    """Put the content in the first other place that takes it, and say where."""
    import tempfile

    places: list[Callable[[], str]] = [os.getcwd, lambda: os.path.expanduser("~"), tempfile.gettempdir]
    for place in places:
        try:
            handle, spare = tempfile.mkstemp(f"-{os.path.basename(path)[-100:]}", "ppd-rescued-", place())
        except OSError:
            continue
        os.close(handle)
        try:
            _write(spare, content)
        except OSError:
            os.unlink(spare)
        else:
            return f"saved as {spare} instead"
    try:
        _write("-", content)
    except OSError:
        return "no other place took it either"
    return "no other folder took it either, so it went to standard output"

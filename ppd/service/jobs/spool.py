"""The folder in which jobs outlive the server. docs/service.md describes its layout."""

import contextlib
import errno
import fcntl
import json
import re
import secrets
import shutil
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ppd.core.errors import InputError
from ppd.core.result import Result, Round
from ppd.core.system.atomic import replacing, sync_folder
from ppd.formats.result_file import read_result, result_text
from ppd.service.jobs.records import Job

VERSION = 3
"""Earlier versions lack only fields and files that a job can do without, so the marker is all there is to migrate."""

MARKER = "spool.json"
SIDE_FILES = ("rows", "rules", "limits", "zones")
"""What may come with a model or a schedule, in the order of an upload's body."""

_ROUND = TypeAdapter(Round)


class JobFolder:
    """One job's files. The job exists from the moment its record does."""

    def __init__(self, spool: Path, job_id: str) -> None:
        self.id = job_id
        self.path = spool / "jobs" / job_id
        self.record = self.path / "job.json"
        self.checkpoint = self.path / "checkpoint"
        self.result = self.path / "result.json"
        self.report = self.path / "report.html"
        self._uploads = self.path / "upload"
        self.start_solution = self._uploads / ".start.json"  # no upload's name begins with a dot
        self._best = self.checkpoint / "best.json"
        self._rounds = self.path / "rounds.jsonl"

    def upload(self, name: str) -> Path:
        return self._uploads / _harmless(name)

    def side_upload(self, role: str, name: str) -> Path:
        """The role is one of `SIDE_FILES`."""
        return self._uploads / f".{role}" / _harmless(name)

    def save(self, job: Job) -> None:
        with replacing(self.record) as file:
            file.write(job.model_dump_json(indent=1).encode())
        for folder in (self.path, self.path.parent):
            sync_folder(folder)

    def save_start_solution(self, start: dict[str, float]) -> None:
        """Beside the record, which every listing of the jobs carries whole."""
        self._uploads.mkdir(exist_ok=True)
        with replacing(self.start_solution) as file:
            file.write(json.dumps(start).encode())

    def load_start_solution(self) -> dict[str, float] | None:
        return json.loads(self.start_solution.read_bytes()) if self.start_solution.exists() else None

    def save_best(self, result: Result) -> None:
        """A full disk must not end the solve, and leaves the one before."""
        with contextlib.suppress(OSError), replacing(self._best) as file:
            file.write(result_text(result).encode())

    def load_best(self) -> Result | None:
        try:
            return read_result(self._best)
        except InputError:
            return None

    def add_round(self, record: Round) -> bool:
        """Returns whether it was written: a full disk must not end the solve."""
        # The line break leads, so that a line cut short by a kill does not take the next one with it.
        try:
            with self._rounds.open("ab") as file:
                file.write(b"\n" + _ROUND.dump_json(record))
        except OSError:
            return False
        return True

    def rounds(self) -> list[Round]:
        rounds = []
        with contextlib.suppress(FileNotFoundError):
            for line in self._rounds.read_bytes().splitlines():
                with contextlib.suppress(ValidationError):
                    rounds.append(_ROUND.validate_json(line))
        return rounds

    def input_bytes(self) -> int:
        return sum(file.stat().st_size for folder in (self._uploads, self.checkpoint) for file in folder.rglob("*"))

    def drop_inputs(self) -> None:
        """Free what only a run needs."""
        for folder in (self._uploads, self.checkpoint):
            shutil.rmtree(folder, ignore_errors=True)

    def remove(self) -> None:
        self.record.unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)


class Spool:
    """Opens or makes a spool, and holds it against other servers until it is closed or the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            (path / "jobs").mkdir(parents=True, exist_ok=True)
            self._lock = (path / "lock").open("a")
        except OSError as error:
            raise InputError(f"cannot be used as a spool: {error.strerror}", path) from error
        try:
            self._take_lock()
            self._check_version()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.close()

    def folder(self, job_id: str) -> JobFolder:
        return JobFolder(self.path, job_id)

    def new_folder(self) -> JobFolder:
        folder = self.folder(secrets.token_hex(8))
        folder.path.mkdir()
        return folder

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.path).free

    def load(self) -> tuple[list[Job], list[Path]]:
        """The jobs in order, and the records that cannot be read. Clears away uploads that never completed."""
        jobs, damaged = [], []
        for entry in (self.path / "jobs").iterdir():
            if not re.fullmatch("[0-9a-f]{16}", entry.name):
                continue
            folder = self.folder(entry.name)
            try:
                jobs.append(Job.model_validate_json(folder.record.read_bytes()).model_copy(update={"id": folder.id}))
            except FileNotFoundError:
                folder.remove()
            except (OSError, ValidationError):
                damaged.append(folder.record)
        return sorted(jobs, key=lambda job: job.number), damaged

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError("another server is using this spool", self.path) from error
            raise InputError(f"a spool needs a file system with locks: {error.strerror}", self.path) from error

    def _check_version(self) -> None:
        marker = self.path / MARKER
        if not marker.exists():
            _mark(marker)
        try:
            version = json.loads(marker.read_bytes())["version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError("damaged: it does not give the spool's version", marker) from error
        if version not in range(1, VERSION + 1):
            raise InputError(f"this spool has version {version}, and this ppd reads up to version {VERSION}", self.path)
        if version < VERSION:
            _mark(marker)


def _harmless(name: str) -> str:
    """A file name with the same start and end, which tell its format."""
    plain = re.sub(r"[^A-Za-z0-9.-]|^\.", "_", name.rpartition("/")[2]) or "_"
    return plain if len(plain) <= 100 else plain[:50] + plain[-50:]


def _mark(marker: Path) -> None:
    with replacing(marker) as file:
        file.write(json.dumps({"format": "ppd-spool", "version": VERSION}).encode())

"""Where a job's files lie on the server, and what its user calls them."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ppd.core.result import Result
from ppd.service.data_folder import locate
from ppd.service.jobs.records import Job
from ppd.service.jobs.spool import SIDE_FILES, JobFolder


@dataclass(frozen=True)
class Inputs:
    job: Job
    folder: JobFolder
    model: Path
    sides: dict[str, Path]
    """By their role in `SIDE_FILES`."""

    @classmethod
    def uploaded(cls, job: Job, folder: JobFolder) -> "Inputs":
        sides = {role: folder.side_upload(role, name) for role, name in _side_names(job).items()}
        return cls(job, folder, folder.upload(job.name), sides)

    @classmethod
    def in_data_folder(cls, job: Job, folder: JobFolder, data: Path | None) -> "Inputs":
        sides = {role: locate(data, name) for role, name in _side_names(job).items()}
        return cls(job, folder, locate(data, job.name), sides)

    def for_user(self, text: str) -> str:
        """With the user's names for the files, in place of the server's paths."""
        names = {f"{self.folder.path}{os.sep}": "", str(self.model): self.job.name}
        names |= {str(self.sides[role]): name for role, name in _side_names(self.job).items()}
        paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(paths, lambda found: names[found[0]], text)

    def result_for_user(self, result: Result) -> Result:
        notes, model_notes = (list(map(self.for_user, each)) for each in (result.notes, result.model_notes))
        return replace(result, message=self.for_user(result.message), notes=notes, model_notes=model_notes)


def _side_names(job: Job) -> dict[str, str]:
    names = {"rows": job.rows} | (job.pair.model_dump() if job.pair else {})
    return {role: name for role in SIDE_FILES if (name := names.get(role)) is not None}

"""Where a job's files lie on the server, and what its user calls them."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ppd.core.result import Result
from ppd.service.data_folder import locate
from ppd.service.jobs.records import Job
from ppd.service.jobs.spool import JobFolder


@dataclass(frozen=True)
class Inputs:
    job: Job
    folder: JobFolder
    model: Path
    rows: Path | None

    @classmethod
    def uploaded(cls, job: Job, folder: JobFolder) -> "Inputs":
        return cls(job, folder, folder.upload(job.name), None if job.rows is None else folder.rows_upload(job.rows))

    @classmethod
    def in_data_folder(cls, job: Job, folder: JobFolder, data: Path | None) -> "Inputs":
        return cls(job, folder, locate(data, job.name), None if job.rows is None else locate(data, job.rows))

    def for_user(self, text: str) -> str:
        """With the user's names for the files, in place of the server's paths."""
        names = {f"{self.folder.path}{os.sep}": "", str(self.model): self.job.name}
        if self.job.rows is not None:
            names[str(self.rows)] = self.job.rows
        paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(paths, lambda found: names[found[0]], text)

    def result_for_user(self, result: Result) -> Result:
        notes, model_notes = (list(map(self.for_user, each)) for each in (result.notes, result.model_notes))
        return replace(result, message=self.for_user(result.message), notes=notes, model_notes=model_notes)

"""What the service says about itself and its jobs: the schemas of its answers, and of job.json in the spool."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ppd.core.result import Finding, Round, Status

State = Literal["queued", "running", "done", "failed", "cancelled"]
Activity = Literal["warming", "idle", "solving"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Summary(_Record):
    """The model as it was read."""

    name: str
    maximize: bool
    row_count: int
    column_count: int
    nonzeros: int
    integer_columns: int = Field(description="Relaxed, unless the option `integer` is set")
    notes: list[str]


class PairSettings(_Record):
    """What a schedule's plan is made under. Each file is named as the schedule is."""

    rules: str | None = None
    limits: str | None = None
    zones: str | None = None
    dates: Literal["dmy", "mdy"] | None = None


class Job(_Record):
    id: str
    name: str = Field(description="The name of the uploaded file, or its path in the data folder")
    source: Literal["upload", "data"]
    format: str | None = None
    cover: bool = Field(False, description="Whether a table's rows are >= 1")
    rows: str | None = Field(None, description="The table of row bounds, named as the model is")
    pair: PairSettings | None = Field(None, description="Given if the file is a flight schedule, to make pairings for")
    options: dict[str, Any] = Field(description="As they were given, without `start_solution`")
    number: int = Field(0, description="Jobs run in this order")
    state: State = "queued"
    submitted: datetime
    started: datetime | None = None
    finished: datetime | None = None
    cancel_requested: bool = False
    crashes: int = Field(0, description="How often the server has died under this job since it last made progress")
    summary: Summary | None = Field(None, description="Known once the model is read")
    notes: list[str] = Field([], description="The notes of the result, as they arise")
    status: Status | None = Field(None, description="The result's status; null while there is no result")
    message: str | None = Field(None, description="The result's message")
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    grounds: str | None = Field(None, description="What the bound rests on, in words")
    findings: list[Finding] = Field([], description="What the solve showed about the model")
    figures: dict[str, str] = Field({}, description="The key figures of a schedule's plan, for display")
    error: str | None = Field(None, description="Why the job failed")
    bad_input: bool = Field(False, description="Whether the fault lay in the model or the options")

    @property
    def is_over(self) -> bool:
        return self.state not in ("queued", "running")

    @property
    def maximize(self) -> bool:
        return self.summary is not None and self.summary.maximize


class JobStatus(Job):
    jobs_ahead: int = Field(description="Jobs that run before this one")
    rounds: list[Round] = Field(description="The rounds so far; those of a resumed run follow the earlier run's")


class Health(_Record):
    status: Literal["ok"] = "ok"
    version: str
    ranks: int
    activity: Activity
    queued: int
    max_queue: int
    max_upload_bytes: int


class Problem(_Record):
    detail: str


class Answer(_Record):
    """What `ppd solve --json` writes. It has further fields, for `ppd verify` and the report."""

    model_config = ConfigDict(extra="allow")

    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    rows: int
    columns: int
    relaxed_columns: int = Field(0, description="Integer columns that were solved as continuous")
    integer: bool | Literal["all"] = Field(False, description="The option, as it was given")
    lp_bound: float | None = Field(None, description="In an integer solve, the bound that the duals prove")
    objective_step: float | None = Field(None, description="The bound was rounded to a multiple of this")
    rests_on: list[str] = Field([], description="Whose word the status or the bound is taken on, unchecked")
    nodes: int = Field(0, description="In an integer solve, those that the branch-and-bound tree solved")
    open_nodes: int = 0
    model_notes: list[str] = Field([], description="How the model was read or relaxed")
    ranks: int
    rounds: int
    resumed_from_round: int | None
    seconds: dict[str, float]
    peak_memory_bytes: int
    primal: dict[str, float]
    duals: dict[str, float]

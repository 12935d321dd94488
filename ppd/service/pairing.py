"""A job whose file is a flight schedule."""

import threading
from functools import partial

from ppd.cluster.communicator import Communicator
from ppd.core.errors import Stopped
from ppd.core.options import Options
from ppd.crew.plan import Plan
from ppd.crew.planning import make_plan
from ppd.crew.reading.request import Request
from ppd.crew.solving import Solving
from ppd.service.jobs.inputs import Inputs
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Summary


def plan_for(inputs: Inputs, comm: Communicator, stop: threading.Event, jobs: JobQueue | None) -> Plan | None:
    """Collective. Only rank 0 has `jobs`. None if it was stopped while it read."""
    job, paths = inputs.job, {role: str(path) for role, path in inputs.sides.items()}
    solving = Solving(comm, Options(**job.options), partial(jobs.add_round, job.id) if jobs else None, stop)
    request = Request(str(inputs.model), dates=job.pair.dates if job.pair else None, **paths)
    try:
        schedule, rules, limits = comm.on_root(lambda: request.read(solving.tick))
    except Stopped:
        return None
    if jobs is not None:
        counts = {"row_count": len(schedule.legs), "column_count": 0, "nonzeros": 0, "integer_columns": 0}
        jobs.set_summary(job.id, Summary(name=job.name, maximize=False, notes=schedule.notes, **counts))
        jobs.add_notes(job.id, *schedule.notes)
    return make_plan(schedule, rules, limits, None, solving)

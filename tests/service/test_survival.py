"""What a job has found outlives its ranks, and a silent rank holds no job past its end."""

import json
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import ppd
from ppd.cli.main import run_command
from ppd.core.result import Round
from ppd.service.jobs.queue import MOST_CRASHES, JobQueue
from ppd.service.jobs.records import Job, Summary
from ppd.service.jobs.spool import Spool
from tests.cluster.running import write_market_split
from tests.service.servers import DIET, TOKEN, Server, until

IMPATIENT = "tests.cluster.impatient"


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    return write_market_split(tmp_path_factory.mktemp("model") / "split.mps")


@pytest.fixture(scope="module")
def found():
    return replace(ppd.solve(ppd.Model([3.0], [[1.0]], 2, 2)), status="interrupted")


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path / "spool")) as spool:
        yield spool


def new_job(spool, maximize=False):
    shape = dict.fromkeys(["row_count", "column_count", "nonzeros", "integer_columns"], 1)
    folder, summary = spool.new_folder(), Summary(name="", maximize=maximize, notes=[], **shape)
    folder.save(Job(id=folder.id, name="m", source="upload", options={}, submitted=datetime.now(UTC), summary=summary))
    folder.checkpoint.mkdir()
    return folder.id


def restarted(spool):
    jobs = JobQueue(spool, 3, print)
    jobs.start_next(threading.Event())
    return jobs


def searching(server, model, **options):
    job = server.submit("split.mps", model.read_bytes(), integer=True, **options)
    until((server.spool / "jobs" / job / "checkpoint" / "best.json").exists)
    return job


@pytest.mark.parametrize(
    ("maximize", "figures", "state"),
    [
        (False, lambda run: (100 - run, 0), "running"),
        (False, lambda run: (100, run), "running"),
        (True, lambda run: (run, 100), "running"),
        (False, lambda run: (None, None), "running"),
        (False, lambda run: (100, 0), "failed"),
        (False, lambda run: (100 + run % 2, 0), "failed"),
        (True, lambda run: (100 - run, 200), "failed"),
    ],
)
def test_only_progress_resets_the_count_of_crashes(spool, maximize, figures, state):
    job = new_job(spool, maximize)
    for run in range(MOST_CRASHES):
        restarted(spool).add_round(job, Round("barrier", 1 + run, *figures(run), None, None, 1, 1, 0.1))
    assert restarted(spool).job(job).state == state


@pytest.mark.parametrize("maximize", [False, True])
def test_a_later_run_never_loses_an_earlier_runs_better_solution(spool, found, maximize):
    job, worse = new_job(spool, maximize), replace(found, objective=5.0 if maximize else 7.0)
    restarted(spool).keep_best(job, found)
    (jobs := restarted(spool)).keep_best(job, worse)
    ended = jobs.end(job, "done", replace(worse, status="time_limit"))
    assert (ended.status, ended.objective) == ("time_limit", 6) and "an earlier run's" in ended.message


def test_a_job_that_is_cancelled_while_it_waits_to_resume_has_its_best(spool, found):
    job = new_job(spool)
    restarted(spool).keep_best(job, found)
    assert JobQueue(spool, 3, print).cancel(job).objective == 6


def test_a_job_that_fails_by_crashes_keeps_its_best(endless, tmp_path, monkeypatch, capsys):
    with Server(tmp_path) as server:
        job = searching(server, endless, time_limit=1000)
        server.rank(1).kill()
        server.process.wait(60)
    with closing(Spool(server.spool)) as spool:
        for _ in range(MOST_CRASHES - 1):
            restarted(spool)
    monkeypatch.setenv("PPD_TOKEN", TOKEN)
    with Server(tmp_path, ranks=1) as server:
        assert server.status(job)["state"] == "failed"
        assert run_command(["jobs", "fetch", job, "--url", server.url, "--json", str(tmp_path / "best.json")]) == 1
        assert server.http.get(f"/jobs/{job}/table").is_success
    assert "the server died 3 times" in capsys.readouterr().err
    assert json.loads((tmp_path / "best.json").read_text())["primal"]
    assert run_command(["verify", str(endless), str(tmp_path / "best.json")]) == 0


@pytest.mark.parametrize(("limit", "state"), [(5, "done"), (1000, "cancelled")])
def test_a_silent_rank_is_given_up_at_a_jobs_limit_or_cancel(endless, tmp_path, limit, state):
    with Server(tmp_path, program=IMPATIENT) as server:
        job, waiting = searching(server, endless, time_limit=limit), server.submit("diet.mps", DIET)
        server.rank(1).suspend()
        until(lambda: "rank 1 on" in str(server.status(job)["notes"]))
        if state == "cancelled":
            server.http.post(f"/jobs/{job}/cancel")
        assert server.outcome(job)["state"] == state and server.result(job)["primal"]
        assert server.process.wait(60) == 3 and "gone silent" in server.log
    assert json.loads((server.spool / "jobs" / waiting / "job.json").read_text())["state"] == "queued"


def test_an_idle_server_with_a_silent_rank_hears_a_stop(tmp_path):
    with Server(tmp_path, program=IMPATIENT) as server:
        server.result(server.submit("diet.mps", DIET))
        server.rank(1).suspend()
        until(lambda: "rank 1 on" in server.log)
        server.rank(0).terminate()
        assert server.process.wait(60) == 3

"""A server started on a release's spool has its jobs, and its routes."""

import json
import shutil

import pytest

from tests.release import surface
from tests.release.models import optimum
from tests.service.servers import Server


@pytest.fixture(scope="module")
def server(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    shutil.copytree(release / "spool", folder / "spool")
    with Server(folder, "--data", release / "models", ranks=1) as server:
        yield server


def spooled(release, *states):
    """Each job in these states, in order, with its folder."""
    jobs = [(json.loads(path.read_text()), path.parent) for path in release.glob("spool/jobs/*/job.json")]
    chosen = sorted((pair for pair in jobs if pair[0]["state"] in states), key=lambda pair: pair[0]["number"])
    assert {job["state"] for job, _ in chosen} == set(states)
    return chosen


def cut_to(now, then):
    """`now` without the fields that were added after `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: cut_to(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(cut_to, now, then))
    return now


def test_every_job_is_listed_in_order(release, server):
    jobs = spooled(release, "done", "failed", "queued", "cancelled")
    assert [job["id"] for job in server.http.get("/jobs").json()] == [job["id"] for job, _ in jobs]


def test_jobs_that_were_over_are_as_they_were(release, server):
    for job, _ in spooled(release, "done", "failed", "cancelled"):
        assert cut_to(server.status(job["id"]), job) == job


def test_a_finished_job_has_its_result_rounds_and_report(release, server):
    for job, folder in spooled(release, "done"):
        result = json.loads((folder / "result.json").read_text())
        rounds = [json.loads(line) for line in (folder / "rounds.jsonl").read_text().split()]
        assert cut_to(server.result(job["id"]), result) == result
        assert cut_to(server.status(job["id"])["rounds"], rounds) == rounds
        assert server.http.get(f"/jobs/{job['id']}/report").content == (folder / "report.html").read_bytes()
        if job.get("rows"):
            for name, query in {"table.csv": {}, "table.rows.csv": {"rows": True}}.items():
                table = server.http.get(f"/jobs/{job['id']}/table", params=query)
                assert table.content == (release / "integer" / name).read_bytes()


def test_queued_jobs_run_and_a_stopped_one_resumes(release, server):
    for job, folder in spooled(release, "queued"):
        result, start = server.result(job["id"]), folder / "upload/.start.json"
        if start.exists():  # and no round is allowed, so that is the solution
            assert (result["status"], result["primal"]) == ("round_limit", pytest.approx(json.loads(start.read_text())))
        else:
            best = optimum(release / f"models/{job['name'].partition('.')[0]}.mps.gz", job["options"].get("integer"))
            assert (result["status"], result["objective"]) == ("optimal", pytest.approx(best))
        if job.get("rows"):  # declared rows come first
            assert result["row_names"][:2] == ["r0", "r1"]
        assert bool(result["resumed_from_round"]) == (folder / "checkpoint").exists()
        assert cut_to(server.status(job["id"])["options"], job["options"]) == job["options"]


def test_no_route_parameter_status_or_field_has_gone(release, server):
    current = surface.route_facts(server.http.get("/openapi.json").json())
    assert surface.breaks((release / "surface/routes.txt").read_text().splitlines(), current) == []
    assert 'href="docs"' in server.http.get("/").raise_for_status().text

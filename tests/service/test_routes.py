"""The routes, the guards and the spool, in process. No worker runs, so jobs stay queued."""

import asyncio
import io
import json
import os
import re
import tarfile
import threading
from contextlib import closing
from urllib.parse import urljoin

import httpx
import pytest

from ppd.core.errors import InputError
from ppd.core.result import Round
from ppd.service.http import upload
from ppd.service.http.pages import ASSETS
from ppd.service.http.routes import make_app
from ppd.service.jobs.queue import MOST_CRASHES, JobQueue
from ppd.service.jobs.spool import Spool
from ppd.service.settings import Settings
from tests.service.servers import DIET, TOKEN

BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "diet.mps").write_bytes(DIET)
    (tmp_path / "data-private.mps").write_bytes(DIET)
    return tmp_path / "data"


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path / "spool")) as spool:
        yield spool


@pytest.fixture
def jobs(spool):
    return JobQueue(spool, 3, lambda _: None)


class InProcess(httpx.BaseTransport):
    def __init__(self, app):
        self._transport = httpx.ASGITransport(app)

    def handle_request(self, request):
        async def exchange():
            response = await self._transport.handle_async_request(request)
            return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())

        request.read()
        return asyncio.run(exchange())


def client(jobs, **settings):
    app = make_app(jobs, Settings(spool=jobs.spool.path, port=0, **settings), 1, lambda: "idle")
    http = httpx.Client(transport=InProcess(app), base_url="http://localhost")
    http.app = app
    return http


@pytest.fixture
def http(jobs, data):
    return client(jobs, data=data, max_upload_bytes=50_000)


def submit(http, content=DIET, **query):
    return http.post("/jobs", params={"name": "diet.mps"} | query, content=content)


def status_before_the_body(http, headers, receive=None):
    """Of a submit whose body never comes."""

    async def no_body():
        raise AssertionError("the body was read")

    async def send(message):
        sent.append(message)

    sent, pairs = [], [(name.lower().encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": "http", "method": "POST", "path": "/jobs", "query_string": b"name=a.mps", "headers": pairs}
    asyncio.run(http.app(scope, receive or no_body, send))
    return sent[0]["status"]


def test_every_jobs_route_needs_the_token(jobs):
    http = client(jobs, token=TOKEN)
    schema = http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in schema for method in schema[path] if path != "/health"]
    assert len(routes) == 8
    for method, path in routes:
        assert schema[path][method]["security"]
        for offered in ("", "Bearer", f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer é"):
            response = http.request(method, path, headers={"Authorization": offered.encode()})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert str(http.request(method, path, headers=BEARER).status_code) in set(schema[path][method]["responses"]) - {
            "401"
        }
    assert status_before_the_body(http, {}) == 401
    assert http.get("/health").json()["status"] == "ok"
    assert http.get("/docs").status_code == 200


def test_without_a_token_other_sites_pages_are_refused(http):
    assert http.get("/jobs", headers={"Host": "[::1]:80", "Origin": "http://[::1]:80"}).status_code == 200
    refused = http.get("/jobs", headers={"Host": "other.example"})
    assert refused.status_code == 403 and "behind a proxy it needs one" in refused.text
    assert status_before_the_body(http, {"Host": "localhost", "Origin": "http://other.example"}) == 403


def test_addresses_in_answers_keep_a_proxys_scheme_and_prefix(http):
    outside, created = "https://other.example/ppd/jobs", submit(http)
    job = created.json()["id"]
    assert urljoin(f"{outside}?name=a", created.headers["Location"]) == f"{outside}/{job}"
    for asked, meant in [("/?state=done", "?state=done"), (f"/{job}/", f"/{job}")]:
        moved = http.get(f"/jobs{asked}")
        assert (moved.status_code, httpx.URL(outside + asked).join(moved.headers["Location"])) == (307, outside + meant)


def test_a_job_is_listed_cancelled_and_deleted(http, spool):
    first, second = submit(http, options='{"gap": 0.01}').json(), submit(http).json()
    route = f"/jobs/{first['id']}"
    assert set(first) == set(http.get("/openapi.json").json()["components"]["schemas"]["Job"]["required"])
    assert (first["state"], first["options"]) == ("queued", {"gap": 0.01})
    assert http.get("/jobs").json() == [first, second]
    assert http.get(f"/jobs/{second['id']}").json()["jobs_ahead"] == 1
    assert http.get(f"{route}/result").status_code == http.get(f"{route}/report").status_code == 409
    assert http.post(f"{route}/cancel").json()["state"] == http.post(f"{route}/cancel").json()["state"] == "cancelled"
    assert http.get("/jobs", params={"state": "queued"}).json() == [second]
    assert http.delete(route).status_code == 204
    assert http.get(route).status_code == http.delete(route).status_code == 404
    assert os.listdir(spool.path / "jobs") == [second["id"]]


def test_a_running_job_is_asked_to_stop_and_cannot_be_deleted(http, jobs):
    route, stop = submit(http).headers["Location"], threading.Event()
    jobs.start_next(stop)
    assert http.delete(route).status_code == 409
    assert http.post(f"{route}/cancel").json()["cancel_requested"] and stop.is_set()


@pytest.mark.parametrize(
    "options",
    [
        *({name: "out"} for name in ("checkpoint", "verbose", "json", "perturb", "method", "seed")),
        *({"highs_options": {name: "out"}} for name in ("log_file", "solution_file", "read_basis_file", "log_file ")),
        {"highs_options": {"write_model_to_file": True}},
        {"highs_options": {"solver": "../out"}},
        {"highs_options": {"solver": ["ipm"]}},
        {"highs_options": []},
        {"time_limit": float("nan")},
        {"seed": 10**400},
        {"integer": "some"},
        {"integer": True, "start_solution": "start.sol"},
        {"start_solution": {"tofu": 2}},
        [],
    ],
    ids=lambda options: str(options)[:60],
)
def test_bad_options_and_those_that_name_files_are_refused(http, jobs, options):
    response = submit(http, options=json.dumps(options))
    assert (response.status_code, type(response.json()["detail"]), jobs.jobs()) == (422, str, [])


@pytest.mark.parametrize(
    "query",
    [
        {"name": ""},
        {"path": "diet.mps"},
        {"format": "xls"},
        {"options": "[" * 5000},
        {"rows": "r.csv"},
        {"rows_bytes": 1},
        {"rows": "r.csv", "rows_bytes": 9999},
    ],
)
def test_bad_parameters_are_refused(http, query):
    response = submit(http, **query)
    assert (response.status_code, type(response.json()["detail"])) == (422, str)


@pytest.mark.parametrize("model", [{"name": "diet.mps"}, {"path": "diet.mps"}])
def test_a_start_solution_comes_in_the_options_or_leads_the_body(http, spool, model):
    def post(options, start=b"", **query):
        query = model | {"options": json.dumps(options), "start_bytes": len(start)} | query
        return http.post("/jobs", params=query, content=start + (DIET if "name" in model else b""))

    start = {f"column {j}": 1 for j in range(1000)}
    long, short = json.dumps(start).encode(), {"integer": "all", "start_solution": {"tofu": 2}}
    for response in (
        post({}, long),
        post(short, long),
        post({"integer": True}, b'"start.sol"'),
        post({"integer": True}, long[:-1]),
        post({"integer": True}, long, start_bytes=40_000),
    ):
        assert response.status_code == 422
    assert not os.listdir(spool.path / "jobs")
    for job, expected in ((post({"integer": "all"}, long).json(), start), (post(short).json(), {"tofu": 2})):
        folder = spool.folder(job["id"])
        assert (job["options"], folder.load_start_solution()) == ({"integer": "all"}, expected)
        assert "path" in model or folder.upload("diet.mps").read_bytes() == DIET


def test_the_pages_need_no_token_and_no_web(jobs):
    http = client(jobs, token=TOKEN)
    for route in ("/", "/docs", *ASSETS):
        response = http.get(route).raise_for_status()
        assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
        links = re.findall(r'(?:href|src)="([^"#]+)"', response.text)
        assert all(http.get(link).is_success and "//" not in link for link in links)
    assert all(f" {path}</code>" in http.get("/docs").text for path in http.get("/openapi.json").json()["paths"])
    assert http.get("/page/plot/0").status_code == http.get("/page/other.js").status_code == 401


def test_the_live_plot_turns_to_the_integer_search_and_goes_on_after_a_resume(http, jobs):
    job = submit(http, options='{"integer": true}').json()["id"]
    assert http.get(f"/page/plot/{job}").text == ""
    jobs.add_round(job, Round("barrier", 1, 5.5, 5.0, None, None, 1, 1, 0.5))
    assert "LP relaxation" in http.get(f"/page/plot/{job}").text
    for objective, seconds in ((9.0, 2.0), (7.0, 1.0)):
        jobs.add_round(job, Round("integer", 1, objective, 6.0, None, None, 1, 1, seconds))
    tips = re.findall("<title>(.*?)</title>", http.get(f"/page/plot/{job}").text)
    assert tips == ["2.00 s: incumbent 9", "3.00 s: incumbent 7", "2.00 s: bound 6"]


def test_a_form_is_not_taken_for_a_model(http):
    assert http.post("/jobs", params={"name": "diet.mps"}, files={"file": DIET}).status_code == 415


@pytest.mark.parametrize(
    "name", ["../../out.mps", "..", "a/", "job.json", "<b>$(x) 模型.mps", "spp" + "x" * 900 + ".gz"]
)
def test_an_uploads_name_stays_text(http, spool, name):
    job = submit(http, name=name).json()
    (stored,) = (spool.folder(job["id"]).path / "upload").iterdir()
    assert (job["name"], stored.read_bytes()) == (name, DIET)


def test_control_characters_are_taken_out_of_a_name(http):
    assert submit(http, name="a\n\x1b[2J.mps").json()["name"].isprintable()


def test_no_path_leaves_the_data_folder(http, jobs, data):
    private = data.parent / "data-private.mps"
    (data / "out.mps").symlink_to(private)
    (data / "up").symlink_to(data.parent)
    (data / "store.ppd").mkdir()
    (data / "store.ppd" / "part").symlink_to(private)
    os.mkfifo(data / "pipe.mps")
    outside = ["../data-private.mps", "../missing.mps", str(private), "out.mps", "up/data-private.mps", "store.ppd"]
    for path in (*outside, "pipe.mps"):
        assert http.post("/jobs", params={"path": path}).status_code == 403, path
        assert http.post("/jobs", params={"path": "diet.mps", "rows": path}).status_code == 403, path
    (data / "loop").symlink_to("loop")
    for path in ("missing.mps", "x" * 1000, "loop"):
        assert http.post("/jobs", params={"path": path}).status_code == 404, path
    (data / "latest.mps").symlink_to("diet.mps")
    assert http.post("/jobs", params={"path": "latest.mps"}).status_code == 201
    assert client(jobs).post("/jobs", params={"path": "diet.mps"}).status_code == 403


@pytest.mark.parametrize(("name", "kind"), [("../out", tarfile.REGTYPE), ("part", tarfile.SYMTYPE), ("part", b"S")])
def test_a_stores_archive_holds_only_plain_files(http, spool, name, kind):
    member, content = tarfile.TarInfo(name), io.BytesIO()
    member.type, member.linkname = kind, "../../lock"
    with tarfile.open(fileobj=content, mode="w") as archive:
        archive.addfile(member)
    for body in (content.getvalue(), DIET):
        assert submit(http, body, name="model.ppd").status_code == 422
    assert not os.listdir(spool.path / "jobs")


def test_the_limits_are_enforced_before_the_body_is_read(http, spool, monkeypatch):
    assert status_before_the_body(http, {"Content-Length": "50001"}) == 413
    assert submit(http, iter([b"x" * 50_001])).status_code == 413
    with monkeypatch.context() as patch:
        patch.setattr(spool, "free_bytes", lambda: 1000)
        assert status_before_the_body(http, {"Content-Length": "2000"}) == 507
    assert not os.listdir(spool.path / "jobs")
    assert [submit(http, b"x" * 50_000).status_code for _ in range(3)] == [201] * 3
    assert status_before_the_body(http, {}) == 429


def test_a_silent_upload_gives_up_its_place(http, spool, monkeypatch):
    monkeypatch.setattr(upload, "SILENCE_SECONDS", 0.01)
    assert [status_before_the_body(http, {}, lambda: asyncio.sleep(60)) for _ in range(4)] == [408] * 4
    assert not os.listdir(spool.path / "jobs")


def test_a_job_that_keeps_killing_the_server_fails(http, spool):
    deadly, next_one = submit(http).json()["id"], submit(http).json()["id"]
    for _ in range(MOST_CRASHES):
        assert JobQueue(spool, 3, print).start_next(threading.Event()).id == deadly
    jobs = JobQueue(spool, 3, print)
    assert jobs.job(deadly).state == "failed" and "died" in jobs.job(deadly).error
    assert jobs.start_next(threading.Event()).id == next_one


def test_a_cancel_outlives_the_server(http, jobs, spool):
    job = submit(http).json()["id"]
    jobs.start_next(threading.Event())
    jobs.cancel(job)
    assert JobQueue(spool, 3, print).job(job).state == "cancelled"


def test_a_start_copes_with_what_a_kill_left(http, spool):
    whole, damaged = (spool.folder(submit(http).json()["id"]) for _ in range(2))
    damaged.record.write_text("{")
    half_uploaded = spool.new_folder()
    record, told = Round("barrier", 1, None, 2.0, None, None, 3, 4, 0.5), []
    (whole.path / "rounds.jsonl").write_text('\n{"phase": "barr')
    whole.add_round(record)
    jobs = JobQueue(spool, 3, told.append)
    assert [job.id for job in jobs.jobs()] == [whole.id]
    assert jobs.status(whole.id).rounds == [record]
    assert damaged.id in told[0] and damaged.record.exists() and not half_uploaded.path.exists()


def test_a_spool_in_use_or_of_a_later_version_is_refused(spool):
    with pytest.raises(InputError, match="another server"):
        Spool(spool.path)
    spool.close()
    (spool.path / "spool.json").write_text('{"version": 1}')
    Spool(spool.path).close()
    assert json.loads((spool.path / "spool.json").read_text())["version"] == 3  # so that an older ppd refuses it
    (spool.path / "spool.json").write_text('{"version": 99}')
    with pytest.raises(InputError, match="version 99"):
        Spool(spool.path)

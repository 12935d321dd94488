"""`ppd jobs`, and `ppd submit` while its server starts."""

import json
import signal
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ppd import crew
from ppd.cli.main import run_command
from tests.service.servers import DIET, SLOWLY, TOKEN, Server, endless_model
from tests.support import ROOT, python_command


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), ranks=1) as server:
        yield server


@pytest.fixture
def jobs(server, tmp_path, monkeypatch, capsys):
    """Runs the command, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PPD_TOKEN", TOKEN)
    return lambda *words: (run_command(["jobs", "--url", server.url, *words]), "".join(capsys.readouterr()))


def test_a_job_without_a_client_is_followed_listed_fetched_and_deleted(server, jobs, tmp_path):
    job = server.submit("my diet \u202e.mps", DIET)
    code, log = jobs("follow", job[:7], "--solution", "r.sol")
    assert code == 0 and "1 row, 2 columns" in log and "tofu" in (tmp_path / "r.sol").read_text()
    (line,) = (line for line in jobs()[1].splitlines() if line.startswith(job))
    assert line.split()[3:6] == ["done", "optimal", "6"] and line.endswith("my diet \\u202e.mps")
    assert jobs("fetch", job, "-q", "--json", "r.json", "--report", "r.html") == (0, "")
    assert json.loads((tmp_path / "r.json").read_text()) == server.result(job)
    assert jobs("cancel", job) == (0, f"Job {job} was over already\n")
    assert jobs("delete", job, job[:9]) == (0, f"Job {job} is deleted\n")
    code, message = jobs("fetch", job)
    assert code == 2 and "there is no job" in message


def test_a_schedules_job_is_fetched_as_ppd_pair_writes_it(server, jobs, tmp_path):
    schedule, rules, limits = ROOT / "examples" / "schedule.csv", b"hotel = 0\n", b"what,upper\npairings,500\n"
    query = {"name": "month.csv", "pair": True, "rules": "rules.toml", "limits": "limits.csv"}
    query |= {"rules_bytes": len(rules), "limits_bytes": len(limits)}
    job = server.http.post("/jobs", params=query, content=rules + limits + schedule.read_bytes()).json()["id"]
    code, log = jobs("follow", job, "--json", "r.json", "--table", "r.csv", "--report", "r.html")
    assert code == 0 and "Crew cost" in log and 'class="gantt"' in (tmp_path / "r.html").read_text()
    result = json.loads((tmp_path / "r.json").read_text())
    plan = crew.check(crew.read_schedule(schedule), crew.Rules(hotel=0), crew.read_plan(tmp_path / "r.csv"))
    assert plan.crew_cost == result["crew_cost"] and result["plan"]["limits"][0]["use"] == len(plan.pairings)
    code, message = jobs("fetch", job, "--solution", "r.sol")
    assert code == 2 and "has no --solution" in message


def test_ctrl_c_leaves_a_followed_job_running_and_cancel_stops_it(server, jobs, tmp_path):
    running, queued = server.submit("rail.txt", endless_model(), **SLOWLY), server.submit("diet.mps", DIET)
    command = python_command("-m", "ppd", "jobs", "follow", running, "--url", server.url)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as client:
        next(line for line in client.stdout if line.startswith("primal-dual"))
        client.send_signal(signal.SIGINT)
        assert "goes on" in client.stdout.read()
    assert (client.returncode, server.status(running)["cancel_requested"]) == (3, False)
    for words, cause in [(("fetch", running), "is still running"), (("delete", queued, running), "cancel it first")]:
        code, message = jobs(*words)
        assert code == 2 and cause in message
    assert jobs("cancel", queued, running) == (0, f"Job {queued} is cancelled\nJob {running} is stopping\n")
    assert jobs("follow", running, "--json", "r.json")[0] == jobs("fetch", queued)[0] == 3
    assert json.loads((tmp_path / "r.json").read_text())["status"] == "interrupted"


def test_failures_and_ids_that_do_not_name_one_job(server, jobs):
    failed = [server.submit("bad.mps", b"ROWS\n Q r\n") for _ in range(17)]  # so two ids start alike
    starts = [job[0] for job in failed]
    for words, cause in [
        (("follow", failed[-1]), "bad.mps"),
        (("delete", max(starts, key=starts.count)), "give more of it"),
        (("delete", ""), "there is no job"),
        (("cancel",), "required: ID"),
    ]:
        code, message = jobs(*words)
        assert code == 2 and cause in message
    assert run_command(["jobs"]) == 2


def test_submit_waits_for_a_server_that_is_starting_and_says_when_it_warms(server, jobs, tmp_path, capsys):
    class Starting(BaseHTTPRequestHandler):
        """Hangs up at first, as Docker's port does, and then stands in front of the server."""

        refusals = iter(range(2))

        def do_GET(self):
            if next(self.refusals, None) is not None:
                return
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = server.http.request(self.command, self.path, content=body)
            warming = {"activity": "warming"} if self.path == "/health" else {}
            self.send_response_only(answer.status_code)
            self.end_headers()
            self.wfile.write(json.dumps(answer.json() | warming).encode())

        def do_POST(self):
            self.do_GET()

    (tmp_path / "diet.mps").write_bytes(DIET)
    with HTTPServer(("127.0.0.1", 0), Starting) as front:
        threading.Thread(target=front.serve_forever, args=(0.01,)).start()
        try:
            assert run_command(["submit", "diet.mps", "--url", f"127.0.0.1:{front.server_port}"]) == 0
        finally:
            front.shutdown()
    log = capsys.readouterr().out
    assert log.count("for the server to start") == log.count("warming up") == 1

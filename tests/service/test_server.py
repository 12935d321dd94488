"""`ppd serve` on real ranks, and `ppd submit`, over real HTTP."""

import gzip
import json
import os
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from ppd.cli.main import run_command
from ppd.service.jobs.records import Answer
from tests.random_models import covering_problem
from tests.service.servers import DIET, OPTIONAL_FLIGHT, PAIRINGS, SLOWLY, TOKEN, Server, rail_text, until
from tests.support import ENVIRONMENT, RELAXED_MPS, RELAXED_NOTES, python_command, run_ppd, run_python

SLOW_FLAGS = ["--start", "cold", "--subproblem-size", "1", "--no-own-dual-columns"]
LONG_PROBLEM = covering_problem(0, 60, 3000)
LONG_MODEL = rail_text(LONG_PROBLEM)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def server(tmp_path_factory, data):
    with Server(tmp_path_factory.mktemp("server"), "--data", data, "--max-upload", "0.01") as server:
        yield server


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PPD_TOKEN", TOKEN)
    (tmp_path / "diet.mps").write_bytes(DIET)
    (tmp_path / "rail.txt").write_bytes(LONG_MODEL)


def submit(server, *arguments):
    return run_command(["submit", *arguments, "--url", server.url])


@pytest.mark.parametrize(
    ("name", "content", "flags"),
    [
        ("my diet 模型.mps.gz", gzip.compress(DIET), []),
        ("none.txt", DIET.replace(b"G protein", b"L protein").replace(b"n 4", b"n -4"), ["--format", "mps"]),
        ("rail.txt", LONG_MODEL, ["--start", "cold", "--time-limit", "0"]),
        ("bad <b>.mps", DIET.replace(b"cost 3", b"cost three"), []),
        ("empty.mps", b"", []),
        ("unknown.txt", b"1 1\n1 1 1\n", []),
        ("diet.mps", DIET, ["--highs-option", "colour=red"]),
        ("diet.mps", DIET, ["--highs-option", "presolve=off", "--subproblem-time-limit", "inf", "--basis"]),
    ],
    ids=["optimal", "infeasible", "limit", "bad", "empty", "unknown", "bad option", "options"],
)
def test_submit_ends_as_solve_does(server, tmp_path, capsys, name, content, flags):
    def ending(*command):
        output = tmp_path / f"{command[0]}.json"
        code = run_command([*command, name, "--json", str(output), *flags])
        result = json.loads(output.read_text()) if output.exists() else {}
        return code, capsys.readouterr().err, list(result), [result.get(key) for key in ("status", "primal", "basis")]

    (tmp_path / name).write_bytes(content)
    assert ending("submit", "--url", server.url) == ending("solve")


def test_submit_shows_each_round_writes_every_output_and_loads_no_solver(server, tmp_path):
    script = (
        "import sys; from ppd.cli.main import run_command; code = run_command(sys.argv[1:]);"
        "assert not {'numba', 'mpi4py', 'highspy', 'fastapi'} & set(sys.modules); sys.exit(code)"
    )
    outputs = ["--json", "r.json", "--solution", "r.sol", "--write-basis", "r.bas", "--report", "r.html"]
    arguments = ["submit", "rail.txt", "--url", server.url, "--start", "cold", *outputs]
    done = run_python("-c", script, *arguments, env=ENVIRONMENT | {"PPD_TOKEN": TOKEN})
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads((tmp_path / "r.json").read_text())
    assert (result["objective"], result["ranks"]) == (pytest.approx(LONG_PROBLEM.reference()[1]), 2)
    assert "60 rows, 3,000 columns" in done.stdout
    assert done.stdout.count("\nprimal-dual ") == len(result["history"]) > 0
    assert all((tmp_path / name).stat().st_size for name in outputs[1::2])
    assert run_command(["verify", "rail.txt", "r.json"]) == 0


def test_a_store_is_uploaded_or_named_on_the_server(server, data, capsys):
    assert run_command(["convert", "diet.mps", str(data / "diet.ppd")]) == 0
    for model in ([f"{data / 'diet.ppd'}/"], ["diet.ppd", "--on-server"]):
        capsys.readouterr()
        assert submit(server, *model, "--json", "-") == 0
        assert json.loads(capsys.readouterr().out)["primal"] == {"tofu": 2}
    assert (data / "diet.ppd").is_dir()


def test_the_result_and_report_routes(server):
    job = server.submit("<script>alert(1)</script>.mps", DIET)
    assert Answer.model_validate(server.result(job)).objective == server.status(job)["objective"] == 6
    report = server.http.get(f"/jobs/{job}/report")
    assert report.headers["Content-Type"].startswith("text/html")
    assert "&lt;script&gt;alert" in report.text and "<script>alert" not in report.text
    assert not (server.spool / "jobs" / job / "upload").exists()


def test_submit_hands_in_a_start_solution(server, tmp_path, data):
    (tmp_path / "start.json").write_text(json.dumps({"status": "feasible", "primal": {"tofu": 2}}))
    (data / "on-server.mps").write_bytes(DIET)
    for model in (["diet.mps"], ["on-server.mps", "--on-server"]):
        assert submit(server, *model, "--integer=all", "--start-solution", "start.json", "--json", "r.json") == 0
        assert json.loads((tmp_path / "r.json").read_text())["primal"] == {"tofu": 2}
        assert server.http.get("/jobs").json()[-1]["options"] == {"integer": "all"}


@pytest.mark.parametrize(
    ("flags", "rows", "code"),
    [
        (["--integer"], b"", 0),
        (["--cover"], b"", 0),
        (["--rows", "my rows.csv"], OPTIONAL_FLIGHT, 0),
        (["--rows", "my rows.csv"], OPTIONAL_FLIGHT.replace(b"0", b"none at all"), 2),
        (["--rows", "my rows.csv"], b"row,lower,upper\nF4,1,1\n", 0),
    ],
    ids=["partition", "cover", "rows", "bad rows", "infeasible"],
)
def test_a_table_goes_in_and_out_as_with_solve(server, tmp_path, data, capsys, flags, rows, code):
    def ending(*command):
        code = run_command([*command, "crew plan.csv", "--table", "out.csv", *flags])
        table = [path.read_text() for path in tmp_path.glob("out.csv")]
        (tmp_path / "out.csv").unlink(missing_ok=True)
        return code, capsys.readouterr().err, table

    for folder in (tmp_path, data):
        (folder / "crew plan.csv").write_bytes(PAIRINGS)
        (folder / "my rows.csv").write_bytes(rows)
    remote = ending("submit", "--url", server.url), ending("submit", "--url", server.url, "--on-server")
    assert remote == (ending("solve"),) * 2 and remote[0][0] == code


def test_the_table_route(server, tmp_path):
    job, infeasible = server.submit("crew.csv", PAIRINGS), server.submit("crew.csv", PAIRINGS.replace(b"7,F3", b"7,F2"))
    assert run_command(["jobs", "follow", job, "--url", server.url, "--table", "out.tsv"]) == 0
    for query, file in (("", "out.tsv"), ("&rows=true", "out.rows.tsv")):
        assert server.http.get(f"/jobs/{job}/table?format=tsv{query}").content == (tmp_path / file).read_bytes()
    assert server.outcome(infeasible)["status"] == "infeasible"
    assert server.http.get(f"/jobs/{infeasible}/table").status_code == 409


def test_refusals_reach_the_user(server, tmp_path, monkeypatch, capsys):
    with (tmp_path / "huge.mps").open("wb") as file:
        file.truncate(1 << 40)  # sparse; to send it all would take hours
    for arguments, words in [
        (["huge.mps"], "over the limit of 10,000,000 bytes"),
        (["missing.mps"], "missing.mps"),
        (["diet.mps", "--rows", "missing.csv"], "missing.csv: cannot be read"),
        (["../diet.mps", "--on-server"], "outside the data folder"),
        (["diet.mps", "--highs-option", "log_file=out"], "log_file"),
    ]:
        assert submit(server, *arguments) == 2
        assert words in capsys.readouterr().err
    monkeypatch.delenv("PPD_TOKEN")
    assert submit(server, "huge.mps") == 2
    assert "PPD_TOKEN" in capsys.readouterr().err


def test_submit_says_when_there_is_no_server(capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert run_command(["submit", "diet.mps", "--url", f"127.0.0.1:{deaf.getsockname()[1]}", "--wait", "0.1"]) == 1
    assert "no answer from" in capsys.readouterr().err
    assert run_command(["submit", "diet.mps", "--url", "ftp://localhost"]) == 2


def test_ctrl_c_cancels_and_a_link_changed_meanwhile_is_caught(server, tmp_path, data):
    command = python_command("-m", "ppd", "submit", "rail.txt", "--url", server.url, "--json", "r.json", *SLOW_FLAGS)
    (data / "link.mps").write_bytes(DIET)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        job = client.stdout.readline().split()[1]
        next(line for line in client.stdout if line.startswith("primal-dual"))
        waiting = server.http.post("/jobs", params={"path": "link.mps"}).json()["id"]
        (data / "link.mps").unlink()
        (data / "link.mps").symlink_to(tmp_path / "diet.mps")
        client.send_signal(signal.SIGINT)
        client.communicate(timeout=120)
    assert (client.returncode, server.status(job)["state"]) == (3, "cancelled")
    assert json.loads((tmp_path / "r.json").read_text())["status"] == "interrupted"
    assert server.outcome(waiting)["error"] == "link.mps: leads outside the data folder"


def test_a_start_that_cannot_work_is_refused(server, tmp_path, monkeypatch, capsys):
    done = run_ppd("serve", "--port", 0, "--spool", server.spool, ranks=2)
    assert (done.returncode, done.stderr.count("another server is using this spool")) == (2, 1)
    monkeypatch.delenv("PPD_TOKEN")
    for flags, words in [
        (["--port", server.port], "Address already in use"),
        (["--port", "0", "--host", "0.0.0.0"], "PPD_TOKEN"),
        (["--port", "0", "--data", "missing"], "data folder"),
        (["--port", "70000"], "--port"),
    ]:
        assert run_command(["serve", "--spool", "spool", *flags]) == 2
        assert words in capsys.readouterr().err


def test_jobs_outlive_a_stop_and_a_kill(tmp_path):
    def await_rounds(server, count):
        until(lambda: len(server.status(running)["rounds"]) >= count)

    with ThreadPoolExecutor() as pool:
        with Server(tmp_path) as server:
            finished = server.submit("diet.mps", DIET)
            first_result = server.result(finished)
            client = pool.submit(submit, server, "rail.txt", "--json", "r.json", *SLOW_FLAGS)
            running = until(lambda: server.http.get("/jobs").json()[1:])[0]["id"]
            queued = server.submit("diet.mps", DIET)
            await_rounds(server, 3)
            server.process.terminate()
            assert server.process.wait(120) == 0, server.log
        rounds = (server.spool / "jobs" / running / "rounds.jsonl").read_text().count("\n")
        with Server(tmp_path, port=server.port) as server:
            await_rounds(server, rounds + 3)
            assert server.status(running)["rounds"][rounds]["number"] > 1
            assert server.status(running)["crashes"] == 0
        with Server(tmp_path, port=server.port, ranks=1) as server:
            assert server.outcome(running)["crashes"] == 0  # since it has made progress
            assert server.result(queued)["objective"] == 6
            assert server.result(finished) == first_result
            assert client.result(120) == 0
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["resumed_from_round"] >= 3
    assert result["objective"] == pytest.approx(LONG_PROBLEM.reference()[1])


def test_notes_reach_the_job_the_result_and_the_clients_files(server, tmp_path, capsys):
    (tmp_path / "m.mps").write_text(RELAXED_MPS)
    assert submit(server, "m.mps", "--json", "r.json", "--solution", "r.sol") == 0
    job = server.http.get("/jobs").json()[-1]
    assert server.result(job["id"])["relaxed_columns"] == 1
    files = str(json.loads((tmp_path / "r.json").read_text())["notes"]), (tmp_path / "r.sol").read_text()
    for text in (capsys.readouterr().out, str(job["notes"]), server.http.get(f"/jobs/{job['id']}/report").text, *files):
        assert [text.count(note) for note in RELAXED_NOTES] == [1, 1]


def test_submit_uploads_standard_input_and_hears_a_stop_while_a_pipe_stalls(server):
    settings = {"env": ENVIRONMENT | {"PPD_TOKEN": TOKEN}, "stdin": None, "input": DIET.decode()}
    assert json.loads(run_ppd("submit", "-", "--url", server.url, "--json", "-", **settings).stdout)["objective"] == 6
    os.mkfifo("pipe.mps")
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    assert submit(server, "pipe.mps") == 3


def test_jobs_outlast_a_full_spool_and_are_saved_when_there_is_room(tmp_path):
    with Server(tmp_path, "--data", tmp_path, ranks=1) as server:
        running = server.submit("rail.txt", LONG_MODEL, **SLOWLY)
        queued = server.http.post("/jobs", params={"path": "diet.mps"}).json()["id"]
        until(lambda: server.status(running)["rounds"])
        limit = partial(psutil.Process(server.process.pid).rlimit, psutil.RLIMIT_FSIZE)
        limit((0, psutil.RLIM_INFINITY))  # every write fails, as on a full disk
        server.http.post(f"/jobs/{running}/cancel")
        assert server.result(running)["status"] == "interrupted"
        result = server.result(queued)
        assert result["objective"] == 6 and "keeps no checkpoints" in result["notes"][-1]
        assert server.status(queued)["rounds"] == result["history"]
        assert server.http.get(f"/jobs/{queued}/report").is_success
        folder = server.spool / "jobs" / queued
        assert json.loads((folder / "job.json").read_text())["state"] == "queued"  # so a restart would run it again
        limit((psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        until(lambda: json.loads((folder / "job.json").read_text())["state"] == "done")
        assert json.loads((folder / "result.json").read_text()) == result

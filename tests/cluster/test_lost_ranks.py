"""Ranks that freeze, die or are only busy, and signals to a program that uses the library."""

import json
import signal
import socket
from contextlib import contextmanager

import psutil
import pytest

import ppd
from ppd.cli.main import run_command
from ppd.cli.outputs import Outputs
from ppd.cluster.heartbeat import Heartbeat
from tests.cluster.running import Background, rank_processes, read_json, wait_for, write_market_split
from tests.support import ROOT, python_command, run_ppd, run_python

PROGRAM = """
import ctypes, json, os, signal, sys, time
import ppd, tests.cluster.impatient
from mpi4py import MPI

rank, calls = MPI.COMM_WORLD.rank, []

def solve(callback, **options):
    slowly = ppd.Options(start="cold", subproblem_size=40, **options)
    result = ppd.solve(sys.argv[1], slowly, callback=lambda record: calls.append(record) or callback(record))
    if rank == 0:
        print(json.dumps([result.status, result.message, result.bound]))
"""

BUSY = """
def hold_the_interpreter(record):
    if len(calls) == 1 and rank == 1:
        ctypes.PyDLL(None).sleep(3)

solve(hold_the_interpreter, time_limit=1)
"""

FREEZES = """
def freeze(record):
    time.sleep(0.6 if len(calls) == 1 else 0)
    if len(calls) == 2 and rank == 1:
        os.kill(os.getpid(), signal.SIGSTOP)

solve(freeze, time_limit=4)
MPI.COMM_WORLD.Barrier()
"""

FREEZES_IN_A_PLAN = """
import os, signal, sys
import tests.cluster.impatient
from mpi4py import MPI
from ppd.cli.main import main
from ppd.cluster import lookout
from ppd.engine.log import Log

lookout.WRITING_SECONDS = 60

def freeze(log, record):
    if record.method == "barrier":
        os.kill(os.getpid(), signal.SIGSTOP if MPI.COMM_WORLD.rank else signal.SIGTERM)

Log.round = freeze
main()
"""

SIGNALS = """
for number in (signal.SIGTERM, signal.SIGUSR1):
    solve(lambda record: rank == 1 and signal.raise_signal(number))
signal.raise_signal(signal.SIGUSR1) if MPI.get_vendor()[0] == "MPICH" else None  # whose own handler is back
assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
heard = []
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
solve(lambda record: signal.raise_signal(signal.SIGTERM), round_limit=2)
assert len(heard) == 2
"""

PARTING = """
import os, signal, threading
from mpi4py import MPI
from ppd.cluster.process import ending, stragglers

if {freezes}:
    ending._PARTING_SECONDS = 1
    MPI.COMM_WORLD.rank and signal.raise_signal(signal.SIGSTOP)
(thread := threading.Timer(0.4, os.write, (1, b"."))).start()
stragglers.leave_behind(thread)
ending.end_process(0)
"""


@pytest.fixture(scope="module")
def crew(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "crew.mps"
    assert run_ppd("generate", 150, 10_000, path).returncode == 0
    return path


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    return write_market_split(tmp_path_factory.mktemp("model") / "split.mps")


@contextmanager
def searching(model, folder, ranks, *options):
    outputs = "--json", folder / "result.json", "--solution", folder / "result.sol"
    command = python_command(
        "-m", "tests.cluster.impatient", "solve", model, "--integer", *outputs, *options, ranks=ranks
    )
    with Background(command, folder / "log", cwd=ROOT) as job:
        job.wait_for(lambda: any(line.split()[2] != "-" for line in job.log().splitlines() if line[:8] == "integer "))
        yield job, rank_processes(job)
        wait_for(lambda: not job.descendants(), job.log)


def kept(model, folder):
    result = read_json(folder / "result.json")
    assert result["primal"] and (folder / "result.sol").read_text().startswith("=obj=")
    assert run_command(["verify", str(model), str(folder / "result.json")]) == 0
    return result


def test_a_frozen_rank_is_named_and_waited_for_until_a_signal_reaches_any_other(endless, tmp_path):
    with searching(endless, tmp_path, 4, "--time-limit", 1000) as (job, ranks):
        ranks[2].suspend()
        job.wait_for(lambda: f"warning: rank 2 on {socket.gethostname()} has gone silent" in job.log())
        ranks[2].resume()
        job.wait_for(lambda: "answers again" in job.log())
        ranks[2].suspend()
        ranks[3].terminate()
        assert job.exit_code() == 3, job.log()
    result = kept(endless, tmp_path)
    assert result["status"] == "interrupted" and "rank 2 on" in result["message"]


def test_a_frozen_rank_0_is_named_and_ended_and_its_best_is_on_disk(endless, tmp_path):
    with searching(endless, tmp_path, 2, "--time-limit", 1000) as (job, ranks):
        ranks[0].suspend()
        ranks[1].terminate()
        assert job.exit_code() == 1 and "error: rank 0 on" in job.log()
    kept(endless, tmp_path)


def test_a_killed_search_leaves_its_best_and_no_file_of_an_earlier_run(endless, tmp_path):
    (tmp_path / "report.html").write_text("an earlier run's")
    with searching(endless, tmp_path, 2, "--time-limit", 1000, "--report", tmp_path / "report.html") as (job, ranks):
        ranks[1].kill()
        assert job.exit_code() not in (0, 2, 3)
    assert "had not ended" in kept(endless, tmp_path)["message"]
    assert not (tmp_path / "report.html").exists()


def test_a_search_that_keeps_nothing_says_how_to(endless, capsys, monkeypatch):
    monkeypatch.setattr("ppd.cli.outputs._LONG_SECONDS", 0)
    run_command(["solve", str(endless), "--integer", "--time-limit", "1"])
    assert "--checkpoint keeps it on disk" in capsys.readouterr().out


def test_an_lp_keeps_only_points_that_verify(crew, tmp_path, monkeypatch):
    monkeypatch.setattr("ppd.engine.best_so_far._SHORT_SECONDS", 0)
    monkeypatch.setattr("ppd.engine.best_so_far._WORK_PER_ROUND", 0)
    monkeypatch.setattr(Outputs, "write", lambda *_: None)  # as if it had been killed there
    outputs = "--json", str(tmp_path / "result.json"), "--solution", str(tmp_path / "result.sol")
    assert run_command(["solve", str(crew), "--start", "cold", *outputs]) == 0
    assert kept(crew, tmp_path)["status"] == "interrupted"


def test_an_optimum_is_on_disk_before_its_basis_is_sought(crew, tmp_path, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ppd.methods.barrier.crossover._push_dual", killed)
    outputs = "--json", tmp_path / "result.json", "--solution", tmp_path / "result.sol", "--write-basis", tmp_path / "b"
    assert run_command(["solve", str(crew), "--start", "barrier", *map(str, outputs)]) == 3
    assert kept(crew, tmp_path)["gap"] <= 1e-7


def test_a_limit_in_the_search_for_a_basis_leaves_the_optimum(crew, monkeypatch):
    with ppd.Solver(crew, ppd.Options(start="barrier", basis=True)) as solver:
        monkeypatch.setattr("ppd.methods.barrier.crossover._push_dual", lambda *_: solver.interrupt())
        result = solver.solve()
    assert result.primal and result.gap <= 1e-7


def test_a_rank_that_freezes_as_the_job_ends_does_not_hold_it():
    done = run_python("-c", PARTING.format(freezes=True), ranks=2, timeout=60)
    assert done.returncode != 0


def test_a_rank_waits_for_its_threads_before_their_libraries_are_torn_down():
    done = run_python("-c", PARTING.format(freezes=False), ranks=2, timeout=60)
    assert (done.returncode, done.stdout) == (0, "..")


def test_started_ranks_that_are_killed_leave_their_best(endless):
    def kill(record):
        if record.phase == "integer" and record.objective is not None:
            children = psutil.Process().children(recursive=True)
            next(child for child in children if child.cmdline()[1:4] == ["-P", "-m", "ppd.library.spawned"]).kill()

    result = ppd.solve(endless, ppd.Options(integer=True, time_limit=100), ranks=2, callback=kill)
    assert result.status == "interrupted" and result.primal and "before the ranks died" in result.message


def test_a_rank_that_holds_the_interpreter_past_the_limit_is_not_taken_for_silent(crew):
    done = run_python("-c", PROGRAM + BUSY, crew, ranks=2, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)[:2] == ["time_limit", "The time limit was reached."]


def test_at_the_limit_a_program_gets_the_best_so_far_and_cannot_hang_the_job(crew):
    done = run_python("-c", PROGRAM + FREEZES, crew, ranks=2, cwd=ROOT)
    status, message, bound = json.loads(done.stdout.splitlines()[0])
    assert (done.returncode, status) == (3, "time_limit") and bound > 0
    assert "rank 1 on" in message and "rank 1 on" in done.stderr


def test_signals_stop_a_library_solve_unless_the_program_handles_them(crew):
    done = run_python("-c", PROGRAM + SIGNALS, crew, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert [json.loads(line)[0] for line in done.stdout.splitlines()] == ["interrupted", "interrupted", "round_limit"]


def test_a_plain_process_keeps_its_sigterm(crew):
    handlers = set()
    ppd.solve(crew, callback=lambda _: handlers.add(signal.getsignal(signal.SIGTERM)))
    assert handlers == {signal.getsignal(signal.SIGTERM)}


def test_a_heartbeat_goes_only_to_the_holder_of_its_secret():
    beating, listening = Heartbeat(True), Heartbeat(True)
    beating.start(None, None)
    with socket.create_connection(("127.0.0.1", beating.address[0])) as stranger:
        stranger.sendall(b"hello")
        assert stranger.recv(1) == b""
    assert not listening.is_missing()
    listening.start(None, beating.address)
    wait_for(lambda: not listening.is_missing() and listening._has_heard)
    beating.close()
    wait_for(listening.is_missing)
    listening.close()


def test_a_plan_survives_a_rank_that_freezes_after_the_first_dive(tmp_path):
    """The greedy plan, which would stand in for a lost one, has no bound."""
    month, plan = ROOT / "examples" / "month.csv", tmp_path / "plan.json"
    arguments = "pair", month, "--rules", month.with_name("rules.toml"), "--json", plan
    run = run_python("-c", FREEZES_IN_A_PLAN, *arguments, ranks=2)
    result = read_json(plan)
    assert run.returncode == 3 and result["status"] == "interrupted" and "rank 1 on" in result["message"]
    assert result["lp_bound"] <= result["objective"] < 1.05 * result["lp_bound"]

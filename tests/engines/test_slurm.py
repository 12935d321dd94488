"""The scripts in launch/, submitted to a real Slurm."""

import os
import pty
import re
import subprocess
import tty

import pytest

from tests.cluster.running import SLOWLY, has_checkpoint, read_json, wait_for
from tests.engines.slurm_cluster import running_slurm, why_unavailable
from tests.support import ROOT

SHAPES = {"one-node": ("--ntasks=2",), "many-nodes": ("--nodes=2", "--ntasks-per-node=1")}
STEADILY = ("--start", "cold", "--subproblem-size", "120")
"""Dozens of rounds: enough to be disturbed in, and few enough to finish."""


@pytest.fixture(scope="module")
def slurm():
    if reason := why_unavailable():
        pytest.skip(reason)
    with running_slurm() as slurm:
        yield slurm


class BatchJob:
    def __init__(self, slurm, folder, script, *arguments, **variables):
        self._slurm = slurm
        command = "sbatch", "--parsable", *SHAPES[script], ROOT / "launch" / f"{script}.sbatch", *arguments
        self.id = slurm.run(*command, cwd=folder, **variables)
        self.stem = folder / f"ppd-{self.id}"

    def log(self):
        path = self.stem.with_suffix(".log")
        return path.read_text() if path.exists() else ""

    def result(self):
        return read_json(self.stem.with_suffix(".json"))

    def state(self):
        return self._slurm.field(self.id, "State")

    def wait_for_checkpoint(self):
        folder = self.stem.with_suffix(".checkpoint")
        wait_for(lambda: has_checkpoint(folder) or self.state() not in ("PENDING", "RUNNING"), self.log)
        assert self.state() == "RUNNING", self.log()

    def warn(self):
        """What `#SBATCH --signal=B:USR1` does near the time limit, without waiting for Slurm's half-minute timer."""
        self._slurm.run("scancel", "--batch", "--signal=USR1", self.id)

    def wait_for_requeue(self):
        wait_for(lambda: self.state() not in ("RUNNING", "COMPLETING", "REQUEUED"), self.log)
        assert self.state() == "PENDING", self.log()

    def restart_now(self):
        """Slurm holds a requeued job back for two minutes. Started while the old run is still going, it fails."""
        wait_for(lambda: not any(self._slurm.folder.glob(f"*/*{self.id}*")), self.log)
        self._slurm.run("scontrol", "update", f"JobId={self.id}", "StartTime=now+2")

    def ending(self):
        """The final state, the exit code and how often the job was restarted."""
        wait_for(lambda: self.state() in ("COMPLETED", "FAILED", "CANCELLED"), self.log)
        fields = dict(re.findall(r"(\w+)=(\w+)", self._slurm.run("scontrol", "show", "job", self.id)))
        return fields["JobState"], int(fields["ExitCode"]), int(fields["Restarts"])


@pytest.mark.parametrize("script", SHAPES)
def test_a_warned_job_is_requeued_and_ends_on_the_optimum(slurm, model, tmp_path, script):
    job = BatchJob(slurm, tmp_path, script, model.path, *STEADILY)
    job.wait_for_checkpoint()
    job.warn()
    job.wait_for_requeue()
    assert job.result()["status"] == "interrupted"
    job.restart_now()
    assert job.ending() == ("COMPLETED", 0, 1), job.log()
    result = job.result()
    model.assert_solved_by(result)
    assert result["ranks"] == 2
    assert result["resumed_from_round"] >= 1
    assert len(re.findall("The kernels are ready.*\nppd .* on 2 ranks", job.log())) == 2


def test_a_job_killed_without_warning_resumes_when_requeued(slurm, model, tmp_path):
    job = BatchJob(slurm, tmp_path, "one-node", model.path, *STEADILY)
    job.wait_for_checkpoint()
    slurm.run("scancel", "--signal=KILL", f"{job.id}.1")
    assert job.ending()[0] == "FAILED", job.log()
    slurm.run("scontrol", "requeue", job.id)
    job.restart_now()
    assert job.ending() == ("COMPLETED", 0, 1), job.log()
    model.assert_solved_by(job.result())
    assert job.result()["resumed_from_round"] >= 1


def test_a_cancelled_job_keeps_its_best_result_and_is_not_requeued(slurm, model, tmp_path):
    job = BatchJob(slurm, tmp_path, "many-nodes", model.path, *SLOWLY)
    job.wait_for_checkpoint()
    slurm.run("scancel", job.id)
    state, _, restarts = job.ending()
    assert (state, restarts) == ("CANCELLED", 0)
    assert job.result()["status"] == "interrupted"


def test_a_stop_at_the_users_own_limit_is_not_requeued(slurm, model, tmp_path):
    job = BatchJob(slurm, tmp_path, "one-node", model.path, *SLOWLY, "--round-limit", 1, "--json", "mine.json")
    assert job.ending() == ("FAILED", 3, 0), job.log()
    assert read_json(tmp_path / "mine.json")["status"] == "round_limit"


def test_ranks_that_each_believe_they_are_alone_are_told_the_fix(slurm, model, tmp_path):
    job = BatchJob(slurm, tmp_path, "one-node", model.path, PPD_MPI="none")
    assert job.ending() == ("FAILED", 2, 0), job.log()
    assert job.log().count("rank 0 of 1") == 1
    assert "--mpi=pmi2" in job.log()
    assert not job.stem.with_suffix(".json").exists()


def test_each_task_gets_the_cpus_that_the_job_asked_for(slurm, tmp_path):
    (tmp_path / "ppd").write_text('#!/bin/sh\nscontrol show step "$SLURM_JOB_ID.$SLURM_STEP_ID"\n')
    (tmp_path / "ppd").chmod(0o755)
    script, path = ROOT / "launch" / "one-node.sbatch", f"{tmp_path}:{slurm.environment['PATH']}"
    job = slurm.run(
        "sbatch", "--parsable", "--wait", "--ntasks=1", "--cpus-per-task=3", script, cwd=tmp_path, PATH=path
    )
    assert "CPUs=3" in (tmp_path / f"ppd-{job}.log").read_text()


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
def test_python_in_an_interactive_shell_is_one_rank_and_an_srun_there_is_a_job(slurm, tmp_path, mpi):
    (tmp_path / "size.py").write_text(
        "from ppd.cluster.communicator import Communicator; print(f'size {Communicator.connect().size}')"
    )
    typed = "python size.py >alone; srun --overlap --mpi=pmi2 --ntasks=2 python size.py >job </dev/null; exit\n"
    command = ["srun", "--nodes=1", "--ntasks=2", f"--mpi={mpi}", "--pty", "bash", "--norc"]
    controller, terminal = pty.openpty()
    tty.setraw(terminal)
    with open(controller, "rb"), open(terminal, "wb") as screen:
        os.write(controller, typed.encode())
        streams = {"stdin": screen, "stdout": screen}
        subprocess.run(command, **streams, cwd=tmp_path, env=slurm.environment, timeout=60, check=True)
    assert [(tmp_path / name).read_text() for name in ("alone", "job")] == ["size 1\n", "size 2\n" * 2]

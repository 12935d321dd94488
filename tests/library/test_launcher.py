"""Telling from the environment whether this process is one of several ranks."""

import os
import pty
import subprocess

import pytest

import ppd
from ppd.cluster.process import launcher
from tests.support import ENVIRONMENT, python_command

SHELL = "SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000 SLURM_PROCID=0"


def export(monkeypatch, assignments):
    for assignment in assignments.split():
        monkeypatch.setenv(*assignment.split("="))


@pytest.mark.parametrize(
    ("assignments", "needs_mpi"),
    [
        ("", False),
        ("SLURM_STEP_NUM_TASKS=4", True),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", False),
        (SHELL, False),
        (f"{SHELL} PMI_SIZE=4 PMI_RANK=0", False),
        (f"{SHELL} PMIX_RANK=0", False),
        (f"{SHELL} PMI_SIZE=2 MPI_LOCALNRANKS=2", True),
        (f"{SHELL} PMI_SIZE=1 MPI_LOCALNRANKS=1", False),
        (f"{SHELL} OMPI_COMM_WORLD_SIZE=2", True),
        ("SLURM_STEP_NUM_TASKS=1 PMI_SIZE=1 PMI_ID=0", True),
        ("SLURM_STEP_NUM_TASKS=1 PALS_RANKID=0", True),
        ("ALPS_APP_PE=3", True),
        ("PPD_USE_MPI=1", True),
        ("PPD_USE_MPI=0 PMI_SIZE=2", False),
    ],
)
def test_what_launchers_leave_in_the_environment(monkeypatch, assignments, needs_mpi):
    export(monkeypatch, assignments)
    assert launcher.needs_mpi() == needs_mpi
    monkeypatch.setattr(os, "environ", launcher.environment_outside_job())
    assert not launcher.needs_mpi()


@pytest.mark.parametrize(("terminal", "own_group"), [(True, True), (True, False), (False, True)])
def test_a_script_under_pty_or_an_srun_typed_into_its_shell_is_a_job(monkeypatch, terminal, own_group):
    ends = pty.openpty()
    stdin = ends[1] if terminal else subprocess.DEVNULL
    with subprocess.Popen(["sleep", "60"], stdin=stdin, start_new_session=own_group) as task:
        export(monkeypatch, f"{SHELL} PMI_RANK=0 SLURM_TASK_PID={task.pid}")
        needs_mpi = launcher.needs_mpi()
        task.kill()
    for end in ends:
        os.close(end)
    assert needs_mpi != (terminal and own_group)


def test_spawned_ranks_stay_local_in_a_job_that_points_hydra_at_slurm(monkeypatch, tmp_path):
    (tmp_path / "srun").write_text(f"#!/bin/sh\ntouch {tmp_path}/called\nkill $PPID\n")
    (tmp_path / "srun").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    export(monkeypatch, f"{SHELL} HYDRA_BOOTSTRAP=slurm I_MPI_HYDRA_BOOTSTRAP=slurm")
    export(monkeypatch, "HYDRA_LAUNCHER_EXTRA_ARGS=--external-launcher")
    assert ppd.solve(ppd.Model([2], [[1]], 1), ranks=2).ranks == 2
    assert not (tmp_path / "called").exists()


def test_hydras_port_mode_in_a_step_of_one_task_is_one_job():
    script = "from ppd.cluster.communicator import Communicator; print(Communicator.connect().size, end='')"
    mpirun, *rest = python_command("-c", script, ranks=2)
    if "HYDRA" not in subprocess.run([mpirun, "--version"], capture_output=True, text=True, check=False).stdout:
        pytest.skip("this mpirun is not Hydra")
    settings = {"env": ENVIRONMENT | {"SLURM_STEP_NUM_TASKS": "1"}, "stdin": subprocess.DEVNULL, "timeout": 120}
    assert subprocess.check_output([mpirun, "-pmi-port", *rest], **settings) == b"22"

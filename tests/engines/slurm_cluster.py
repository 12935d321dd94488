"""A private Slurm of two nodes on loopback, with its own munge. It touches no Slurm that the machine may run."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.cluster.running import PATIENCE, Background, wait_for
from tests.support import ENVIRONMENT

PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "srun", "scancel", "scontrol", "squeue", "sinfo")
NODES = ("n1", "n2")

_CONFIGURATION = """\
ClusterName=ppd
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser=root
FirstJobId={first_job}
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MailProg=/bin/true
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=4
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=4
PartitionName=test Nodes=ALL Default=YES
"""


def why_unavailable():
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        return f"Slurm is not installed (no {', '.join(missing)}): apt-get install slurm-wlm munge"
    return None if os.geteuid() == 0 else "only root can start slurmd"


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        outside = {k: v for k, v in ENVIRONMENT.items() if not k.startswith(("SLURM_", "SBATCH_", "SQUEUE_"))}
        path = f"{Path(sys.executable).parent}{os.pathsep}{outside['PATH']}"
        self.environment = outside | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def run(self, *command, cwd=None, **variables):
        settings = {"env": self.environment | variables, "cwd": cwd, "stdin": subprocess.DEVNULL, "timeout": PATIENCE}
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **settings)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def field(self, job, name):
        return self.run("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}")


def _free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextmanager
def running_slurm():
    with ExitStack() as stack:
        # Not pytest's folder: socket paths must be short, and munge wants a path that everyone may enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ppd-slurm-", dir="/tmp")))
        folder.chmod(0o755)
        host = socket.gethostname().partition(".")[0]
        first_job = 10**7 + secrets.randbelow(10**7)  # MPICH's shared memory has the job's name, and outlives a kill
        configuration = _CONFIGURATION.format(host=host, folder=folder, ports=_free_ports(3), first_job=first_job)
        (folder / "slurm.conf").write_text(configuration)
        slurm = Slurm(folder)

        def start(name, *command):
            return stack.enter_context(Background(command, folder / f"{name}.log", env=slurm.environment, cwd=folder))

        slurm.run("mungekey", f"--keyfile={folder}/munge.key")
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munge = start("munged", "munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        munge.wait_for((folder / "munge.socket").exists)
        controller = start("slurmctld", "slurmctld", "-D")
        controller.wait_for(lambda: "Running as primary controller" in controller.log())
        for node in NODES:
            daemon = start(node, "slurmd", "-D", "-N", node)
            daemon.wait_for(lambda node=node: slurm.run("sinfo", "--noheader", "--format=%t", "-n", node) == "idle")
        try:
            yield slurm
        finally:
            slurm.run("scancel", "--partition=test")
            wait_for(lambda: not slurm.run("squeue", "--noheader"), controller.log)

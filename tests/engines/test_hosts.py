"""A job across hosts in network namespaces, on a slow link or one that is cut."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import ppd
from tests.cluster.running import Background, read_json, write_market_split
from tests.support import ENVIRONMENT, ROOT, SHARED

HOSTS = SHARED / "tools" / "hosts.sh"
WITH_MPIRUN = ENVIRONMENT | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}


@pytest.fixture(scope="module")
def hosts():
    if os.geteuid() or not HOSTS.exists() or not shutil.which("ip"):
        pytest.skip("test hosts need root, iproute2, and their script beside the checkout")
    if (made := subprocess.run([HOSTS, "up", "2"], capture_output=True, text=True)).returncode:
        pytest.skip(f"test hosts cannot be made: {made.stderr}")
    yield lambda *words: subprocess.run([HOSTS, *words], check=True)
    subprocess.run([HOSTS, "down"], check=True)


def test_two_hosts_measure_their_link_and_give_the_answer_of_one_rank(hosts, tmp_path):
    model, result = tmp_path / "crew.ppd", tmp_path / "result.json"
    subprocess.run([sys.executable, "-m", "ppd", "generate", "2500", "3000000", model], check=True, env=ENVIRONMENT)
    command = HOSTS, "run", "3", sys.executable, "-m", "ppd", "solve", model, "--json", result
    log = subprocess.run(command, check=True, capture_output=True, text=True, env=WITH_MPIRUN, timeout=300).stdout
    milliseconds = re.search(r"2 on 2 hosts, with a round trip of about (\S+) ms.*all hold columns", log)
    assert milliseconds and float(milliseconds[1]) >= 2.5, log
    assert not re.search(r"and shared [^;\n]*products", log)
    assert read_json(result)["status"] == "optimal"
    assert read_json(result)["objective"] == pytest.approx(ppd.solve(model).objective, rel=1e-7)


@pytest.mark.parametrize("is_mended", [True, False])
def test_a_cut_off_host_is_named_and_holds_the_job_no_longer_than_its_limit(hosts, tmp_path, is_mended):
    model, result = write_market_split(tmp_path / "split.mps"), tmp_path / "result.json"
    solve = "solve", model, "--integer", "--json", result, "--time-limit", 15
    command = HOSTS, "run", 0, sys.executable, "-m", "tests.cluster.impatient", *solve
    with Background(command, tmp_path / "log", cwd=ROOT, env=WITH_MPIRUN) as job:
        job.wait_for(result.exists)
        hosts("cut", "2")
        job.wait_for(lambda: "warning: rank 1 on h2 has gone silent" in job.log())
        if is_mended:
            hosts("mend", "2")
        assert job.exit_code() == (3 if is_mended else 255), job.log()
    answer = read_json(result)
    assert answer["status"] == "time_limit" and answer["primal"]
    assert ("rank 1 on h2" in answer["message"]) != is_mended

"""The files in docker/, on a real Docker engine."""

import json
import os
import secrets
import shutil
import signal
from contextlib import contextmanager

import httpx
import pytest

from tests.cluster.running import SLOWLY, Background, has_checkpoint, read_json
from tests.engines import images
from tests.engines.images import run
from tests.support import ROOT, run_ppd

STRANGER = 4321
"""A user that the image does not know."""


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    if reason := images.why_unavailable():
        pytest.skip(reason)
    tag = secrets.token_hex(4)
    image, base = f"ppd-test:{tag}", f"ppd-test-base:{tag}"
    try:
        images.build(image, base, tmp_path_factory.mktemp("image"))
        yield image
    finally:
        images.remove(image, base)


@pytest.fixture
def environment(image):
    return {k: v for k, v in os.environ.items() if not k.startswith(("PPD_", "COMPOSE_"))} | {"PPD_IMAGE": image}


@pytest.fixture
def folder(model, tmp_path):
    """The user's folder, with the model in it."""
    folder = tmp_path / "my $models"
    folder.mkdir()
    shutil.copy(model.path, folder)
    return folder


def containers(image, service=None):
    labels = [f"--filter=label=com.docker.compose.service={service}"] if service else []
    return run("docker", "ps", "--all", "--quiet", f"--filter=ancestor={image}", *labels).split()


@contextmanager
def solving(folder, environment, *arguments):
    command = ROOT / "docker" / "solve", *arguments, "--checkpoint", "checkpoints", "--json", "result.json"
    with Background(command, folder.parent / "log", cwd=folder, env=environment) as job:
        try:
            yield job
        finally:
            job.process.terminate()  # a kill would leave its containers behind
            job.exit_code()


def test_the_image_is_not_root_and_holds_no_secret(image):
    assert run("docker", "run", "--rm", image, "id", "--user") != "0"
    places = "/etc/ssh", "/keys", "/home", "/root", "/src"
    search = "grep", "--recursive", "--files-with-matches", "-e", "PRIVATE KEY", "-e", "must-stay-out", *places
    assert run("docker", "run", "--rm", "--user=0", image, "sh", "-c", '"$@"; test $? = 1', "sh", *search) == ""


def test_a_solve_across_three_containers_resumes_after_a_worker_is_killed(image, environment, model, folder):
    with solving(folder, environment, model.path.name, *SLOWLY) as job:
        job.wait_for(lambda: has_checkpoint(folder / "checkpoints"))
        assert len(containers(image)) == 3
        run("docker", "kill", containers(image, "worker")[0])
        assert job.exit_code() not in (0, 2, 3), job.log()
    assert not (folder / "result.json").exists()

    with solving(folder, environment, model.path) as job:  # the same model, outside the folder
        assert job.exit_code() == 0, job.log()
    result = read_json(folder / "result.json")
    model.assert_solved_by(result)
    assert result["ranks"] == 3
    assert result["resumed_from_round"] >= 1
    assert "compile" not in result["seconds"]
    assert containers(image) == []


def test_ctrl_c_leaves_a_result_that_the_user_owns(image, environment, model, folder):
    os.chown(folder, STRANGER, STRANGER)
    environment |= {"PPD_USER": f"{STRANGER}:{STRANGER}", "PPD_WORKERS": "1", "PPD_RANKS": "2"}
    with solving(folder, environment, model.path.name, *SLOWLY) as job:
        job.wait_for(lambda: has_checkpoint(folder / "checkpoints"))
        os.killpg(job.process.pid, signal.SIGINT)
        assert job.exit_code() == 3, job.log()
    result = read_json(folder / "result.json")
    assert (result["status"], result["ranks"]) == ("interrupted", 4)
    assert (folder / "result.json").stat().st_uid == STRANGER
    assert containers(image) == []


def test_up_starts_the_service_across_the_workers(image, environment, model, tmp_path):
    project, token = f"ppd-test-{secrets.token_hex(4)}", secrets.token_hex(16)
    compose = *images.compose_command(), f"--file={ROOT}/docker/compose.yaml", f"--project-name={project}"
    with pytest.raises(AssertionError, match="set PPD_TOKEN"):
        run(*compose, "config", env=environment | {"PPD_TOKEN": ""})

    environment |= {"PPD_TOKEN": token, "PPD_PORT": "0"}
    try:
        run(*compose, "up", "--detach", env=environment)
        (head,) = containers(image, "head")
        (published,) = json.loads(run("docker", "inspect", head))[0]["NetworkSettings"]["Ports"]["8000/tcp"]
        assert published["HostIp"] == "127.0.0.1"
        url = f"http://127.0.0.1:{published['HostPort']}"
        submitted = run_ppd("submit", model.path, "--url", url, "--json", tmp_path / "result.json", env=environment)
        assert submitted.returncode == 0, submitted.stderr + run(*compose, "logs", env=environment)
        assert httpx.get(f"{url}/jobs", trust_env=False).status_code == 401
        model.assert_solved_by(read_json(tmp_path / "result.json"))
        assert read_json(tmp_path / "result.json")["ranks"] == 3
    finally:
        run(*compose, "down", "--volumes", env=environment)

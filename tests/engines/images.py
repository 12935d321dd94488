"""Building docker/Dockerfile with no container registry: on a base from debootstrap, and from wheels."""

import os
import platform
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support import ROOT

BUILD_SECONDS = 1800
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ppd-tests"
"""Keeps the base system, which takes a minute to make and holds nothing of ppd."""


def run(*command, **settings):
    settings = {"stdin": subprocess.DEVNULL, "timeout": BUILD_SECONDS} | settings
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **settings)
    assert done.returncode == 0, f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout.strip()


def _succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def compose_command():
    return next((c for c in (["docker", "compose"], ["docker-compose"]) if _succeeds(*c, "version")), None)


def why_unavailable():
    if not _succeeds("docker", "info"):
        return "no Docker engine answers"
    if compose_command() is None:
        return "neither `docker compose` nor `docker-compose` is installed"
    if not shutil.which("debootstrap") or os.geteuid() != 0:
        return "the base image is made by debootstrap, which must be installed and run as root"
    if not _mirror():
        return "apt knows no mirror of this machine's release: run `apt-get update`"
    return None


def _release():
    return platform.freedesktop_os_release().get("VERSION_CODENAME", "")


def _mirror():
    if not shutil.which("apt-get"):
        return None
    wanted = f"Codename: {_release()}", f"Origin: {platform.freedesktop_os_release()['ID'].title()}", "Component: main"
    return run("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).partition("\n")[0]


def _base_archive(scratch):
    archive = CACHE / f"{_release()}-{platform.machine()}.tar"
    if not archive.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        root, draft = scratch / "root", archive.with_suffix(f".{os.getpid()}")
        run("debootstrap", "--variant=minbase", _release(), root, _mirror())
        run("tar", "--create", "--exclude=*.deb", f"--file={draft}", f"--directory={root}", ".")
        draft.replace(archive)
        run("rm", "-rf", "--one-file-system", root)
    return archive


def _download_wheels(folder):
    """For the base's Python, which is the one that this machine's release ships."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = *project["project"]["dependencies"], *project["build-system"]["requires"], "mpich"
    version = run("/usr/bin/python3", "-c", "import platform; print(platform.python_version())")
    pip = sys.executable, "-m", "pip"
    run(*pip, "download", "--only-binary=:all:", f"--python-version={version}", f"--dest={folder}", *wanted)


def build(image, base, scratch):
    context = scratch / "context"
    for folder in "ppd", "docker":
        shutil.copytree(ROOT / folder, context / folder, ignore=shutil.ignore_patterns("__pycache__", "*.whl"))
    for file in ".dockerignore", "LICENSE", "README.md", "pyproject.toml":
        shutil.copy(ROOT / file, context)
    (context / "docker" / ".env").write_text("PPD_TOKEN=must-stay-out-of-the-image\n")
    with ThreadPoolExecutor() as pool:
        wheels = pool.submit(_download_wheels, context / "docker" / "wheels")
        run("docker", "import", _base_archive(scratch), base)
        wheels.result()
    # On the host's network, apt reaches its mirror however this machine does.
    flags = "--force-rm", "--network=host", f"--build-arg=BASE_IMAGE={base}", f"--tag={image}"
    run("docker", "build", *flags, f"--file={context}/docker/Dockerfile", context)
    shutil.rmtree(context)


def remove(image, base):
    """With the layers of a build that failed half way, which have no name."""
    listed = run("docker", "images", "--quiet", "--filter=dangling=true").split()
    if _succeeds("docker", "inspect", base):
        base_id = run("docker", "inspect", "--format={{.Id}}", base)
        orphans = [name for name in listed if base_id in run("docker", "history", "--quiet", "--no-trunc", name)]
        for name in *orphans, image, base:
            _succeeds("docker", "rmi", name)

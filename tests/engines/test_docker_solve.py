"""What docker/solve mounts and passes on, with a mock in Docker's place."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, run_ppd

MOCK = """\
#!/bin/bash
[[ $2 == version ]] && exit 0
cp "$5" "$RECORD/override.yaml"
[[ $8 == run ]] || exit 0
printf '%s\\0' "${@:18}" >"$RECORD/arguments"
exit 3
"""
MOUNT = re.compile(r"source: '((?:[^']|'')*)', target: '((?:[^']|'')*)', read_only: (\w+)")


@pytest.fixture
def work(tmp_path):
    """The user's folder, beside others. A script that took its name for code would break."""
    for name in ("bin", "it's: $work", "models $(x) é", "out"):
        (tmp_path / name).mkdir()
    (tmp_path / "bin" / "docker").write_text(MOCK)
    (tmp_path / "bin" / "docker").chmod(0o755)
    (tmp_path / "models $(x) é" / "m.mps").write_text("model")
    return tmp_path / "it's: $work"


def solve(work, *arguments):
    environment = os.environ | {"PATH": f"{work.parent}/bin:{os.environ['PATH']}", "RECORD": str(work.parent)}
    command = [ROOT / "docker" / "solve", *arguments]
    return subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, timeout=60, check=False)


def passed(work):
    return (work.parent / "arguments").read_text().split("\0")[:-1]


def mounts(work):
    found = MOUNT.findall((work.parent / "override.yaml").read_text())
    plain = [[text.replace("''", "'").replace("$$", "$") for text in mount] for mount in found]
    return {Path(target): (Path(source), read_only == "false") for source, target, read_only in plain}


def on_host(work, argument):
    """The file that a container means by `argument`, and whether it may write there."""
    path = Path("/data", argument)
    place = max((place for place in mounts(work) if path.is_relative_to(place)), key=lambda place: len(place.parts))
    source, writable = mounts(work)[place]
    return source / path.relative_to(place), writable


def test_any_path_leads_to_the_same_file_in_the_containers(work):
    model, out = work.parent / "models $(x) é" / "m.mps", work.parent / "out"
    flags = ["--json", "../out/r.json", f"--report={work}/-r.html", "--checkpoint", out / "a" / "b"]
    others = ["--solution", "-", "--time-limit", "60", "--highs-option", "presolve=off", "missing.mps"]
    assert solve(work, model, *flags, *others).returncode == 3
    seen = passed(work)
    assert on_host(work, seen[0]) == (model, False)
    assert on_host(work, seen[2]) == (out / "r.json", True)
    assert seen[3] == "--report=./-r.html" and on_host(work, "x") == (work / "x", True)
    assert on_host(work, seen[5]) == (out / "a" / "b", True) and (out / "a" / "b").is_dir()
    assert seen[6:] == others


def test_a_link_keeps_its_name_and_its_file_is_not_overwritten(work):
    model = work.parent / "models $(x) é" / "m.mps"
    (work / "rail.txt").symlink_to(model)
    assert solve(work, "rail.txt").returncode == 3
    assert passed(work)[0].endswith("/rail.txt") and on_host(work, passed(work)[0]) == (model, False)
    done = solve(work, "rail.txt", "--json", model)
    assert done.returncode == 2 and "would overwrite" in done.stderr


def test_every_file_that_solve_writes_may_lie_elsewhere(work):
    flags = re.findall(r"^  (--[\w-]+) (?:FILE|DIR)\s+(?:write|pivot|save)", run_ppd("solve", "--help").stdout, re.M)
    assert len(flags) >= 5
    for flag in flags:
        solve(work, "--demo", flag, "../out/new")
        assert on_host(work, passed(work)[-1]) == (work.parent / "out" / "new", True), flag


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["-"], "standard input"), (["../pipe"], "a pipe"), (["--demo", "--json", "../no/r.json"], "does not exist")],
)
def test_what_cannot_be_mounted_is_refused_before_docker_starts(work, arguments, words):
    os.mkfifo(work.parent / "pipe")
    done = solve(work, *arguments)
    assert done.returncode == 2 and words in done.stderr
    assert not (work.parent / "override.yaml").exists()


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_compose_reads_the_mounts(work):
    solve(work, "../models $(x) é/m.mps")
    files = f"--file={ROOT}/docker/compose.yaml", f"--file={work.parent}/override.yaml"
    environment = os.environ | {"PPD_TOKEN": "unused", "PPD_DATA": "data"}
    config = subprocess.check_output(["docker-compose", *files, "config"], env=environment, text=True, timeout=60)
    assert config.count("type: bind") == 4 and "data:/data" not in config

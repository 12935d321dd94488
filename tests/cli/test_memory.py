"""Work that cannot fit is refused before it begins."""

import resource

import numpy as np
import pytest
from scipy import sparse

from ppd import Model, PpdError, solve
from ppd.core.system import memory
from tests.support import run_python

LIBRARY = "import ppd; ppd.linprog([1], [[-1]], [-1])"
MB = 1 << 20


def limited(kind, kilobytes, *arguments):
    return run_python(*arguments, preexec_fn=lambda: resource.setrlimit(kind, (kilobytes << 10,) * 2), timeout=120)


@pytest.mark.parametrize(("kind", "kilobytes"), [(resource.RLIMIT_AS, 150_000), (resource.RLIMIT_DATA, 200_000)])
@pytest.mark.parametrize("arguments", [("-m", "ppd", "solve", "--demo", "300x6000"), ("-c", LIBRARY)])
def test_a_tight_ulimit_is_named(kind, kilobytes, arguments):
    run = limited(kind, kilobytes, *arguments)
    assert run.returncode == 1
    assert "too little memory: `ulimit" in run.stderr


def test_a_ulimit_with_room_for_one_blas_thread_is_enough():
    run = limited(resource.RLIMIT_AS, 800_000, "-m", "ppd", "solve", "--demo", "300x6000")
    assert run.returncode == 0, run.stderr


def test_a_generated_model_that_cannot_fit_is_refused(ppd, monkeypatch):
    run = ppd("solve", "--demo", "837x100000000000")
    assert (run.code, "cannot fit in memory" in run.err) == (2, True)
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Disk", (), {"total": 10**12, "free": 10**10}))
    run = ppd("generate", 837, 10**10, "crew.ppd")
    assert (run.code, "the disk has 10.00 GB free" in run.err) == (1, True)


@pytest.mark.parametrize(("kind", "flag"), [(resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")])
def test_a_demo_whose_factor_is_over_a_ulimit_is_refused_before_it_is_generated(kind, flag):
    run = limited(kind, 2_500_000, "-m", "ppd", "solve", "--demo", "100000x3000000")
    assert (run.returncode, run.stdout) == (2, "")
    assert "cannot fit in memory" in run.stderr and f"raise `ulimit {flag}`" in run.stderr


def test_a_ulimit_is_each_ranks_own_and_counts_what_is_in_use(monkeypatch):
    monkeypatch.setattr(memory, "limits", lambda: {"-v": 300 * MB})
    monkeypatch.setattr(memory, "used", lambda _: 299 * MB)
    assert memory.room(1) == memory.room(4) == (MB, "`ulimit -v`")


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Makes up a tree of control groups."""
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)

    def make(memberships, files):
        for name, content in {"cgroup": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return make


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": 100 * MB,
                "job/memory.current": 90 * MB,
                "job/memory.stat": f"anon 5\nfile {80 * MB}\ninactive_file {20 * MB}\nactive_file {10 * MB}",
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/docker/unseen\n0::/",
            {
                "memory/memory.limit_in_bytes": 100 * MB,
                "memory/memory.usage_in_bytes": 90 * MB,
                "memory/memory.stat": f"inactive_file {MB}\ntotal_inactive_file {30 * MB}",
            },
        ),
        ("0::/", {"memory.max": 40 * MB}),
    ],
    ids=["version 2 under Slurm", "version 1 in a container", "no figures of use"],
)
def test_ranks_share_what_a_control_group_has_left(groups, memberships, files):
    groups(memberships, files)
    assert memory.room(2) == (20 * MB, "the memory limit of the job or container")


def test_a_factor_over_a_groups_limit_is_refused_before_the_first_round(groups):
    rows, rng, rounds = 6000, np.random.default_rng(0), []
    pairings = sparse.random_array((rows, 16 * rows), density=7 / rows, rng=rng) > 0
    matrix = sparse.hstack([sparse.eye_array(rows), pairings])
    groups("0::/", {"memory.max": 5 * MB})
    with pytest.raises(PpdError, match=r"factor needs at least .* job or container leaves 5"):
        solve(Model(1 + rng.random(matrix.shape[1]), matrix, 1, 1), callback=rounds.append)
    assert not rounds

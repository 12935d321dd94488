"""Work that cannot fit is refused before it begins."""

import resource

import pytest

from tests.support import run_python

LIBRARY = "import ppd; ppd.linprog([1], [[-1]], [-1])"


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

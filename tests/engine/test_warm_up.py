"""First runs, `ppd warm-up`, and what a later run loads."""

import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from ppd.core.compiled import cache
from ppd.core.compiled.kernels import KERNELS
from ppd.engine.warm_up import CATALOG
from tests.support import DIET_MPS, ENVIRONMENT, ROOT, run_ppd, run_python

QUICK_KERNELS = "starts_of_runs", "add_product"


@pytest.fixture(scope="module")
def full_cache():
    assert run_ppd("warm-up", "--quiet", ranks=2).returncode == 0
    return [folder for folder in map(Path, cache.folders()) if folder.is_dir()]


@pytest.fixture
def nearly_warm(full_cache, tmp_path):
    """An environment whose cache lacks two kernels, since compiling them all takes a minute."""
    for folder in full_cache:
        left_out = shutil.ignore_patterns("group-*", ".*", *(f"{name}-*" for name in QUICK_KERNELS))
        shutil.copytree(folder, tmp_path / "kernels", ignore=left_out, dirs_exist_ok=True)
    return ENVIRONMENT | {"PPD_CACHE_DIR": str(tmp_path / "kernels")}


@pytest.fixture
def diet(tmp_path):
    (tmp_path / "diet.mps").write_text(DIET_MPS)
    return tmp_path / "diet.mps"


@pytest.mark.usefixtures("full_cache")
def test_the_catalog_is_current():
    done = run_python("-m", "tests.kernel_catalog", "--without-search", cwd=ROOT)
    assert done.returncode == 0, done.stderr
    listed = Path(CATALOG).read_text().splitlines()
    assert set(done.stdout.splitlines()) <= set(listed), "run `python -m tests.kernel_catalog`"
    for name, *words in map(str.split, listed):
        import_module(name.rpartition(".")[0])
        assert KERNELS[name].function.__code__.co_argcount == len(words), name


def test_the_catalog_leaves_no_kernel_out():
    sources = {path: path.read_text() for path in (ROOT / "ppd").rglob("*.py")}
    written = {
        f"{'.'.join(path.relative_to(ROOT).with_suffix('').parts)}.{name}"
        for path, text in sources.items()
        for name in re.findall(r"^@kernel.*\ndef (\w+)", text, re.MULTILINE)
    }
    assert written == {line.split()[0] for line in Path(CATALOG).read_text().splitlines()}


def test_a_first_run_says_that_it_compiles_and_counts_that_apart(nearly_warm, diet, tmp_path):
    first = run_ppd("solve", diet, "--json", tmp_path / "result.json", ranks=2, env=nearly_warm)
    assert first.stdout.startswith("Compiling 2 kernels on 2 ranks, once for this machine; `ppd warm-up`")
    assert first.stdout.count("Compiled in ") == 1
    seconds = json.loads((tmp_path / "result.json").read_text())["seconds"]
    assert seconds["total"] == pytest.approx(seconds["compile"] + seconds["read"] + seconds["solve"])
    assert "ompil" not in run_ppd("solve", diet, env=nearly_warm).stdout


def test_warm_up_reports_progress_and_leaves_nothing_to_compile(nearly_warm, tmp_path):
    eager = "from ppd.cli.main import main; from ppd.engine import warm_up; warm_up._REPORT_SECONDS = 0; main()"
    first = run_python("-c", eager, "warm-up", env=nearly_warm)
    ready = f"The kernels are ready, in {tmp_path / 'kernels'}.\n"
    progress = r"Compiling 2 kernels on 1 rank.*\n(  \.\.\. [012] of 2 compiled after \d+ s\n)+Compiled in .*\n"
    assert re.fullmatch(progress + re.escape(ready), first.stdout), first.stderr
    again = run_ppd("warm-up", env=nearly_warm)
    assert (again.returncode, again.stdout) == (0, ready)


@pytest.mark.parametrize(("command", "code"), [("solve", 0), ("warm-up", 1)])
def test_a_cache_that_cannot_be_written_is_a_note_to_a_solve_and_fails_a_warm_up(nearly_warm, diet, command, code):
    no_room = (
        "from resource import *; setrlimit(RLIMIT_FSIZE, (100, 100)); import sys; sys.dont_write_bytecode = True; "
        "from ppd.cli.main import main; main()"
    )
    done = run_python("-c", no_room, command, *[diet] * (command == "solve"), env=nearly_warm)
    assert done.returncode == code
    said = done.stderr if code else done.stdout
    assert re.search(r"kernels cannot be kept.*kernels: File too large\); set PPD_CACHE_DIR", said)


@pytest.mark.usefixtures("full_cache")
@pytest.mark.parametrize("model", ["diet.mps", "--demo=100x5000"])
def test_a_warm_solve_imports_nothing_heavy(diet, model):
    done = run_python("-X", "importtime", "-m", "ppd", "solve", model, cwd=diet.parent)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "numpy" in imported
    assert not imported & {"numba", "llvmlite", "scipy", "psutil", "tqdm", "threadpoolctl"}
    assert model != "diet.mps" or not imported & {"tempfile", "shutil", "numpy.random", "numpy.ma"}

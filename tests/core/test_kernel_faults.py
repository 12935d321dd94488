"""Kernels that are misused, machines that forbid them, and the plain way round our compiler and loader."""

import json
import os
import platform
import re
import shutil
import subprocess

import numpy as np
import pytest

from ppd.core.compiled import cache, compiler, kernel, kernels, loader
from ppd.core.errors import PpdError
from tests.support import DIET_MPS, ENVIRONMENT, ROOT, run_ppd, run_python

DENYING = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, *map(ctypes.c_ulong, (1, 0, 0, 0))):  # PR_SET_MDWE
    sys.exit(77)
from ppd.cli.main import main
main()
"""
SCALING = """
import numpy as np
from ppd.core.compiled import kernel
from tests.core.test_kernel_faults import scale
kernel(scale)(np.ones(64), np.ones(64), {count})
"""


def scale(source: object, target: object, count: int) -> tuple[bool, float, int]:
    if count < 0:
        raise ValueError("no count")
    for k in range(count):
        target[k] = 2 * source[k]
    return count > 1, target[0], count


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.fixture(params=[None, "asked for"], ids=["our loader", "plain numba"])
def scaled(request):
    kernels.activity.plain = request.param
    yield kernel(scale)
    assert kernels.activity.plain == request.param


def run_scaling(folder, count=64, **variables):
    variables = ENVIRONMENT | {"PPD_CACHE_DIR": str(folder), "PPD_KERNELS": ""} | variables
    return run_python("-c", SCALING.format(count=count), env=variables, cwd=ROOT)


def test_a_read_only_array_is_read_and_never_written(scaled):
    assert scaled(np.ones(2), np.zeros(2), 2) == (True, 2.0, 2)
    assert scaled(read_only(np.ones(2)), np.zeros(2), 1) == (False, 2.0, 1)
    with pytest.raises(PpdError, match=r"kernel \S+\.scale .* would write to a read-only array"):
        scaled(np.ones(2), target := read_only(np.zeros(2)), 2)
    assert not target.any()


def test_reading_a_read_only_array_needs_no_code_of_its_own(folder):
    for source in (read_only(np.ones(2)), np.ones(2)):
        kernel(scale)(source, np.zeros(2), 2)
    assert len(os.listdir(folder)) == 1


def test_a_failed_check_raises_and_the_kernel_goes_on(scaled):
    with pytest.raises(PpdError, match=r"kernel \S+\.scale failed a check"):
        scaled(np.ones(2), np.zeros(2), -1)
    assert scaled(np.ones(2), np.zeros(2), 2) == (True, 2.0, 2)


@pytest.mark.parametrize("way", ["", "numba"])
def test_bounds_checks_name_the_kernel(folder, way):
    done = run_scaling(folder, count=65, NUMBA_BOUNDSCHECK="1", PPD_KERNELS=way)
    assert "test_kernel_faults.scale failed a check" in done.stderr.splitlines()[-1]
    assert folder.exists() == (way == "")


@pytest.mark.parametrize(
    ("name", "other"), [("parameter_types", lambda _: []), ("_OPTIONS", {"no_such_option": True}), ("_OPTIONS", {})]
)
def test_a_numba_with_other_internals_is_used_plainly(monkeypatch, name, other):
    monkeypatch.setattr(compiler, name, other)
    monkeypatch.setattr(loader, "load", None)
    assert kernel(scale)(np.ones(2), np.zeros(2), 2) == (True, 2.0, 2)
    assert "does not know this numba" in kernels.activity.plain


def test_a_solve_and_a_warm_up_say_that_they_went_the_plain_way(folder, tmp_path):
    (tmp_path / "diet.lp").write_text("Minimize\n 2 x + 3 y\nSubject To\n protein: x + 2 y >= 4\nEnd\n")
    changed = "import sys; sys.modules['ppd.core.compiled.compiler'] = None; from ppd.cli.main import main; main()"
    variables = ENVIRONMENT | {"PPD_CACHE_DIR": str(folder)}
    done = run_python("-c", changed, "warm-up", env=variables, ranks=2)
    assert done.returncode == 0 and "Note: plain numba compiles the kernels" in done.stdout
    done = run_ppd("solve", tmp_path / "diet.lp", "--json", "-", env=variables | {"PPD_KERNELS": "numba"})
    result = json.loads(done.stdout)
    assert result["objective"] == 6 and "PPD_KERNELS is numba" in result["notes"][-1]
    assert not folder.exists()


@pytest.mark.parametrize("setting", ["nothing", "PPD_CACHE_DIR", "PPD_KERNELS"])
def test_a_ban_on_executable_memory_is_named(folder, tmp_path, setting):
    (tmp_path / "diet.mps").write_text(DIET_MPS)
    value = {"PPD_CACHE_DIR": str(folder), "PPD_KERNELS": "numba"}.get(setting, "")
    done = run_python("-c", DENYING, "solve", tmp_path / "diet.mps", env=ENVIRONMENT | {setting: value})
    if done.returncode == 77:
        pytest.skip("Linux has PR_SET_MDWE from 6.3")
    assert done.returncode == 1 and re.fullmatch("ppd: error: .*MemoryDenyWriteExecute.*\n", done.stderr)


def test_the_key_follows_what_the_processor_answers_and_numba_is_told(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    keys = [cache.platform.__wrapped__()]
    monkeypatch.setattr(np._core._multiarray_umath, "__cpu_features__", {})
    keys.append(cache.platform.__wrapped__())
    monkeypatch.setenv("NUMBA_ENABLE_AVX", "0")
    keys.append(cache.platform.__wrapped__())
    (tmp_path / ".numba_config.yaml").write_text("cpu_name: generic\n")
    assert len({*keys, cache.platform.__wrapped__()}) == 4


@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("objdump"), reason="needs objdump for x86")
def test_no_avx_is_used_when_numba_is_told_so(folder, tmp_path):
    assert run_scaling(folder, NUMBA_ENABLE_AVX="0").returncode == 0
    (tmp_path / "kernel.o").write_bytes(cache.read(*os.listdir(folder)))
    listing = subprocess.check_output(["objdump", "--disassemble", tmp_path / "kernel.o"], text=True)
    assert "\taddsd" in listing and "\tv" not in listing

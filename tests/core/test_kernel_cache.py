"""Object code on disk is never stale or damaged, and a run goes on without it."""

import errno
import os
import runpy
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ppd.core.compiled import cache, compiler, kernels, loader
from tests.support import ENVIRONMENT, run_python

SOURCE = """\
from ppd.core.compiled import kernel, step

FACTOR = 2.0


@step
def term(value):
    return FACTOR * value + 0.0


@kernel
def total(values: object, start: float) -> float:
    for value in values:
        start += term(value)
    return start
"""
# Python clears a module's globals like this as it shuts down.
LEFT_IN_A_KERNEL = """\
import threading, time
import numpy as np
from ppd.core.compiled import kernel, loader

@kernel
def spin(state: object, turns: int) -> None:
    for _ in range(turns):
        state[0] = np.sqrt(state[0] + 2.0)

state = np.zeros(1)
spin(state, 1)
threading.Thread(target=spin, args=(state, 2**62), daemon=True).start()
time.sleep(0.1)
vars(loader).clear()
time.sleep(0.1)
"""
VALUES = np.array([1.0, 2.0, 3.0])


@pytest.fixture
def compiled(monkeypatch):
    """The signatures that reach the compiler."""
    seen, object_code = [], compiler.object_code
    monkeypatch.setattr(compiler, "object_code", lambda f, words: (seen.append(words), object_code(f, words))[1])
    return seen


@pytest.fixture
def imported(tmp_path):
    """The kernel, as a new process would have it."""

    def run(source=SOURCE):
        (tmp_path / "sample.py").write_text(source)
        return runpy.run_path(str(tmp_path / "sample.py"))["total"]

    return run


def test_each_kind_of_array_is_compiled_once_whatever_the_comments(imported, compiled):
    for source in (SOURCE, f"# moved down\n\n{SOURCE}"):
        total = imported(source)
        assert [total(VALUES, 1), total(VALUES[::2], 0.5), total(np.arange(3, dtype=np.uint8), 0)] == [13, 8.5, 6]
    assert compiled == ["f8/1 float", "f8/1~ float", "u1/1 float"]


def test_a_change_to_a_kernel_its_step_or_a_constant_is_compiled_anew(imported):
    assert imported()(VALUES, 0) == 12
    for old, new, expected in [("start +=", "start -=", -12), ("+ 0.0", "+ 1.0", 15), ("= 2.0", "= 3.0", 18)]:
        assert imported(SOURCE.replace(old, new))(VALUES, 0) == expected


@pytest.mark.parametrize("fact", ["_version", "_processor"])
def test_another_compiler_or_processor_has_files_of_its_own(monkeypatch, fact):
    ours = cache.name_for("total", [b"code"])
    monkeypatch.setattr(cache, fact, lambda *_: "other")
    monkeypatch.setattr(cache, "platform", cache.platform.__wrapped__)
    assert cache.name_for("total", [b"code"]) != ours


def test_a_damaged_file_is_replaced(imported, compiled, folder):
    imported()(VALUES, 0)
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:-1], bytes(len(whole)), whole[:99] + bytes([whole[99] ^ 1]) + whole[100:]):
        file.write_bytes(damaged)
        assert imported()(VALUES, 0) == 12
    assert imported()(VALUES, 0) == 12
    assert len(compiled) == 5


def test_a_file_under_another_name_is_not_believed(folder):
    cache.write("one", b"code")
    (folder / "one").rename(folder / "other")
    assert cache.read("other") is None


def test_a_full_disk_leaves_nothing_behind_and_the_kernel_runs(imported, folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", refuse)
    assert imported()(VALUES, 0) == 12
    assert kernels.activity.unsaved == f"{folder}: No space left on device"
    assert list(folder.iterdir()) == []


def test_the_next_folder_takes_what_the_first_cannot(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "folders", lambda: [str(tmp_path / "file" / "kernels"), str(tmp_path / "home")])
    assert cache.write("name", b"code") is None
    assert cache.read("name") == b"code"


def test_a_reader_sees_whole_files_while_others_write(folder):
    code, together = bytes(range(256)) * 1000, threading.Barrier(4)

    def write_and_read(_):
        together.wait()
        return all(cache.write("name", code) is None and cache.read("name") == code for _ in range(30))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, range(4)))
    assert os.listdir(folder) == ["name"]


def test_llvm_loads_what_our_loader_declines(imported, monkeypatch):
    assert loader._placed(b"\xcf\xfa\xed\xfe" + bytes(60)) is None
    monkeypatch.setattr(loader, "_placed", lambda _: None)
    total = imported()
    assert (total(VALUES, 1), total(VALUES[::2], 0)) == (13, 8)


def test_no_llvm_module_is_left_for_the_collector_to_free_after_its_context(imported, monkeypatch):
    modules, parse = [], compiler.binding.parse_assembly

    def remembering(text, context=None):
        module = parse(text, context)
        modules.extend([] if context is None else [module])
        return module

    monkeypatch.setattr(compiler.binding, "parse_assembly", remembering)
    assert imported()(VALUES, 0) == 12
    assert [module.closed for module in modules] == [True, True]


def test_wrong_arguments_are_refused(imported):
    total = imported()
    assert total(VALUES, 0) == 12
    for arguments in [([1.0], 0), (VALUES.astype(VALUES.dtype.newbyteorder()), 0), (VALUES, "0"), (VALUES,)]:
        with pytest.raises(TypeError):
            total(*arguments)


def test_a_program_ends_as_usual_with_a_thread_still_in_a_kernel(folder):
    done = run_python("-c", LEFT_IN_A_KERNEL, env=ENVIRONMENT | {"PPD_CACHE_DIR": str(folder)})
    assert (done.returncode, done.stderr) == (0, "")

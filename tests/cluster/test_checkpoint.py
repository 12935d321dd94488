import hashlib
import io
import resource
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from ppd.cluster import checkpoint
from ppd.cluster.checkpoint import Checkpoints
from ppd.core.errors import DiskFull, InputError


def save_rounds(folder, *rounds):
    checkpoints = Checkpoints(folder, "model")
    for number in rounds:
        checkpoints.save({"round": np.array(number)})
    return sorted(folder.glob("*.ckpt"))


def resumed_round(folder):
    state = Checkpoints(folder, "model").load()
    return None if state is None else int(state["round"])


@contextmanager
def file_size_limit(size):
    """Makes writes fail part of the way through, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_arrays_come_back_as_they_were_saved(tmp_path):
    state = {
        "dual": np.array([0.1, -np.inf, np.nan]),
        "ids": np.array([2**40, 3]),
        "none": np.empty((0, 3), np.int8),
        "phase": np.array("barrier"),
        "strided\né": np.arange(12.0).reshape(3, 4).T[::2],
    }
    Checkpoints(tmp_path / "new" / "folder", "model").save(state)
    loaded = Checkpoints(tmp_path / "new" / "folder", "model").load()
    assert list(loaded) == list(state)
    for name, array in state.items():
        np.testing.assert_array_equal(loaded[name], array, strict=True)
        assert loaded[name].flags.writeable


def test_an_empty_folder_has_nothing_to_resume_and_nothing_to_say(tmp_path):
    checkpoints = Checkpoints(tmp_path, "model")
    assert checkpoints.load() is None
    assert checkpoints.notes == []
    assert list(tmp_path.iterdir()) == []


def test_the_newest_two_are_kept_across_runs(tmp_path):
    save_rounds(tmp_path, 1, 2, 3)
    files = save_rounds(tmp_path, 4)
    assert [file.name for file in files] == ["checkpoint-000003.ckpt", "checkpoint-000004.ckpt"]
    assert resumed_round(tmp_path) == 4


def test_files_are_ordered_by_number_and_not_by_name(tmp_path):
    save_rounds(tmp_path, 1)[0].rename(tmp_path / "checkpoint-999999.ckpt")
    save_rounds(tmp_path, 2)
    assert resumed_round(tmp_path) == 2


def test_a_save_removes_abandoned_drafts_and_no_file_of_the_user(tmp_path):
    (tmp_path / ".checkpoint-000001.ckpt.0a1b2c3d.part").write_bytes(b"half")
    (tmp_path / "checkpoint-notes.ckpt").write_text("mine")
    save_rounds(tmp_path, 1)
    assert {file.name for file in tmp_path.iterdir()} == {"checkpoint-000001.ckpt", "checkpoint-notes.ckpt"}


def test_any_changed_byte_or_cut_falls_back_to_the_one_before(tmp_path):
    newest = save_rounds(tmp_path, 1, 2)[-1]
    whole = newest.read_bytes()
    for at in range(len(whole)):
        for damaged in whole[:at], whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :]:
            newest.write_bytes(damaged)
            checkpoints = Checkpoints(tmp_path, "model")
            assert checkpoints.load()["round"] == 1
            (note,) = checkpoints.notes
            assert f"{newest} is damaged" in note
            assert "resuming from checkpoint-000001.ckpt" in note


def test_the_save_after_a_fallback_keeps_the_whole_file(tmp_path):
    save_rounds(tmp_path, 1, 2)[-1].write_bytes(b"")
    checkpoints = Checkpoints(tmp_path, "model")
    checkpoints.load()
    checkpoints.save({"round": np.array(3)})
    max(tmp_path.iterdir()).write_bytes(b"")
    assert resumed_round(tmp_path) == 1


def test_with_every_file_damaged_the_solve_starts_afresh(tmp_path):
    for file in save_rounds(tmp_path, 1, 2):
        file.write_text("overwritten")
    checkpoints = Checkpoints(tmp_path, "model")
    assert checkpoints.load() is None
    assert "starting afresh" in checkpoints.notes[0]


def test_another_model_is_refused_and_its_files_stay(tmp_path):
    files = save_rounds(tmp_path, 1, 2)
    with pytest.raises(InputError, match=r"checkpoint-000002\.ckpt: .*another model"):
        Checkpoints(tmp_path, "other").load()
    assert sorted(tmp_path.iterdir()) == files


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(checkpoint, "FORMAT_VERSION", 99)
        save_rounds(tmp_path, 1)
    with pytest.raises(InputError, match=r"format version 99.*upgrade ppd"):
        Checkpoints(tmp_path, "model").load()


@pytest.mark.parametrize(("array", "expected"), [(np.array(7), 7), (np.array(7, object), None)])
def test_the_documented_layout_loads_unless_it_holds_a_pickle(tmp_path, array, expected):
    npy = io.BytesIO()
    np.save(npy, array)
    content = b'PPDCKPT\n\x01\0\0\0{"fingerprint": "model", "arrays": ["round"]}\n' + npy.getvalue()
    (tmp_path / "checkpoint-000001.ckpt").write_bytes(content + hashlib.sha256(content).digest())
    assert resumed_round(tmp_path) == expected


def test_a_failed_save_leaves_one_note_and_the_older_files(tmp_path):
    files = save_rounds(tmp_path, 1, 2)
    checkpoints = Checkpoints(tmp_path, "model")
    with file_size_limit(1000):
        for number in 3, 4:
            checkpoints.save({"round": np.array(number), "dual": np.ones(10_000)})
    assert checkpoints.notes == [f"a checkpoint could not be saved in {tmp_path}: File too large"]
    assert sorted(tmp_path.iterdir()) == files
    assert resumed_round(tmp_path) == 2
    checkpoints.save({"round": np.array(5)})
    assert resumed_round(tmp_path) == 5


def test_a_folder_that_vanishes_does_not_stop_the_solve(tmp_path):
    checkpoints = Checkpoints(tmp_path / "gone", "model")
    shutil.rmtree(tmp_path / "gone")
    checkpoints.save({"round": np.array(1)})
    assert "could not be saved" in checkpoints.notes[0]


@pytest.mark.parametrize(("name", "cause"), [("file", "it is not a folder"), ("file/below", "Not a directory")])
def test_a_path_that_cannot_be_a_folder_is_refused(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=f"{name}: cannot hold checkpoints: {cause}"):
        Checkpoints(tmp_path / name, "model")


def test_a_folder_that_takes_no_bytes_is_refused(tmp_path):
    with pytest.raises(DiskFull, match="cannot be written: File too large"), file_size_limit(0):
        Checkpoints(tmp_path, "model")

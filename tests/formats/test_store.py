import json
from dataclasses import replace

import pytest

from ppd.core.errors import InputError
from ppd.core.source import Source
from ppd.formats.common import parsed_columns
from ppd.formats.open import open_model
from ppd.formats.store import write_store
from tests.formats.models import ALONE, COLUMNS, INF, ROWS, plain, random_model, source_of

MARKED = "Minimize\n x + y\nSubject To\n x + y >= 1\nGenerals\n x\nEnd\n"


@pytest.fixture
def store(tmp_path):
    write_store(source_of(ROWS, COLUMNS, block_columns=1), tmp_path / "a.ppd", ALONE)
    return tmp_path / "a.ppd"


def test_the_whole_header_survives(tmp_path):
    settings = {"name": "ü", "maximize": True, "offset": 0.1, "integer_columns": 2, "notes": ("a note",)}
    write_store(source_of(ROWS, COLUMNS, **settings), tmp_path / "a.ppd", ALONE)
    header = open_model(tmp_path / "a.ppd", ALONE).header
    assert {key: getattr(header, key) for key in settings} == settings


@pytest.mark.parametrize(("text", "name", "version"), [("1 1\n3 1 1\n", "spp.txt", 1), (MARKED, "a.lp", 2)])
def test_only_a_model_with_marks_needs_the_newer_version(tmp_path, text, name, version):
    (tmp_path / name).write_text(text)
    write_store(open_model(tmp_path / name, ALONE), tmp_path / "a.ppd", ALONE)
    assert json.loads((tmp_path / "a.ppd" / "store.json").read_text())["version"] == version
    assert open_model(tmp_path / "a.ppd", ALONE).header.marks == open_model(tmp_path / name, ALONE).header.marks


def test_more_rows_than_16_bits_can_number(tmp_path):
    model = [(f"R{i + 1}", 0, INF) for i in range(70_000)], [("x", 1, 0, INF, {69_999: 1, 3: 300})]
    write_store(source_of(*model), tmp_path / "a.ppd", ALONE)
    assert plain(open_model(tmp_path / "a.ppd", ALONE)) == model


def test_any_changed_byte_of_the_columns_is_noticed(store):
    (part,) = store.glob("*.bin")
    content = part.read_bytes()
    for at in range(len(content)):
        part.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        with pytest.raises(InputError, match="checksum"):
            plain(open_model(store, ALONE))
    part.write_bytes(content[:-1])
    with pytest.raises(InputError, match="truncated"):
        open_model(store, ALONE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"version": 2', '"version": 3', "version 3"), ("9.0", "8.0", "checksum"), ("}}", "}", "damaged")],
)
def test_a_changed_manifest_is_refused(store, old, new, cause):
    manifest = store / "store.json"
    manifest.write_text(manifest.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        open_model(store, ALONE)


def test_a_row_out_of_range_is_refused_despite_a_good_checksum(tmp_path):
    write_store(source_of(ROWS, [("x", 1, 0, 1, {3: 1})]), tmp_path / "a.ppd", ALONE)
    with pytest.raises(InputError, match="out of range"):
        plain(open_model(tmp_path / "a.ppd", ALONE))


def test_the_manifest_tells_that_the_model_cannot_fit(store, monkeypatch):
    monkeypatch.setattr(parsed_columns, "rank_memory", lambda comm: 10)
    with pytest.raises(InputError, match="cannot fit"):
        open_model(store, ALONE)


def test_replacing_a_store_keeps_other_files_and_drops_old_parts(store):
    (store / "notes.txt").write_text("mine")
    write_store(source_of(*random_model(1)), store, ALONE)
    write_store(open_model(store, ALONE), store, ALONE)
    assert plain(open_model(store, ALONE)) == random_model(1)
    assert sorted(file.suffix for file in store.iterdir()) == [".bin", ".json", ".txt"]


@pytest.mark.parametrize("name", ["a.ppd", "new.ppd"])
def test_a_failed_write_changes_nothing(store, name):
    source, before = source_of(*random_model(1)), sorted(store.parent.rglob("*"))

    def failing():
        yield next(source.blocks)
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_store(Source(source.header, failing()), store.parent / name, ALONE)
    with pytest.raises(ValueError, match="header says"):
        write_store(replace(source, blocks=iter(())), store.parent / name, ALONE)
    assert sorted(store.parent.rglob("*")) == before
    assert plain(open_model(store, ALONE)) == (ROWS, COLUMNS)


def test_what_is_not_a_store_is_left_alone(tmp_path):
    (tmp_path / "store.json").write_text(json.dumps({"format": "a shop"}))
    for target in (tmp_path, tmp_path / "store.json"):
        with pytest.raises(InputError, match="left alone"):
            write_store(source_of(ROWS, COLUMNS), target, ALONE)
    assert [file.name for file in tmp_path.iterdir()] == ["store.json"]

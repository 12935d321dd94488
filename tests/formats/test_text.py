import bz2
import gzip
import lzma
import os
import threading

import pytest
import zstandard

from ppd.core.errors import InputError, Stopped
from ppd.formats.common import memory, parsed_columns
from ppd.formats.open import open_model
from ppd.formats.text import pieces as text
from tests.formats.models import ALONE, COLUMNS, MPS, ROWS, opened, plain

COMPRESSORS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstandard.compress}


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, newline, compress):
    source = opened(tmp_path, "a.mps", compress(MPS.replace("\n", newline).encode(encoding)))
    assert bool(source.header.notes) == (encoding == "cp1252")
    assert plain(source) == (ROWS, COLUMNS)


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_members_join_and_damage_is_refused(tmp_path, suffix):
    compress, content = COMPRESSORS[suffix], MPS.encode()
    packed = compress(content[:50]) + compress(content[50:])
    assert plain(opened(tmp_path, f"A.MPS.{suffix}", packed)) == (ROWS, COLUMNS)
    with pytest.raises(InputError, match="truncated"):
        opened(tmp_path, f"a.mps.{suffix}", packed[:-2])
    with pytest.raises(InputError, match="damaged"):
        opened(tmp_path, f"a.mps.{suffix}", packed[:7] + b"\xff" * 20 + packed[27:])


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_decompression_bomb_is_refused(tmp_path, suffix):
    bomb = COMPRESSORS[suffix]((b" " * 4095 + b"\n") * 256) * 10_000
    with pytest.raises(InputError, match="bomb"):
        opened(tmp_path, "spp1.txt", bomb)


@pytest.mark.parametrize("before", ["", "NAME a\nROWS\n N c\nCOLUMNS\n x c 1\n"])
def test_an_endless_line_is_refused(tmp_path, before):
    with pytest.raises(InputError, match="longer than") as caught:
        opened(tmp_path, "a.mps", before.encode() + b"x" * (text.MAX_LINE_BYTES + (9 << 20)))
    assert caught.value.line == before.count("\n") + 1


def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(MPS.encode())], daemon=True)
    writer.start()
    assert plain(open_model(tmp_path / "pipe", ALONE)) == (ROWS, COLUMNS)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mps", b"", "empty"),
        ("a.txt", b"1 1\n1 1 1\n", "--format"),
        ("a.mps", b"PK\x03\x04 more", "archive"),
        ("a.mps", bytes(100), "not text"),
        ("a.mps", MPS.encode("utf-16")[:-1], "UTF-16"),
        ("a.ppd", b"text", "not a store"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_files_that_are_no_model(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, name, content)


def test_a_missing_file_and_an_unknown_format(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_model(tmp_path / "a.mps", ALONE)
    with pytest.raises(InputError, match="must be one of"):
        open_model(tmp_path / "a.mps", ALONE, "doc")


def test_progress_can_stop_a_read(tmp_path):
    def stop(done, total):
        assert 0 < done <= total
        raise Stopped("interrupted")

    with pytest.raises(Stopped):
        opened(tmp_path, "a.mps", MPS, progress=stop)


def test_a_model_beyond_memory_is_refused_unless_it_may_spill(tmp_path, monkeypatch):
    assert memory.rank_memory(ALONE) > 1 << 20
    monkeypatch.setattr(parsed_columns, "rank_memory", lambda comm: 10)
    monkeypatch.setattr(parsed_columns, "KEPT_BYTES", 0)
    with pytest.raises(InputError, match="cannot fit"):
        opened(tmp_path, "a.mps", MPS)
    assert plain(opened(tmp_path, "a.mps", MPS, spill_to=tmp_path)) == (ROWS, COLUMNS)
    assert os.listdir(tmp_path) == ["a.mps"]

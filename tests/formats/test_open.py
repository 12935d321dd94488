import errno
import gzip
import os
import threading
from functools import partial

import pytest

from ppd.core.errors import InputError, PpdError, Stopped
from ppd.formats.basis_file import read_basis
from ppd.formats.open import open_model
from ppd.formats.text import pieces
from ppd.formats.write import write_model
from tests.formats.models import ALONE, COLUMNS, INF, MPS, ROWS, lp_text, opened, plain, source_of

BY_COLUMN, BY_ROW = "2 3\n5 1 1\n6 1 2\n7 2 1 2\n", "2 3\n5 6 7\n2 1 3\n2 2 3\n"


@pytest.mark.parametrize("name", ["rail_x.gz", "spp.txt", "scp41", "a.lp", "a.mps", "model"])
@pytest.mark.parametrize("content", [MPS, "* note\n" * 1000 + MPS, lp_text(ROWS, COLUMNS)], ids=["mps", "noted", "lp"])
def test_content_wins_over_the_name(tmp_path, name, content):
    assert plain(opened(tmp_path, name, gzip.compress(content.encode()))) == (ROWS, COLUMNS)


def test_parquet_under_another_name(tmp_path):
    pytest.importorskip("pyarrow")
    write_model(source_of(ROWS, COLUMNS), tmp_path / "a.parquet", ALONE)
    assert plain(open_model((tmp_path / "a.parquet").rename(tmp_path / "rail.pq"), ALONE)) == (ROWS, COLUMNS)


def test_a_given_format_wins_over_the_content(tmp_path):
    with pytest.raises(InputError, match="expected a row count"):
        opened(tmp_path, "a.mps", MPS, format="rail")


@pytest.mark.parametrize(
    ("name", "content", "format", "upper", "note"),
    [
        ("railcrew.dat", BY_COLUMN, None, INF, "rail: set covering, so every row is >= 1 (only the file's name"),
        ("railcrew.dat", BY_COLUMN, "spp", 1, "spp: set partitioning, so every row is = 1"),
        ("rail1", BY_ROW, None, INF, "scp: set covering"),
        ("scp1", BY_COLUMN, None, INF, "rail: set covering"),
    ],
)
def test_or_library_files_say_how_they_were_read(tmp_path, name, content, format, upper, note):
    source = opened(tmp_path, name, content, format=format)
    rows, columns = plain(source)
    assert note in source.header.notes[0]
    assert (rows[0][2], [column[4] for column in columns]) == (upper, [{0: 1}, {1: 1}, {0: 1, 1: 1}])


@pytest.fixture
def standard_input():
    """The end to write to."""
    saved, (reading, writing) = os.dup(0), os.pipe()
    os.dup2(reading, 0)
    with open(writing, "wb", buffering=0) as end:
        yield end
    os.dup2(saved, 0)
    os.close(saved)
    os.close(reading)


@pytest.mark.parametrize("content", [MPS, lp_text(ROWS, COLUMNS)], ids=["mps", "lp"])
def test_a_dash_is_standard_input(standard_input, content):
    standard_input.write(content.encode())
    standard_input.close()
    assert plain(open_model("-", ALONE)) == (ROWS, COLUMNS)


def stop_at_the_third_call(calls, *done_and_total):
    calls.append(done_and_total)
    if len(calls) == 3:
        raise Stopped("interrupted")


@pytest.mark.parametrize(
    "sent", [b"", b"NAME", b"* note\n" * 2000, gzip.compress(os.urandom(9000).hex().encode())[:-9]], ids=len
)
def test_a_stalled_pipe_can_be_stopped(standard_input, sent):
    standard_input.write(sent)
    with pytest.raises(Stopped):
        open_model("-", ALONE, progress=partial(stop_at_the_third_call, []))


def test_a_fifo_with_no_writer_can_be_stopped(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with pytest.raises(Stopped):
        open_model(tmp_path / "fifo", ALONE, progress=partial(stop_at_the_third_call, []))
    with pytest.raises(Stopped):
        read_basis(tmp_path / "fifo", partial(stop_at_the_third_call, []))


def test_a_fifo_whose_writer_comes_late(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    threading.Timer(0.3, (tmp_path / "fifo").write_text, [MPS, "utf-8"]).start()
    assert plain(open_model(tmp_path / "fifo", ALONE)) == (ROWS, COLUMNS)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", "ROWS\n" + "".join(f" G r{i}\n" for i in range(20_000)) + "ENDATA"),
        ("a.lp", "min\nst\n" + "x >= 1\n" * 20_000 + "end"),
        ("scp", "20000 1\n1\n" + "1 1\n" * 20_000),
    ],
    ids=["mps", "lp", "scp"],
)
def test_work_on_many_rows_reports_progress_within_one_piece(tmp_path, monkeypatch, name, content):
    monkeypatch.setattr(pieces, "_TICK_SECONDS", 0)
    calls = []
    opened(tmp_path, name, content, progress=lambda *done_and_total: calls.append(done_and_total))
    assert calls.count((len(content), len(content))) >= 20


@pytest.mark.parametrize("name", ["a.mps", "a.ppd"])
def test_a_full_disk_is_not_bad_input(tmp_path, monkeypatch, name):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(PpdError, match=f"{name}: cannot be written: No space") as caught:
        write_model(source_of(ROWS, COLUMNS), tmp_path / name, ALONE)
    assert not isinstance(caught.value, InputError)
    assert not os.listdir(tmp_path)

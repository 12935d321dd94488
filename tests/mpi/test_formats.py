import gzip
import os
import threading

import pytest

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError, Stopped
from ppd.formats.common.drop_duplicates import drop_duplicates
from ppd.formats.open import open_model
from ppd.formats.text import pieces as text
from ppd.formats.write import write_model
from ppd.generate import crew
from tests.formats.models import ALONE, COLUMNS, INF, MPS, ROWS, lp_text, plain, random_model, source_of

pytestmark = pytest.mark.mpi


@pytest.fixture
def ranks(monkeypatch):
    """With pieces so small that each rank gets many."""
    monkeypatch.setattr(text, "PIECE_BYTES", 400)
    monkeypatch.setattr(text, "SMALL_PIECE_BYTES", 50)
    comm = Communicator.connect()
    yield comm
    comm.close()


@pytest.fixture
def folder(ranks, tmp_path):
    return ranks.broadcast(tmp_path)


def saved(ranks, path, content, compress=bytes):
    ranks.on_root(lambda: path.write_bytes(compress(content.encode())))
    return path


def long_mps():
    lines = ["ROWS", " N c", " E r", " E s", "COLUMNS"]
    for j in range(150):
        lines += [" M 'MARKER' 'INTORG'"] * (j == 20) + [" M 'MARKER' 'INTEND'"] * (j == 120)
        lines += [f" C{j + 1} c {j}", f" C{j + 1} r 1", f" C{j + 1} s 1"]
    return "\n".join([*lines, "BOUNDS", *(f" UP B C{j + 1} 5" for j in range(149, 0, -2)), "ENDATA"])


@pytest.mark.parametrize("suffix", ["mps", "mps.gz", "ppd", "parquet"])
def test_ranks_share_writing_and_reading(ranks, folder, suffix):
    model = random_model(1)
    write_model(source_of(*model, ranks), folder / f"a.{suffix}", ranks)
    assert plain(open_model(folder / f"a.{suffix}", ALONE)) == model
    assert plain(open_model(folder / f"a.{suffix}", ranks), ranks) == model
    held = sum(len(block.columns) for block in open_model(folder / f"a.{suffix}", ranks).blocks)
    assert 0 < held < 1.5 * len(model[1]) / ranks.size


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_markers_and_bounds_reach_across_pieces(ranks, folder, compress):
    source = open_model(saved(ranks, folder / "a.mps", long_mps(), compress), ranks)
    assert source.header.integer_columns == 100
    upper = [5 if j % 2 else 1 if 20 <= j < 120 else INF for j in range(150)]
    assert plain(source, ranks)[1] == [(f"C{j + 1}", j, 0, upper[j], {0: 1, 1: 1}) for j in range(150)]


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" C77 s 1", " C77 s x", "not a number"),
        (" C91 s 1", " C91 r 1", "second entry"),
        (" C140 s 1", " C3 s 1", "already began on line 12"),
        (" UP B C30 5", " UP B 5", "not in COLUMNS"),
    ],
)
def test_mps_errors_have_their_line(ranks, folder, compress, old, new, cause):
    with pytest.raises(InputError, match=cause) as caught:
        open_model(saved(ranks, folder / "a.mps", long_mps().replace(old, new), compress), ranks)
    assert caught.value.line == long_mps().split("\n").index(old) + 1


@pytest.mark.parametrize("separator", [" ", "\n"])
def test_orlib_columns_may_cross_pieces(ranks, folder, separator):
    content = "3 200\n" + "".join(f"{j + 10} 2 1 {2 + j % 2}".replace(" ", separator) + "\n" for j in range(200))
    columns = [(f"C{j + 1}", j + 10, 0, INF, {0: 1, 1 + j % 2: 1}) for j in range(200)]
    assert plain(open_model(saved(ranks, folder / "spp", content), ranks), ranks)[1] == columns
    for bad, cause in ((content.replace("\n150", "\nnan"), "not a number"), (content.replace("200", "140", 1), "more")):
        with pytest.raises(InputError, match=cause) as caught:
            open_model(saved(ranks, folder / "spp", bad), ranks)
        assert caught.value.line == content[: content.index("\n150")].count("\n") + 2


def test_scp_with_more_ranks_than_columns(ranks, folder):
    columns = plain(open_model(saved(ranks, folder / "scp", "2 2\n5 6\n2 2 1\n1 2\n"), ranks), ranks)[1]
    assert columns == [("C1", 5, 0, INF, {0: 1}), ("C2", 6, 0, INF, {0: 1, 1: 1})]


def test_lp(ranks, folder):
    path = saved(ranks, folder / "a.lp", "min\n x\nst\n r: x >= 1\nend\n")
    assert plain(open_model(path, ranks), ranks) == ([("r", 1, INF)], [("x", 1, 0, INF, {0: 1})])


def test_files_that_only_rank_0_sees(ranks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # each rank has its own
    (tmp_path / "a.mps").write_text(MPS if ranks.is_root else "another file", "utf-8")
    if ranks.is_root:
        os.mkfifo("pipe")
        threading.Thread(target=(tmp_path / "pipe").write_text, args=[MPS, "utf-8"], daemon=True).start()
        for name in ("a.parquet", "a.ppd"):
            write_model(source_of(ROWS, COLUMNS, block_columns=1), name, ALONE)
    for name in ("a.mps", "pipe", "a.parquet"):
        assert plain(open_model(name, ranks), ranks) == (ROWS, COLUMNS)
    if ranks.size > 1:
        with pytest.raises(InputError, match="cannot see this store"):
            open_model("a.ppd", ranks)


def test_an_lp_file_and_columns_that_only_bounds_names(ranks, folder):
    model = random_model(2)
    assert plain(open_model(saved(ranks, folder / "a.lp", lp_text(*model)), ranks), ranks) == model
    content = long_mps().replace("ENDATA", " LO B spare 2\nENDATA")
    assert plain(open_model(saved(ranks, folder / "a.mps", content), ranks), ranks)[1][150:] == [
        ("spare", 0, 2, INF, {})
    ]


def test_a_covering_file_in_the_other_layout(ranks, folder):
    assert open_model(saved(ranks, folder / "rail", "2 3\n5 6 7\n2 1 3\n2 2 3\n"), ranks).header.column_count == 3


def test_one_rank_stops_the_wait_for_a_pipe(ranks, folder):
    def progress(done, total):
        if ranks.rank == ranks.size - 1:
            raise Stopped("interrupted")

    ranks.on_root(lambda: os.mkfifo(folder / "fifo"))
    with pytest.raises(Stopped):
        open_model(folder / "fifo", ranks, progress=progress)


def test_one_rank_stops_a_read_for_all(ranks, folder):
    def progress(done, total):
        if ranks.rank == ranks.size - 1 and done > total / 2:
            raise Stopped("interrupted")

    with pytest.raises(Stopped):
        open_model(saved(ranks, folder / "a.mps", long_mps()), ranks, progress=progress)


@pytest.mark.parametrize("lead_words", [0, 2000], ids=["walks must be redone", "walks meet"])
def test_the_generator_and_duplicates_ignore_the_rank_count(ranks, tmp_path, monkeypatch, lead_words):
    expected = plain(crew.crew_source(60, 3000, 1, ALONE))
    distinct = plain(drop_duplicates(source_of(*expected, block_columns=999), ALONE, tmp_path))
    monkeypatch.setattr(crew, "_STRETCH_WORDS", 20_000)
    monkeypatch.setattr(crew, "_LEAD_WORDS", lead_words)
    assert plain(crew.crew_source(60, 3000, 1, ranks), ranks) == expected
    assert plain(drop_duplicates(crew.crew_source(60, 3000, 1, ranks), ranks, tmp_path), ranks) == distinct

import highspy
import pytest

from ppd.core.errors import InputError
from ppd.formats.open import open_model
from ppd.formats.write import check_output, write_model
from tests.formats.models import ALONE, COLUMNS, INF, ROWS, plain, random_model, source_of

PARTITION = [("R1", 1, 1), ("R2", 1, 1)], [("C1", 0.1, 0, INF, {1: 1, 0: 1}), ("C2", -7, 0, INF, {})]


@pytest.mark.parametrize("suffix", ["mps", "mps.gz", "mps.bz2", "mps.xz", "mps.zst", "ppd", "parquet"])
@pytest.mark.parametrize(
    "model", [random_model(1), random_model(2, 0, 5), (ROWS, [])], ids=["all", "no rows", "no columns"]
)
def test_a_round_trip_is_exact(tmp_path, suffix, model):
    write_model(source_of(*model, maximize=True, offset=-1 / 3), tmp_path / f"a.{suffix}", ALONE)
    source = open_model(tmp_path / f"a.{suffix}", ALONE)
    assert (source.header.maximize, source.header.offset) == (True, -1 / 3)
    assert plain(source) == model


def test_highs_reads_our_mps_as_we_do(tmp_path):
    rows, columns = random_model(3)
    rows[0] = ("COST", 1, 1)
    write_model(source_of(rows, columns, maximize=True, offset=2), tmp_path / "a.mps", ALONE)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.mps"))
    lp = highs.getLp()
    assert (lp.sense_, lp.offset_) == (highspy.ObjSense.kMaximize, 2)
    assert list(zip(lp.row_names_, lp.row_lower_, lp.row_upper_, strict=True)) == rows
    assert list(zip(lp.col_names_, lp.col_cost_, lp.col_lower_, lp.col_upper_, strict=True)) == [c[:4] for c in columns]


def test_blanks_in_names_become_underscores_unless_names_then_clash(tmp_path):
    columns = [("a b", *COLUMNS[0][1:]), ("*", *COLUMNS[1][1:])]
    assert write_model(source_of(ROWS, columns), tmp_path / "a.mps", ALONE) == ["blanks in names became underscores"]
    with pytest.raises(InputError, match="'a_b'"):
        write_model(source_of(ROWS, [*columns, ("a_b", *COLUMNS[0][1:])]), tmp_path / "a.mps", ALONE)
    assert [column[0] for column in plain(open_model(tmp_path / "a.mps", ALONE))[1]] == ["a_b", "_"]


def test_orlib_text(tmp_path):
    assert write_model(source_of(*PARTITION), tmp_path / "spp1.txt", ALONE) == []
    assert (tmp_path / "spp1.txt").read_text() == "2 2\n0.1 2 2 1\n-7 0\n"
    assert "--format spp" in write_model(source_of(*PARTITION), tmp_path / "a.txt.gz", ALONE)[0]


@pytest.mark.parametrize(
    ("name", "model", "cause"),
    [
        ("a.txt", (ROWS, COLUMNS), "rows other than"),
        ("a.txt", (PARTITION[0], [("x", 1, 0, INF, {0: 2})]), "coefficients"),
        ("a.txt", (PARTITION[0], [("x", 1, 0, 0.5, {0: 1})]), "bounds"),
        ("rail.txt", PARTITION, "would be read as rail"),
        ("a.mps", ([("r", 2, 1)], []), "cross"),
    ],
)
def test_what_a_format_cannot_hold_leaves_no_file(tmp_path, name, model, cause):
    with pytest.raises(InputError, match=cause):
        write_model(source_of(*model), tmp_path / name, ALONE)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.lp", "a", "a.ppd.gz", "missing/a.mps", "missing/a.ppd"])
def test_a_bad_output_is_refused_beforehand(tmp_path, name):
    with pytest.raises(InputError, match=r"must end in|cannot be written"):
        check_output(tmp_path / name, ALONE)

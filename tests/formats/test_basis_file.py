import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppd.core.errors import InputError
from ppd.core.result import Basis
from ppd.formats.basis_file import basis_text, read_basis

BASIS = Basis(["y", "café"], ["v"], ["r2"], ["r1"])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "start.bas").write_bytes(text.encode(encoding))
    return read_basis(tmp_path / "start.bas")


def test_short_names_land_in_the_fixed_fields():
    lines = basis_text(BASIS).splitlines()
    assert [(line[1:3], line[4:12], line[14:22]) for line in lines[1:3]] == [
        ("XL", "y       ", "r2"),
        ("XU", "café    ", "r1"),
    ]


def test_names_with_blanks_are_read_from_fixed_fields_and_written_as_clp_knows_them(tmp_path):
    basis = read(tmp_path, "NAME\n XL LEG 1 2   ROW 7\n UL LEG 3\nENDATA\n")
    assert basis == Basis(["LEG 1 2"], ["LEG 3"], ["ROW 7"], [])
    assert " XL LEG12     ROW7\n" in basis_text(basis)


@given(st.lists(st.text("aZ1.-_[,]*é東 \t\n", max_size=20), min_size=7, max_size=7, unique=True))
def test_any_names_come_back(tmp_path_factory, names):
    basis = Basis(names[:2], names[2:5], names[5:6], names[6:])
    assert read(tmp_path_factory.getbasetemp(), basis_text(basis)) == basis


@pytest.mark.parametrize(
    "text",
    [
        "NAME m VALUES\n XL y              r2     3. \n XU café   r1     4.e-3 \n UL v      _dummy_     3.\nENDATA",
        "* saved by hand\r\nname\r\n\r\n\txl\ty\tr2\r\nxu café r1\r\n ul v\r\n ll w\r\nendata\r\n",
        " XL y r2\r XU café r1\r UL v\rENDATA\r",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_other_spellings_read_the_same(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == BASIS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("NAME\n XL y r2\n", "without ENDATA"),
        ("NAME\nROWS\n", "line 2: expected XL, XU, UL or LL"),
        ("NAME\n XL y\nENDATA\n", "line 2: XL needs a column and a row"),
        ("NAME\n XL y r1\n UL y\nENDATA\n", "line 3: column 'y' is given twice"),
        ("NAME\n XL x r1\n XU y r1\nENDATA\n", "line 3: row 'r1' is given twice"),
        ("NAME\n XL a rather long name r1\nENDATA\n", "line 2: too many fields"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"start\.bas.*{complaint}"):
        read(tmp_path, text)

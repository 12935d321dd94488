import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppd.core.arrays import Array
from ppd.core.compiled import kernel
from ppd.formats.text.decimals import SCRATCH_BYTES, read_number, to_number
from ppd.formats.text.output import number_field, number_text


@kernel
def compiled(text: Array, size: int, scratch: Array) -> float:
    return read_number(text, 0, size, scratch)


def both(text):
    token = text.encode()
    scanned = compiled(np.frombuffer(bytearray(token + b" "), np.uint8), len(token), np.empty(SCRATCH_BYTES, np.uint8))
    return ["nan" if math.isnan(number) else struct.pack("d", number) for number in (scanned, to_number(token))]


@pytest.mark.parametrize(
    "text",
    [
        *("0", "-0", "+1", "1.", ".5", "0.1", "1e22", "1e23", "8.5e-23", "0.30000000000000004", "-inf", "Infinity"),
        *("9007199254740993", "9007199254740993.0000000000000000000001", "18446744073709551617", "1e999999999999"),
        *("2.2250738585072011e-308", "4.9e-324", "2.4e-324", "1.7976931348623159e308", "0." + "0" * 400 + "1e401"),
    ],
)
def test_hard_cases_round_as_python_does(text):
    assert both(text) == [struct.pack("d", float(text))] * 2


@pytest.mark.parametrize(("text", "value"), [("1.5D3", 1500), ("2d-2", 0.02), ("1.0-100", 1e-100)])
def test_fortran_exponents(text, value):
    assert both(text) == [struct.pack("d", value)] * 2


@pytest.mark.parametrize(
    "text", ["", ".", "-", "e5", "1e", "1e+", "nan", "1,5", "1.2.3", "0x10", "1_0", "1-2", "1" * 1001]
)
def test_what_is_not_a_number(text):
    assert both(text) == ["nan", "nan"]


@settings(max_examples=150)
@given(
    st.from_regex(r"-?[0-9]{1,20}(\.[0-9]{0,20})?(e-?[0-9]{1,2})?", fullmatch=True)
    | st.floats(allow_nan=False).map(repr)
)
def test_any_decimal_is_correctly_rounded(text):
    assert both(text) == [struct.pack("d", float(text))] * 2


@settings(max_examples=150)
@given(st.text("0123456789+-.eEdinf", max_size=7))
def test_the_compiled_and_python_readers_agree(text):
    scanned, parsed = both(text)
    assert scanned == parsed


@given(st.lists(st.floats(-1e19, 1e19), max_size=20))
def test_written_numbers_read_back_exactly(numbers):
    texts, which = number_field(np.array(numbers, float))
    assert [float(texts[k]) for k in which] == numbers == [float(number_text(number)) for number in numbers]

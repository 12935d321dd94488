import runpy

import numpy as np
import pytest

from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.generate import crew, pairings


def generated(*arguments):
    columns = Columns.join([block.columns for block in crew.crew_source(*arguments, Communicator()).blocks])
    assert columns.ids.tolist() == list(range(arguments[1]))
    return columns.cost.tolist(), columns.starts.tolist(), columns.rows.tolist()


def test_the_stream_is_the_mersenne_twister():
    words = pairings.skip(pairings.first_state(7), 100_001).astype(np.int64)
    words ^= words >> 11
    words ^= (words << 7) & 0x9D2C5680
    words ^= (words << 15) & 0xEFC60000
    expected = np.random.RandomState(7).randint(0, 1 << 32, 100_001 + 624, np.uint32)[-624:]
    assert np.array_equal(words ^ (words >> 18), expected)


def test_the_columns_are_those_of_the_sequential_generator(instances, monkeypatch):
    monkeypatch.setattr("numba.njit", lambda **_: lambda function: function)
    reference = runpy.run_path(str(instances.parent / "tools" / "crewgen.py"))["generate"](120, 1500, 3)
    monkeypatch.undo()
    assert generated(120, 1500, 3) == tuple(array.tolist() for array in reference)


def test_stretches_and_forgetting_change_nothing(monkeypatch):
    expected = generated(200, 5000, 1)
    monkeypatch.setattr(crew, "_STRETCH_WORDS", 20_000)
    monkeypatch.setattr(crew, "_KEPT_BYTES", 30_000)
    assert generated(200, 5000, 1) == expected != generated(200, 5000, 2)


def test_deadheads_come_first_and_pairings_fly_distinct_legs():
    cost, starts, rows = generated(50, 400, 1)
    assert (cost[:50], rows[:50]) == ([crew.DEADHEAD_COST] * 50, list(range(50)))
    assert all((np.diff(rows[starts[j] : starts[j + 1]]) > 0).all() and cost[j] > 0 for j in range(400))


@pytest.mark.parametrize("rows", range(2, 12))
def test_tiny_sizes_give_a_model_or_say_why_not(rows):
    assert len(generated(rows, rows, 1)[0]) == rows
    try:
        assert len(generated(rows, 50, 1)[0]) == 50
    except InputError as error:
        assert "no legal pairings" in str(error)


@pytest.mark.parametrize(
    "arguments", [(1, 5, 1), (0, 0, 1), (10, 9, 1), (10**6, 10**6, 1), (10, 10**12, 1), (10, 20, -1)]
)
def test_impossible_sizes(arguments):
    with pytest.raises(InputError, match="crew model"):
        generated(*arguments)

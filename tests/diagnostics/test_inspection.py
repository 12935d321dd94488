import numpy as np
import pytest

from ppd.cluster.communicator import Communicator
from ppd.diagnostics.inspection import inspect
from tests.diagnostics.samples import INF, Lp, general_lp


def findings(lp):
    return {finding.topic: finding for finding in inspect(lp.source(block_size=50), Communicator()).findings}


def test_the_shape_and_ranges_are_counted():
    lp = Lp([0, 5, -2], [[1, 0, -30], [0.5, 2, 0]], [1, -INF], [1, 7], lower=[0, -INF, 1], upper=[INF, INF, 4])
    model = inspect(lp.source(block_size=2), Communicator())
    assert (model.rows, model.columns, model.nonzeros, model.longest_column) == (2, 3, 4, 2)
    assert model.row_types == {"fixed": 1, "bounded above": 1}
    assert model.column_types == {"bounded below": 1, "free": 1, "ranged": 1}
    assert model.ranges == {"coefficients": (0.5, 30), "costs": (2, 5), "column bounds": (1, 4), "row bounds": (1, 7)}


def test_a_sound_wide_model_has_no_findings():
    assert findings(general_lp(1, rows=20, columns=300)) == {}


@pytest.mark.parametrize(
    ("topic", "lp", "evidence"),
    [
        ("range", Lp([1, 1], [[1e-3, 1e8]]), "1e-03 to 1e+08"),
        ("range", Lp([1], [[1]], upper=1e15), "column bounds"),
        ("tiny-values", Lp([1e-12], [[1]]), "costs"),
        ("rounded", Lp([1, 1], [[0.333333, 0.666667]]), "0.333333"),
        ("rounded", Lp([1], [[-2.142857]]), "2.142857"),
        ("single-precision", Lp([np.float32(0.1)], [[1]]), "0.10000000149"),
        ("single-precision", Lp([1], [[0.100000001490]]), "coefficients"),
        ("duplicate-columns", Lp([1, 2, 3, 4], [[1, 1, 2, 1], [2, 2, 1, 2]]), "2 columns"),
        ("dense-columns", Lp(np.ones(201), np.c_[np.eye(200), np.ones(200)]), "1 dense column"),
        ("parallel-rows", Lp([1, 1], [[1, 2], [5, 1], [-0.333333, -0.666667]]), "r0 and r2"),
        ("empty-rows", Lp([1], [[1], [0]], row_lower=1), "r1"),
        ("crossed-bounds", Lp([1], [[1]], lower=2, upper=1), "1 column"),
        ("shape", Lp([1], [[1]]), "narrow"),
    ],
)
def test_each_fault_is_found_with_a_remedy(topic, lp, evidence):
    finding = findings(lp)[topic]
    assert evidence in finding.message
    assert finding.remedy


@pytest.mark.parametrize("decimals", [2, 4, 5, 6, 17])
def test_measured_data_is_not_taken_for_lost_digits(decimals):
    values = np.round(np.random.default_rng(decimals).uniform(1, 9, (20, 300)), decimals)
    assert findings(Lp(values[0], values)) == {}


def test_exact_fractions_and_exact_multiples_are_fine():
    assert set(findings(Lp([1, 1, 1], [[1 / 3, 0.0625, 1 / 1024], [2 / 3, 0.125, 1 / 512]]))) == {"shape"}


def test_a_model_too_large_for_the_machine_is_flagged(monkeypatch):
    monkeypatch.setattr("ppd.core.system.memory._machine_free", lambda: 10)
    assert "machines" in findings(general_lp(1))["memory"].remedy

import json

import numpy as np
import pytest
from scipy import sparse

from ppd.cluster.communicator import Communicator
from ppd.diagnostics.verify import verify
from ppd.diagnostics.verify.independence import are_independent
from tests.diagnostics.samples import Lp, general_lp
from tests.support import run_python


def vertex_check(lp, claim):
    checks = verify(lp.source(), claim, Communicator(), 1e-6, 1e-7, require_vertex=True)
    return next(check for check in checks if check.name == "vertex")


@pytest.mark.parametrize("seed", range(5))
def test_an_optimum_from_simplex_is_a_vertex(seed):
    lp = general_lp(seed)
    assert vertex_check(lp, lp.optimum()).holds


@pytest.mark.parametrize(
    ("x", "holds", "words"),
    [
        ([1, 0, 0], True, "1 column off the bounds, independent on 2 rows"),
        ([0.5, 0.5, 0], False, "2 columns off the bounds, dependent on 2 rows"),
        ([0.25, 0.25, 0.5], False, "3 columns off the bounds, but only 1 row"),
        ([2, 0, 0], False, "1 column off the bounds, but only 0 rows"),
    ],
)
def test_points_on_a_face_are_told_from_its_corners(x, holds, words):
    lp = Lp([1, 1, 1], [[1, 1, 1], [2, 2, 3]], row_lower=[1, 2])
    check = vertex_check(lp, {"status": "time_limit", "primal": {f"x{j}": value for j, value in enumerate(x)}})
    assert (check.holds, check.detail[: len(words)]) == (holds, words)


@pytest.mark.parametrize("seed", range(12))
def test_independence_is_as_numpy_finds_it(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((400, 330), density=(4 + seed) / 400, rng=rng).toarray()
    matrix = (matrix > 0) * 1.0 if seed % 3 else matrix
    if seed % 2:
        matrix[:, 7] = matrix[:, 10 : 10 + 20 * seed] @ rng.integers(-2, 3, 20 * seed)
    units = 10.0 ** rng.uniform(-3, 3, (400, 1)) * 10.0 ** rng.uniform(-3, 3, 330)
    assert are_independent(sparse.csc_array(matrix * units)) == (np.linalg.matrix_rank(matrix) == 330)


def test_an_optimum_inside_a_face_fails_only_when_a_vertex_is_asked_for(tmp_path):
    model, result = tmp_path / "m.lp", tmp_path / "r.json"
    model.write_text("Minimize\n x + y\nSubject To\n r: x + y >= 1\nEnd\n")
    assert run_python("-m", "ppd", "solve", model, "--json", result).returncode == 0
    assert run_python("-m", "ppd", "verify", "--vertex", model, result, ranks=2).returncode == 0
    result.write_text(json.dumps(json.loads(result.read_text()) | {"primal": {"x": 0.5, "y": 0.5}}))
    plain, strict = (run_python("-m", "ppd", "verify", *flags, model, result) for flags in ([], ["--vertex"]))
    assert (plain.returncode, strict.returncode) == (0, 1)
    assert "no      vertex" in plain.stdout
    assert "FAILED  vertex" in strict.stdout

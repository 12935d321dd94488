import highspy
import pytest

from ppd.core.errors import InputError
from ppd.formats.result_file import result_text
from ppd.formats.solution_file import solution_text
from ppd.formats.start_solution import read_start_solution
from tests.diagnostics.samples import sample_result
from tests.support import DIET_MPS


def read(folder, text, encoding="utf-8"):
    (folder / "start").write_bytes(text.encode(encoding))
    return read_start_solution(folder / "start")


@pytest.mark.parametrize("write", [solution_text, result_text])
def test_what_ppd_wrote(tmp_path, write):
    result = sample_result(status="feasible", integer=True, lp_bound=1.0, rests_on=["pricer"])
    assert read(tmp_path, write(result)) == result.primal


@pytest.mark.parametrize("style", [0, 4], ids=["raw", "sparse"])
def test_what_highs_wrote(tmp_path, style):
    (tmp_path / "a.mps").write_text(DIET_MPS)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.mps"))
    highs.run()
    highs.writeSolution(str(tmp_path / "a.sol"), style)
    assert read_start_solution(tmp_path / "a.sol") == {"tofu": 2}


@pytest.mark.parametrize(
    "text",
    [
        "# Solution for model m\n# Objective value = 7\né 2\nzero -0\n#1 1e+00\nx y 3\n",
        "solution status: optimal solution found\nobjective value:  7\né  2 \t(obj:1)\n#1  1 \t(obj:0)\nx y 3 (obj:2)",
        "=OBJ= 7\r\n\r\n  é\t2\r\n#1 1\r\nx y 3\r\nx y 3\r\n",
    ],
    ids=["Gurobi", "SCIP", "typed"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_other_layouts(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {"é": 2, "#1": 1, "x y": 3}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("\n", "empty"),
        ("=infeas=\n", "no solution"),
        ("solution status: infeasible\nno solution available\n", "no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no solution"),
        ('{"status": "no_solution", "primal": {}}', "no solution"),
        ("Model status\nOptimal\n# Columns 2\nx 1\n", "line 3: 2 columns should follow"),
        ("x 1\n\ny\n", "line 3: expected a column's name and a finite number"),
        ("x nan\n", "line 1: expected"),
        ("x 1,5\n", "decimals with a point"),
        ("x 1\nx 2\n", "line 2: the column 'x' has another value"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)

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


def written_by_highs(tmp_path, style):
    (tmp_path / "a.mps").write_text(DIET_MPS)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.mps"))
    highs.changeColIntegrality(highs.getColByName("tofu")[1], highspy.HighsVarType.kInteger)
    highs.run()
    highs.writeSolution(str(tmp_path / "a.sol"), style)
    return tmp_path / "a.sol"


@pytest.mark.parametrize("style", [0, 4, 5], ids=["raw", "sparse", "partial"])
def test_what_highs_wrote(tmp_path, style):
    assert read_start_solution(written_by_highs(tmp_path, style)) == {"tofu": 2}


@pytest.mark.parametrize(("style", "name"), [(-1, "old style"), (1, "pretty style"), (2, "GLPK"), (3, "GLPK")])
def test_the_other_styles_of_highs_are_refused_by_name(tmp_path, style, name):
    with pytest.raises(InputError, match=name):
        read_start_solution(written_by_highs(tmp_path, style))


def cplex_solution(*values):
    listed = "".join(f'<variable name="{name}" index="0" value="{value}"/>\n' for name, value in values)
    rows = '<linearConstraints><constraint name="r" index="0" slack="4"/></linearConstraints>'
    return f'<CPLEXSolution version="1.2">{rows}<variables>\n{listed}</variables></CPLEXSolution>'


CPLEX_POOL = (
    '<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>\n<CPLEXSolutions>'
    + cplex_solution(("é", 2), ("#1", 1), ("zero", 0), ("x y", 3))
    + cplex_solution(("é", 5))
    + "</CPLEXSolutions>"
)


@pytest.mark.parametrize(
    "text",
    [
        "# Solution for model m\n# Objective value = 7\né 2\nzero -0\n#1 1e+00\nx y 3\n",
        "solution status: optimal solution found\nobjective value:  7\né  2 \t(obj:1)\n#1  1 \t(obj:0)\nx y 3 (obj:2)",
        "=OBJ= 7\r\n\r\n  é\t2\r\n#1 1\r\nx y 3\r\nx y 3\r\n",
        "Optimal - objective value 7.00000000\n      0 é   2   1\n      4 #1  1   0\n      5 x y  3   -2\n",
        "Stopped on time - objective value 7\n 0 r 9 0\n 1 s 9 0\n 0 é 2 1\n 1 z 0 1\n** 2 #1 1 0\n 3 x y 3 2\n",
        "name,solution\né,2\n#1,1\nx y,3\n",
        CPLEX_POOL,
        '{ "SolutionInfo": {}, "Vars": [{"VarName": "é", "X": 2}, {"VarName": "#1", "X": "1"}, '
        '{"VarName": "x y", "X": 3}]}',
    ],
    ids=["Gurobi", "SCIP", "typed", "Cbc", "Cbc with rows", "Cbc's CSV", "CPLEX", "Gurobi's JSON"],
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
        ("Infeasible - objective value 9\n 0 x 2 1\n", "no solution to start from: Cbc says 'Infeasible'"),
        ("Stopped on time (no integer solution - continuous used) - objective value 1\n 0 x .5 1\n", "no solution"),
        ("Optimal - objective value 9\n 0 x 2 1\nx 2\n", "line 3: expected Cbc's next id"),
        (CPLEX_POOL[:-30], "not valid XML"),
        (cplex_solution(("x", "one")), "line 2: expected a column's name and a finite number"),
        (cplex_solution(), "no solution"),
        ('<?xml version="1.0"?><plan/>', "not a solution from CPLEX"),
        ('{"SolutionInfo": {"Status": 3}}', "no solution"),
        ('{"SolutionInfo": {}, "Vars": [{"VTag": ["t"], "X": 1}]}', "a VarName and an X"),
        ("x nan\n", "line 1: expected"),
        ("x 1,5\n", "decimals with a point"),
        ("x 1\nx 2\n", "line 2: the column 'x' has another value"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)

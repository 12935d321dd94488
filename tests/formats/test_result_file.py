import json
from dataclasses import fields

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppd.core.errors import InputError
from ppd.core.result import ColumnValues, Quality, Result, Round
from ppd.formats.result_file import read_result, result_from_json, result_text, result_to_json
from ppd.formats.solution_file import solution_text
from tests.diagnostics.samples import sample_result

NOTHING = dict.fromkeys(["objective", "bound", "gap", "solution", "row_activity", "y", "basis"])
INTEGER = {
    "status": "feasible",
    "integer": "all",
    "lp_bound": 1.5,
    "objective_step": 1,
    "rests_on": ["branch-and-bound"],
}
ORIGIN = ColumnValues(np.empty(0, np.int64), np.empty(0), [])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        INTEGER,
        NOTHING | {"status": "infeasible", "farkas_ray": np.array([1.0, -0.5])},
        NOTHING | {"status": "unbounded", "solution": ORIGIN, "primal_ray": sample_result().solution},
        {"rows": 0, "row_names": [], "y": np.empty(0), "row_activity": np.empty(0), "resumed_from_round": 0},
    ],
)
def test_every_field_comes_back(tmp_path, changes):
    result = sample_result(**changes)
    (tmp_path / "result.json").write_text(result_text(result))
    back = read_result(tmp_path / "result.json")
    for field in fields(Result):
        before, after = getattr(result, field.name), getattr(back, field.name)
        np.testing.assert_equal(getattr(after, "__dict__", after), getattr(before, "__dict__", before), field.name)


def test_the_json_is_strict_and_has_the_promised_fields():
    history = [Round("sifting", 1, np.inf, -np.inf, np.nan, None, np.int64(3), 1, 0.1)]
    result = sample_result(bound=-np.inf, gap=np.nan, quality=Quality(basis_condition=np.inf), history=history)
    document = json.loads(result_text(result), parse_constant=pytest.fail)
    promised = "status objective bound gap rows columns ranks rounds resumed_from_round seconds peak_memory_bytes"
    assert set(promised.split()) < set(document)
    assert (document["bound"], document["gap"], document["format_version"]) == (None, None, 1)
    assert document["primal"] == {"b": 1.0, "a": 1 / 3}
    assert document["duals"] == {"Zürich": -2.5, "東京": 0.0}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_again_reads_the_same(tmp_path, encoding):
    text = json.dumps(result_to_json(sample_result()), indent=2, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "result.json").write_bytes(text.encode(encoding))
    assert read_result(tmp_path / "result.json").duals == sample_result().duals


def test_sorted_keys_do_not_mix_up_columns():
    document = json.loads(json.dumps(result_to_json(sample_result()), sort_keys=True))
    np.testing.assert_equal(result_from_json(document).x, sample_result().x)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{\n"status": "optimal",\n', "line 3: not JSON"),
        ("[1]", "not a ppd result"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ('{"status": "best"}', "status must be one of"),
        ('{"status": "optimal", "format_version": 3}', "format version 3"),
        ('{"status": "optimal", "integer": 1}', "integer must be"),
        ('{"status": "optimal", "rests_on": "pricer"}', "rests_on must be"),
        ('{"status": "optimal", "objective": NaN}', "objective must be a finite number"),
        ('{"status": "optimal", "primal": {"x": "1"}}', "primal of 'x'"),
        ('{"status": "optimal", "primal": {"x": 1, "x": 2}}', "'x' is given twice"),
        ('{"status": "optimal"}', "is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, complaint):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json.*{complaint}"):
        read_result(tmp_path / "bad.json")


@given(
    st.sampled_from(list(result_to_json(sample_result()))),
    st.recursive(
        st.none() | st.floats() | st.text("ab", max_size=2),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("ab", max_size=2), inner),
        max_leaves=4,
    ),
)
def test_any_damage_gives_a_result_or_an_input_error(key, value):
    try:
        result = result_from_json(result_to_json(sample_result()) | {key: value})
    except InputError:
        return
    assert isinstance(result, Result)


def test_the_solution_file_has_the_objective_and_exact_values():
    assert solution_text(sample_result(objective=7.0)) == "=obj= 7\nb 1\na 0.3333333333333333\n"
    assert solution_text(sample_result(status="infeasible", **NOTHING)) == "=infeas=\n"
    assert solution_text(sample_result(status="time_limit", **NOTHING)) is None


@pytest.mark.parametrize("status", ["unbounded", "time_limit", "round_limit", "interrupted", "numerical_error"])
def test_a_solution_that_is_not_optimal_says_so_in_comments(status):
    lines = solution_text(sample_result(status=status, objective=7.0, model_notes=["two\nlines"])).splitlines()
    assert [line for line in lines if line[0] != "#"] == ["=obj= 7", "b 1", "a 0.3333333333333333"]
    assert lines[1].startswith(f"# status: {status}")
    assert "# note: two\\nlines" in lines


def test_the_text_is_the_document_indented_by_one():
    result = sample_result(message='a "line"\nbreak', seconds={"solve": float("inf"), "read": 1})
    assert result_text(result) == json.dumps(result_to_json(result), indent=1, allow_nan=False) + "\n"


def test_an_integer_result_has_a_version_of_its_own():
    result = sample_result(**INTEGER, bound=2.0)
    assert result_to_json(result)["format_version"] == 2
    assert "integer" not in result_to_json(sample_result())


@pytest.mark.parametrize(("status", "objective"), [("optimal", 7.0), ("time_limit", 7.0), ("unbounded", None)])
def test_highs_reads_an_integer_solution(tmp_path, status, objective):
    result = sample_result(**INTEGER | {"status": status}, objective=objective, bound=2.0, model_notes=["a note"])
    (tmp_path / "a.sol").write_text(solution_text(result))
    (tmp_path / "a.lp").write_text("Minimize\n a + b + c\nSubject To\n a + b + c >= 1\nGeneral\n b\nEnd\n")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.lp"))
    assert highs.readSolution(str(tmp_path / "a.sol"), 0) == highspy.HighsStatus.kOk
    assert highs.getSolution().col_value == [1 / 3, 1, 0]

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ppd.formats.common.drop_duplicates import drop_duplicates
from tests.formats.models import ALONE, INF, plain, source_of


def survivors(folder, rows, columns, **settings):
    return plain(drop_duplicates(source_of(rows, columns, block_columns=2, **settings), ALONE, folder))[1]


def optimum(rows, columns, maximize, integers):
    names, cost, lower, upper, entries = zip(*columns, strict=True)
    matrix = [[column.get(i, 0) for column in entries] for i in range(len(rows))]
    constraints = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
    cost, marks = np.array(cost) * (-1 if maximize else 1), [name in integers for name in names]
    result = milp(cost, constraints=constraints, bounds=Bounds(lower, upper), integrality=marks)
    return result.fun if result.success else None


@pytest.mark.parametrize(
    ("row", "upper", "maximize", "kept"),
    [
        ((1, 1), INF, False, "bd"),
        ((1, 1), INF, True, "ad"),
        ((1, 1), 1, False, "bd"),
        ((1, INF), 1, False, "bd"),
        ((1, INF), 1, True, "abcd"),
        ((2, 2), 1, False, "abcd"),
    ],
)
def test_the_best_twin_stays_when_it_has_room(tmp_path, row, upper, maximize, kept):
    entries = [{0: 1, 1: 1}, {1: 1, 0: 1}, {0: 1, 1: 1}, {0: 1, 1: 2}]
    columns = [(name, cost, 0, upper, e) for name, cost, e in zip("abcd", (5, 3, 3, 9), entries, strict=True)]
    left = survivors(tmp_path, [("r", *row), ("s", *row)], columns, maximize=maximize)
    assert left == [column for column in columns if column[0] in kept]


@pytest.mark.parametrize(("integers", "kept"), [("", "a"), ("a", "ab"), ("ab", "ac"), ("bc", "a")])
def test_a_continuous_column_yields_only_to_another(tmp_path, integers, kept):
    columns = [(name, cost, 0, INF, {0: 2}) for cost, name in enumerate("abc")]
    assert "".join(c[0] for c in survivors(tmp_path, [("r", 1, 1)], columns, integers=integers)) == kept


def test_a_bound_that_binds_only_an_integer_leaves_no_room(tmp_path):
    columns = [("a", 1, 0, 1.5, {0: 1}), ("b", 2, 0, 1, {0: 1})]
    assert survivors(tmp_path, [("r", 1.5, INF)], columns) == columns


def test_the_optimum_never_changes(tmp_path):
    random, dropped, solved = np.random.default_rng(1), 0, 0

    def pick(*choices):
        return choices[random.integers(len(choices))]

    for _ in range(120):
        rows = [(name, *pick((1, 1), (1, INF), (-INF, 2), (2, 3))) for name in "rs"]
        shapes = [{0: 1}, {1: 1}, {0: 1, 1: 1}, pick({0: 2}, {0: -1, 1: 1}, {})]
        bounds = [(0, INF), (0, 1), (0, 1), (0, 0.25), pick((0, 3), (-1, 1), (0.5, INF))]
        columns = [(f"x{j}", pick(-1, 0, 1, 2, 3, 4), *pick(*bounds), pick(*shapes)) for j in range(9)]
        maximize = pick(False, False, True)
        integers = {column[0] for column in columns if random.random() < 0.3}
        left = survivors(tmp_path, rows, columns, maximize=maximize, integers=integers)
        for whole in (integers, {column[0] for column in columns}, ()):
            expected = optimum(rows, columns, maximize, whole)
            assert optimum(rows, left, maximize, whole) == pytest.approx(expected, abs=1e-5)
        dropped, solved = dropped + len(columns) - len(left), solved + (expected is not None)
    assert dropped > 120 and solved > 60

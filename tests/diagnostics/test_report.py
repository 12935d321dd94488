import re
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import pytest

from ppd.core.result import ColumnValues, Finding, Quality, Round
from ppd.diagnostics.report import render_report
from tests.diagnostics.samples import sample_result


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_shows_the_answer_and_needs_nothing_else():
    html = render_report(sample_result(), "crew.mps", [Finding("warning", "range", "too wide", "rescale")])
    page = Page(html)
    assert page.tags.count("svg") == 2
    assert {"61844", "optimal", "Zürich", "0.333333333", "rank 1", "pricing", "Remedy: rescale"} <= set(page.texts)
    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    assert not re.search(r"https?:|url\(|@import", html)


def test_names_stay_text():
    name = '"></td></title><script>alert(1)</script><img src=x onerror=y>&amp;'
    columns = ColumnValues(np.array([0]), np.array([1.0]), [name])
    hostile = sample_result(
        message=name,
        notes=[name],
        row_names=[name, name],
        solution=columns,
        primal_ray=columns,
        farkas_ray=np.ones(2),
        phase_seconds=[{name: 1.0}],
    )
    page = Page(render_report(hostile, name, [Finding("warning", name, name, name)]))
    assert not {"script", "img"} & set(page.tags)
    assert name in page.texts


def test_a_result_with_nothing_in_it_still_renders():
    empty = dict.fromkeys(["objective", "bound", "gap", "solution", "y"]) | {"history": [], "phase_seconds": []}
    page = Page(render_report(sample_result(status="time_limit", quality=Quality(), **empty), "model"))
    assert "time limit" in page.texts
    assert "svg" not in page.tags


@pytest.mark.parametrize("values", [[0.0], [5.0, 5.0], [-1e18, 1e-9], [1.0, 1.0 + 1e-15], [np.inf, -3.0]])
def test_every_point_lies_inside_its_chart(values):
    history = [Round("sifting", k, value, None, None, None, 1, 1, 0.0) for k, value in enumerate(values)]
    page = Page(render_report(sample_result(history=history), "model"))
    heights = [float(value) for name, value in page.attributes if name == "cy"]
    assert len(heights) == np.isfinite(values).sum()
    assert all(0 <= height <= 250 for height in heights)


def test_a_huge_result_makes_a_small_page():
    solution = ColumnValues(np.arange(50_000), np.arange(50_000) + 1.0, [f"C{j}" for j in range(50_000)])
    times = [{f"phase {k}": 1.0 for k in range(12)}] * 1000
    html = render_report(sample_result(solution=solution, phase_seconds=times), "model")
    assert "the largest 2,000 of 50,000" in html
    assert "<td>C49999</td>" in html
    assert len(html) < 200_000


@pytest.mark.parametrize(
    ("proof", "lines"),
    [
        (
            {"status": "infeasible", "farkas_ray": np.array([0.5, -1.0])},
            ["東京", "upper", "-1", "Zürich", "lower", "0.5"],
        ),
        (
            {"status": "unbounded", "primal_ray": ColumnValues(np.array([0, 1]), np.array([-1.0, 2.0]), ["p", "q"])},
            ["q", "up", "2", "p", "down", "-1"],
        ),
    ],
    ids=["infeasible", "unbounded"],
)
def test_a_proof_comes_before_all_else(proof, lines):
    texts = [text for text in Page(render_report(sample_result(**proof), "model")).texts if text.strip()]
    assert texts[: texts.index("Objective")][-6:] == lines


def integer_result(**changes):
    found = [(None, 61844.0, 1.5), (70000.0, 61844.0, 2.0), (62000.0, 61844.0, 3.0), (62000.0, 61900.0, 4.0)]
    search = [
        Round("integer", k, best, bound, None, None, 9, 9, time) for k, (best, bound, time) in enumerate(found, 1)
    ]
    fields = {"status": "feasible", "integer": True, "objective": 62000.0, "bound": 61900.0, "lp_bound": 61843.5}
    return sample_result(history=sample_result().history + search, seconds={"solve": 5.0}, **fields | changes)


def test_an_integer_search_is_plotted_apart_from_its_relaxation():
    html = render_report(integer_result(), "model")
    search, relaxation = (Page(chart) for chart in re.findall("<svg.*?</svg>", html)[:2])
    assert [text for text in search.texts if ": " in text] == [
        "2.00 s: incumbent 70000",
        "3.00 s: incumbent 62000",
        "1.50 s: bound 61844",
        "4.00 s: bound 61900",
    ]
    for line in (value for name, value in search.attributes if name == "points"):
        corners = [corner.split(",") for corner in line.split()]
        assert all(a[0] == b[0] or a[1] == b[1] for a, b in pairwise(corners))
        assert corners[-1][0] == "506.0"  # the right edge: the end of the solve
    assert relaxation.tags.count("circle") == 3


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({}, "LP relaxation prove a bound of 61843.5 over every column", "rests on"),
        ({"objective_step": 100.0}, "multiples of 100", "rests on"),
        ({"rests_on": ["branch-and-bound"]}, "beyond that rests on branch and bound", "pricer"),
        ({"rests_on": ["pricer"]}, "rests on the pricer's word", "over every column."),
        (
            {"status": "infeasible", "bound": None, "rests_on": ["branch-and-bound"]},
            "The status rests on",
            "a bound of",
        ),
    ],
)
def test_it_says_what_a_bound_rests_on(changes, said, unsaid):
    text = "".join(Page(render_report(integer_result(**changes), "model")).texts)
    assert said in text and unsaid not in text

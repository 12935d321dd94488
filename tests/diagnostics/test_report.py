import re
from html.parser import HTMLParser

import numpy as np
import pytest

from ppd.core.finding import Finding
from ppd.core.result import ColumnValues, Quality, Round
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

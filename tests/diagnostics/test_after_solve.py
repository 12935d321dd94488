import pytest

from ppd.core.result import Quality, Round
from ppd.diagnostics.after_solve import findings_after
from tests.diagnostics.samples import sample_result


def rounds(bounds, iterations=5):
    return [Round("primal-dual", k, 100.0, bound, None, 0.1, 9, iterations, k) for k, bound in enumerate(bounds)]


@pytest.mark.parametrize(
    ("changes", "topics"),
    [
        ({}, []),
        ({"quality": Quality(), "history": []}, []),
        ({"quality": Quality(basis_condition=1e11)}, ["conditioning"]),
        ({"quality": Quality(degenerate_share=0.8)}, ["degeneracy"]),
        ({"quality": Quality(dual_residual=1e-4)}, ["residuals"]),
        ({"status": "numerical_error"}, ["residuals"]),
        ({"history": rounds([50.0] * 12)}, ["stalling"]),
        ({"history": rounds(range(12))}, []),
        ({"history": [Round("integer", k, 1e12 - k, 0.0, None, None, 9, 0, k) for k in range(12)]}, []),
        ({"status": "feasible", "quality": Quality(primal_residual=1e-4)}, ["residuals"]),
        ({"history": rounds([50.0], iterations=100_000)}, ["iterations"]),
    ],
)
def test_findings_follow_from_the_result(changes, topics):
    findings = findings_after(sample_result(**changes))
    assert [finding.topic for finding in findings] == topics
    assert all(finding.remedy for finding in findings)

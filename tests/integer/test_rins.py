import ppd
from ppd.integer import rank_search
from tests.flow_models import depots


def test_a_wide_model_that_is_no_set_model_gets_its_solution_from_the_lps_neighbourhood(monkeypatch):
    monkeypatch.setattr(rank_search.RankSearch, "_is_proof_due", lambda _: False)
    monkeypatch.setattr(rank_search.RankSearch, "_is_wide", lambda _: True)
    problem = depots(4, 5, 110)
    relaxed = ppd.solve(problem.model())
    assert (abs(relaxed.x - relaxed.x.round()) > 1e-3).any()
    result = ppd.solve(problem.model(), ppd.Options(integer=True, integer_gap=2e-3, time_limit=100))
    assert result.status == "optimal" and result.objective < 1.002 * relaxed.objective

"""The branch-and-price tree against enumeration, with the heuristics and the other proofs kept out of it."""

import dataclasses
import time

import numpy as np
import pytest

import ppd
from ppd.integer import rank_search, search
from ppd.integer.branch_and_price import node_queue, tree, turns
from ppd.integer.heuristics.portfolio import Portfolio
from tests.tree_models import SetModel, set_model

pytestmark = pytest.mark.mpi

EXACT = ppd.Options(integer=True, integer_gap=0, time_limit=10)
SEEDS = range(12)


def idle():
    time.sleep(0.002)
    return 0.0


@pytest.fixture(autouse=True)
def tree_alone(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROWS", 0)
    monkeypatch.setattr(rank_search.RankSearch, "_is_proof_due", lambda _: False)
    monkeypatch.setattr(rank_search.TreeProof, "advance", lambda *_: None)
    monkeypatch.setattr(rank_search, "can_enumerate", lambda *_: False)
    monkeypatch.setattr(turns, "_DIVE_WEIGHT", 0)
    monkeypatch.setattr(turns, "_PRICED_DIVE_WEIGHT", 0)
    monkeypatch.setattr(Portfolio, "shares", lambda _: {idle: 1.0})


def check(model, result):
    if (optimum := model.optimum()) is None:
        assert result.status == "infeasible"
        return
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))
    sense = -1 if model.maximize else 1
    assert all(sense * record.bound <= sense * optimum + 1e-6 for record in result.history if record.bound is not None)


def test_explicit_models_agree_with_enumeration(comm):
    nodes = 0
    for seed in SEEDS:
        check(model := set_model(seed), result := ppd.solve(model.explicit(), EXACT, comm=comm))
        nodes += result.nodes
    assert nodes > 3 * len(SEEDS)


@pytest.mark.parametrize("kind", ["pairs", "promises", "heuristic", "split"])
def test_priced_models_agree_with_enumeration(comm, kind):
    nodes = 0
    for seed in SEEDS[:: 1 if kind == "pairs" else 2]:
        model, given = set_model(seed + (kind == "promises")), 10 * (seed % 4 == 2)
        terms = {
            "pairs": {"branches": True},
            "promises": {"branches": True, "most_columns": model.items, "cost_step": 1},
            "heuristic": {"branches": True, "heuristic": model.pricer(skipped=60)},
            "split": {"split": model.split, "allows": model.allows},
        }[kind]
        given *= kind != "split"
        result = ppd.solve(model.first(given), EXACT, comm=comm, pricer=model.pricer(skipped=given, **terms))
        check(model, result)
        assert all(name in (f"P{j}", f"P{j}~{name.partition('~')[2]}") for name, j in result.payloads.items())
        assert len(result.payloads) == sum(name[0] == "P" for name in result.primal)
        assert result.rests_on[:1] == ["pricer"]
        nodes += result.nodes
    assert nodes > len(SEEDS)


def test_three_rows_are_proved_by_a_pricer_that_branches_and_not_by_a_plain_one(comm):
    model = SetModel(np.ones(6), np.hstack([1 - np.eye(3), np.eye(3)]), np.ones(3), np.ones(3), 3)
    proved = ppd.solve(model.first(), EXACT, comm=comm, pricer=model.pricer(branches=True))
    assert (proved.status, proved.objective, proved.lp_bound) == ("optimal", 2, pytest.approx(1.5))
    assert proved.rests_on == ["pricer", "branch-and-bound"]


def test_a_pricer_that_ignores_a_decision_is_named(comm):
    model = set_model(1)
    deaf = model.pricer()

    def pricer(request):
        return deaf(dataclasses.replace(request, together=request.together[:0], apart=request.apart[:0]))

    with pytest.raises(ppd.InputError, match="together, apart or decisions rule out"):
        ppd.solve(model.first(), EXACT, comm=comm, pricer=ppd.Pricer(pricer, branches=True))


def test_no_node_is_lost_or_solved_twice_and_every_rank_has_some(comm, monkeypatch):
    processed, process, finish, made = [], tree.Tree._process, node_queue.NodeQueue.finish, []
    monkeypatch.setattr(tree.Tree, "_process", lambda *given: process(*given) or processed.append(given[1].decisions))
    monkeypatch.setattr(
        node_queue.NodeQueue, "finish", lambda *given: made.extend(n.decisions for n in given[1]) or finish(*given)
    )
    model = set_model(11, 36, 900)
    result = ppd.solve(model.explicit(), EXACT, comm=comm)
    by_rank, all_made = comm.allgather(list(processed)), [()] + [each for part in comm.allgather(made) for each in part]
    everything = [each for part in by_rank for each in part]
    assert result.status == "optimal" and all(by_rank) and len(set(everything)) == len(everything)
    assert set(everything) <= set(all_made) and len(all_made) - len(everything) <= result.open_nodes + comm.size


@pytest.mark.parametrize("kind", ["explicit", "pairs", "split"])
def test_a_search_that_is_stopped_again_and_again_goes_on_from_its_open_nodes(comm, kind, tmp_path, monkeypatch):
    rng, process, resumes = np.random.default_rng(comm.size), tree.Tree._process, 0
    for seed in SEEDS[1:4]:
        model, options = (
            set_model(seed, 17, 170),
            dataclasses.replace(EXACT, checkpoint=comm.broadcast(tmp_path) / str(seed)),
        )
        terms = {"pairs": {"branches": True}, "split": {"split": model.split, "allows": model.allows}}.get(kind)
        for _ in range(200):
            left = [rng.integers(2, 12)]
            with ppd.Solver(model.first() if terms else model.explicit(), options, comm=comm) as solver:

                def counted(*given, left=left, solver=solver):
                    process(*given)
                    left[0] -= 1
                    if not left[0]:
                        solver.interrupt()

                monkeypatch.setattr(tree.Tree, "_process", counted)
                result = solver.solve(pricer=terms and model.pricer(**terms))
            resumes += any("checkpoint's tree" in note for note in result.notes)
            if result.status != "interrupted":
                break
        check(model, result)
    assert resumes >= 2


def test_a_column_from_another_rank_s_node_is_pooled_without_that_node_s_bounds(comm, monkeypatch):
    pools, process = [], tree.Tree._process

    def receiving(searcher, node):
        if node.columns is not None and len(node.columns):
            priced, ones = searcher._state.priced, np.ones(len(node.columns))
            priced.unpack(priced.pack(dataclasses.replace(node.columns, lower=ones, upper=ones)))
            pools.append(priced.pool)
        process(searcher, node)

    monkeypatch.setattr(tree.Tree, "_process", receiving)
    for model in map(set_model, SEEDS[:5]):
        check(model, ppd.solve(model.first(), EXACT, comm=comm, pricer=model.pricer(branches=True)))
    assert comm.sum(len(pools)) and all(pool.lower is pool.upper is None for pool in pools)

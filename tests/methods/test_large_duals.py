"""The barrier's path after a large-dual restart."""

import numpy as np

import ppd
from ppd.cluster.communicator import Communicator
from ppd.engine.loaded_model import LoadedModel
from ppd.generate import crew
from ppd.numerics import barrier


def test_a_dual_step_that_leaps_past_outside_columns_is_partly_taken_back(monkeypatch):
    retreats, retreat = [], barrier.Barrier.retreat

    def watched(path, new, reduced):
        leapt, renewed = path.point, retreat(path, new, reduced)
        if path.point is not leapt:
            retreats.append((leapt, path.point, reduced, renewed, new.reduced_costs(path.point.y)))
        return renewed

    monkeypatch.setattr(barrier.Barrier, "retreat", watched)
    monkeypatch.setattr(barrier, "_MOST_VIOLATION", 1.0)  # a model this small seldom leaps as far as a large one
    monkeypatch.setattr(crew, "DEADHEAD_COST", 5e6)
    comm, options = Communicator(), ppd.Options(start="barrier")
    result = LoadedModel(crew.crew_source(400, 48_000, 4, comm), comm, options).solve(options)
    assert (result.status, result.rounds) == ("optimal", 0)
    assert any(renewed.min() > reduced.min() for _, _, reduced, renewed, _ in retreats)
    for leapt, point, _, renewed, recomputed in retreats:
        np.testing.assert_allclose(renewed, recomputed, rtol=1e-6, atol=1e-6)
        assert point.x is leapt.x and point.z.min() > 0

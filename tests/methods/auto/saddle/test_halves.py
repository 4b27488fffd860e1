import numpy as np
import pytest

import pommel as pm
from pommel.kernels import entrywise_step
from pommel.methods.auto.saddle.halves import Half
from pommel.problems.model import Model

SIZE = 5000
RANDOM = np.random.default_rng(0)
COSTS = {
    "program": pm.Linear(RANDOM.normal(size=SIZE)) + pm.Box(0, RANDOM.random(SIZE)),
    "elastic net": 0.3 * pm.L1() + pm.SquaredL2(RANDOM.normal(size=SIZE)) + pm.Box(-1, None),
    "hinge": pm.Hinge(),
    "rows": pm.Box(np.where(RANDOM.random(SIZE) < 0.5, -np.inf, -0.2), 0.4).conjugate(),
    "huber's dual": pm.Huber(0.5).conjugate(),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_compiled_half_step_matches_its_formula(name, monkeypatch):
    calls, compiled = [], entrywise_step.half_step
    monkeypatch.setattr(entrywise_step, "half_step", lambda *a: calls.append(compiled(*a)))
    anchor, point, image = np.random.default_rng(1).normal(size=(3, SIZE))
    half = Half([Model(pm.Minimize(COSTS[name], SIZE)).composite().simple], anchor)
    half.point[...] = point
    half.set_steps([0.7])
    half.advance(image, -1.0, 0.9)

    proposal = COSTS[name].prox(point - 0.7 * image, 0.7)
    assert len(calls) == 1
    np.testing.assert_allclose(half.proposal, proposal, atol=1e-14)
    np.testing.assert_allclose(half.point, 0.9 * (2 * proposal - point) + 0.1 * anchor, atol=1e-14)

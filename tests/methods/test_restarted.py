import numpy as np
import pytest

import pommel as pm
from tests.problems.gallery import FLAT

GAME = pm.Saddle(np.random.default_rng(0).uniform(-1, 1, (20, 12)), pm.Simplex(), pm.Simplex())


@pytest.mark.parametrize("name", ["acc-sp-hpe", "apd"])
def test_restarts_reach_a_gap_that_the_plain_method_does_not(name):
    restarted = pm.solve(GAME, f"restarted-{name}", rtol=0, atol=1e-8, max_iter=5000)
    assert (restarted.status, restarted.method) == ("solved", f"restarted-{name}")
    assert restarted.value == pytest.approx(pm.solve(GAME).value, abs=1e-8)
    plain = pm.solve(GAME, name, rtol=0, atol=1e-8, max_iter=restarted.iterations)
    assert plain.gap > 100 * restarted.gap


@pytest.mark.parametrize("name", ["apg", "fista"])
def test_restarts_give_accelerated_methods_a_linear_rate(name):
    problem = pm.Minimize(FLAT + pm.Box(-0.2, 0.2))
    restarted = pm.solve(problem, f"restarted-{name}", rtol=1e-11)
    assert restarted.status == "solved"
    assert not pm.solve(problem, name, rtol=1e-11, max_iter=restarted.iterations).converged


@pytest.mark.parametrize(
    "name", ["condat-vu", "acc-bd", "tseng-bd", "korpelevich", "mirror-prox", "nesterov-smoothing"]
)
def test_any_method_can_be_restarted(name):
    result = pm.solve(GAME, f"restarted-{name}", rtol=0, atol=3e-3, max_iter=5000)
    assert result.status == "solved"


def test_a_name_is_not_a_method():
    with pytest.raises(pm.InputError, match="restarted-NAME"):
        pm.methods.Restarted("apg")

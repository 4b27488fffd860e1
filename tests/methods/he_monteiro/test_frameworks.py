"""What a researcher's own inner step gets from the frameworks."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import pommel as pm
from pommel.methods import HPE, AccBD, BlockHPE, Triple
from tests.methods.known_optima import assert_solves, known

pytestmark = pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")


def forward_backward(problem, anchor, step, query):
    force = problem.field(query)
    point = problem.prox(anchor - step * force, step)
    return Triple(point, (anchor - point) / step - force + problem.field(point), 0.0, step)


class Halving(HPE):
    def candidates(self, inclusion, anchor):
        first = 2 * inclusion.previous.step if inclusion.previous else 1.0
        for halvings in range(60):
            yield forward_backward(
                inclusion, anchor, first / 2**halvings, inclusion.project(anchor)
            )


class GradientSteps(BlockHPE):
    def candidates(self, player, anchor, step):
        point, short = player.project(anchor), 1 / (player.lipschitz + 1 / step)
        while True:
            centre = point + short / step * (anchor - point)
            triple = forward_backward(player, centre, short, point)
            point = triple.point
            yield replace(triple, step=step)


@pytest.mark.parametrize("name", ["lasso", "fused", "coupling", "nash", "inequality"])
def test_an_inner_step_of_ones_own(name):
    result = assert_solves(Halving(sigma=0.8), name)
    assert result.counts.inner_iterations > result.iterations


@pytest.mark.parametrize("name", ["quadratic_game", "fused", "coupling", "nash"])
def test_a_players_step_of_ones_own(name):
    result = assert_solves(GradientSteps(), name)
    assert result.counts.inner_iterations >= 2 * result.iterations


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda triple: replace(triple, step=100 * triple.step), "error test"),
        (lambda triple: replace(triple, epsilon=1e3), "error test"),
        (lambda triple: replace(triple, residual=np.nan * triple.residual), "not finite"),
    ],
)
def test_a_faulty_inner_step_ends_the_run_with_a_true_certificate(spoil, message):
    class Faulty(HPE):
        def candidates(self, inclusion, anchor):
            yield spoil(forward_backward(inclusion, anchor, 0.5 / inclusion.lipschitz, anchor))

    result = pm.solve(known("game").problem, Faulty())
    assert result.status == "numerical_error"
    assert message in result.message
    assert result.lower <= known("game").value <= result.upper


def test_an_inner_step_must_offer_something():
    class Silent(HPE):
        def candidates(self, inclusion, anchor):
            return iter(())

    with pytest.raises(pm.InputError, match="yielded nothing"):
        pm.solve(known("game").problem, Silent())


def test_dynamic_scaling_mends_a_bad_weight_and_comes_to_rest():
    problem, options = known("game").problem, {"rtol": 1e-3, "max_iter": 600}
    assert not pm.solve(problem, AccBD(theta=1e4), **options).converged
    scaled = AccBD(theta=1e4, dynamic_scaling=True)
    assert pm.solve(problem, scaled, **options).converged
    weights = [step.inclusion._weight for step in islice(scaled.trace(problem), 500)]
    assert 10 < np.count_nonzero(np.diff(weights)) <= 60

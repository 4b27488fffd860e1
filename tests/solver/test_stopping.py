"""The tolerance as the manual states it, and the ends of runs that follow a script."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.problems.certificates.certificate import Proof
from pommel.solver.tolerance import Tolerance
from tests.problems.gallery import TALL, G

pytestmark = pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")

FREE, GAME = pm.Minimize(TALL), pm.Saddle(G, pm.Simplex(), pm.Simplex())
ROWS = pm.Minimize(TALL + pm.Box(0, 1).of(G))


def proof(value, gap, rounding=0.0, terms=100):
    return Proof(value - gap, value, value, 0.0, gap, value, rounding, terms, difference=gap)


@pytest.mark.parametrize(
    ("problem", "cold", "now", "allowed"),
    [
        (FREE, proof(100, 100), proof(3, 1), 3e-6),
        (FREE, proof(1e9 + 10, 20), proof(1e9, 1), 20e-6),
        (FREE, proof(100, 100), proof(1e-11, 1e-8), 1e-8),
        (FREE, proof(1e14, 1e14), proof(50, 1e3, terms=1e8), 50e-6),
        (GAME, proof(100, 100), proof(1e-9, 1e-8), 1e-6),
        (GAME, proof(1e14, 1e14), proof(2, 40), 2e-6),
        (GAME, proof(1e14, 1e14), replace(proof(0, 40, terms=1e14), terms=300), 3e-6),
        (FREE, proof(100, 100), proof(1e-23, 1e-23, terms=1e-22), 1e-8),
        (FREE, proof(1e16, 1e16), proof(300, 300, terms=3000), 300e-6),
        (FREE, proof(100, 100, 1e-4), proof(3, 1, 1e-4), 4e-4),
    ],
    ids=[
        *("value", "range", "zero", "far from the origin", "fair game", "poor start"),
        *("large multipliers", "vanished terms", "large column", "rounding"),
    ],
)
def test_the_gap_that_rtol_allows(problem, cold, now, allowed):
    assert Tolerance(problem, 1e-6, 0, cold).allowed(now) == pytest.approx(allowed)


@pytest.mark.parametrize(
    ("problem", "expected", "residual", "met"),
    [
        (FREE, False, 1e-7, True),
        (FREE, True, 1e-15, False),
        (ROWS, True, 1e-7, False),
        (ROWS, True, 1e-10, True),
    ],
)
def test_when_a_residual_stands_in_for_a_gap(problem, expected, residual, met):
    now = replace(proof(3, 0), lower=-np.inf, conditions=((residual, 1),), gap_expected=expected)
    tolerance = Tolerance(problem, 1e-6, 0, proof(100, 100))
    assert tolerance.met(now, tolerance.excess(now)) == met


def test_a_value_far_outside_its_bounds_does_not_set_the_scale():
    far = replace(proof(3, 1), value=-1e12, level=-1e12)
    assert Tolerance(GAME, 1e-6, 0, proof(100, 100)).excess(far) > 1


@pytest.mark.parametrize("problem", [ROWS, GAME])
def test_the_terms_of_a_runaway_point_do_not_widen_the_tolerance_at_zero(problem):
    cold = replace(proof(0, 0, terms=0), upper=np.inf)
    tolerance = Tolerance(problem, 1e-6, 0, cold, extent=5)
    near, far = (replace(proof(0, 1, terms=size), variation=size) for size in (5, 1e30))
    assert 0 < tolerance.allowed(near) == tolerance.allowed(far) < 1e-7


def test_nor_do_terms_that_owe_their_size_to_an_offset():
    cold = replace(proof(0, 0, terms=1e9), upper=np.inf)
    now = replace(proof(0, 1, terms=2e9), variation=3)
    assert Tolerance(GAME, 1e-6, 0, cold, extent=1e9).allowed(now) == pytest.approx(3e-8)


def test_the_answer_to_another_problem_is_not_sharpened():
    earlier = pm.minimize(TALL + 2 * pm.L1())
    works = [
        pm.minimize(TALL + pm.L1(), start=start, callback=press_ctrl_c).counts.certificate.products
        for start in (earlier, earlier.x)
    ]
    assert sum(works[0].values()) < sum(works[1].values())


def press_ctrl_c(state):
    raise KeyboardInterrupt


class Script(pm.methods.Method):
    """Yields the points (x, y) given, each `steps` iterations after the last."""

    def __init__(self, points, steps=50):
        self.points, self.steps = points, steps

    def check(self, model):
        pass

    def iterate(self, model, start):
        for x, y in self.points:
            blocks = np.array(x, float), y and np.array(y, float)
            yield pm.methods.Iterate(*blocks, self.steps)


# The most of x₀ + x₁ in a wide box, with x₀ + 2·x₁ ≤ 300 and 2·x₀ + x₁ ≤ 300, is 200.
PROGRAM = pm.Minimize(
    pm.Linear([-1, -1])
    + pm.Box(0, 1e4)
    + pm.Box(None, 300).of(aslinearoperator(np.array([[1.0, 2], [2, 1]])))
)


def press_ctrl_c_at_the_second_step(state):
    if state.iterations == 100:
        raise KeyboardInterrupt


def test_far_from_the_optimum_the_latest_point_is_returned_with_the_best_lower_bound():
    points = [([150, 150], [0.5, 0.5]), ([120, 110], [0.1, 0.1])]
    result = pm.solve(PROGRAM, Script(points), callback=press_ctrl_c_at_the_second_step)
    assert list(result.x) == [120, 110]
    assert (result.lower, result.upper) == (pytest.approx(-300), np.inf)
    assert "no finite gap" in result.message


def test_of_two_feasible_points_the_lower_value_wins_whatever_the_residuals():
    fit = pm.Minimize(pm.LeastSquares(aslinearoperator(np.diag([1, 1e-7])), [1, 1]))
    points = [([1, 0], None), ([1.1, 1e7], None), ([1, 1], None)]
    assert list(pm.solve(fit, Script(points, 500)).x) == [1.1, 1e7]


def test_the_best_x_is_paired_with_the_best_y():
    game = pm.Saddle([[1.0, 2], [3, 1]], pm.Simplex(), pm.Simplex())
    points = [([1 / 3, 2 / 3], [0, 1]), ([1, 0], [2 / 3, 1 / 3])]
    assert pm.solve(game, Script(points)).status == "solved"


@pytest.mark.parametrize(("speed", "status"), [(0, "stalled"), (0.5, "iteration_limit")])
def test_a_run_is_stalled_only_if_its_value_stands_still_too(speed, status):
    points = (([200 + speed * k, 0], [0, 0]) for k in count())
    assert pm.solve(PROGRAM, Script(points, 500), max_iter=30_000).status == status

"""Each geometry against its optimality conditions, an independent solver and hostile input."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import pommel as pm
from pommel.functions.geometries.choice import geometry_of
from pommel.functions.geometries.constants import form_bound, operator_bound, probed_gain
from pommel.functions.joint import simplified
from pommel.operators.convert import as_map

RAMP = np.array([0.3, -1.0, 2.0, 0.5])
BLOCKS = pm.SeparableSum([pm.Simplex(2), pm.Spectraplex(), pm.L1()], [3, (2, 2), 2])
TREEPLEX = pm.Treeplex([0, 0, 1, 1, 5, 6, 2], [2, 3, 1, 2, 2, 2, 2])
ENTROPIC = {
    "simplex": (pm.Simplex(), (4,)),
    "matrix simplex": (pm.Simplex(3), (2, 2)),
    "linear": (pm.Simplex(0.1) + pm.Linear(RAMP), (4,)),
    "squared": (pm.Simplex(2) + 30 * pm.SquaredL2(RAMP), (4,)),
    "cut": (pm.Simplex(2) + pm.Halfspace(RAMP, -0.5), (4,)),
    "face": (pm.Simplex() + pm.Halfspace(np.array([1.0, 1, 2, 3]), 1), (4,)),
    "spectraplex": (pm.Spectraplex(2), (3, 3)),
    "tilted spectraplex": (pm.Spectraplex() + pm.SquaredL2(RAMP.reshape(2, 2)), (2, 2)),
    "treeplex": (TREEPLEX, (15,)),
    "tilted treeplex": (TREEPLEX + pm.Linear(np.arange(15.0) / 9), (15,)),
    "product": (BLOCKS, (9,)),
    "tilted product": (BLOCKS + pm.Linear(np.arange(9.0)), (9,)),
}
EUCLIDEAN = {
    "box": (pm.Box(-1, 3), (4,)),
    "ball": (pm.Ball(2), (4,)),
    "dual ball": ((2 * pm.L21()).conjugate(), (2, 3)),
    "squared treeplex": (TREEPLEX + pm.SquaredL2(), (15,)),
    "capped": (pm.Simplex() + pm.Box(0, 0.4), (4,)),
}
CASES = ENTROPIC | EUCLIDEAN


def build(function, shape, entropy=True):
    bound = simplified(function._bind(shape))
    return geometry_of(bound, shape, (), entropy), bound


def scatter(geometry, function, count, spread=2.0):
    """Points of the domain, each with its mirror image."""
    random, center = np.random.default_rng(0), geometry.lift(function.start())
    slopes = spread * random.standard_normal((count, *geometry.shape))
    return [geometry.step(center, slope, 1.0) for slope in slopes]


@pytest.mark.parametrize("name", CASES)
def test_entropy_is_used_where_the_domain_has_it(name):
    assert build(*CASES[name])[0].euclidean == (name in EUCLIDEAN)
    assert build(*CASES[name], entropy=False)[0].euclidean


@pytest.mark.parametrize("entropy", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_a_step_has_the_three_point_property(name, entropy):
    """Tseng's Property 1, which holds for all u only at the true minimiser."""
    geometry, function = build(*CASES[name], entropy)
    center, *others = scatter(geometry, function, 20)
    slope, step = np.random.default_rng(1).standard_normal(geometry.shape), 0.7

    def cost(u):
        return step * (np.vdot(slope, u.x) + function.value(u.x)) + geometry.divergence(u, center)

    best = geometry.step(center, slope, step)
    assert geometry.value(best.x) == pytest.approx(function.value(best.x), abs=1e-11)
    for u in others:
        assert cost(u) >= cost(best) + geometry.divergence(u, best) - 1e-9


@pytest.mark.parametrize("entropy", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_the_distance_lies_between_the_norm_and_the_radius(name, entropy):
    geometry, function = build(*CASES[name], entropy)
    for center in [geometry.lift(function.start()), *scatter(geometry, function, 2)]:
        for point in scatter(geometry, function, 8) + scatter(geometry, function, 8, spread=1e3):
            move = point.x - center.x
            assert np.vdot(move, move) <= geometry.squared_norm(move) * (1 + 1e-12)
            distance = geometry.divergence(point, center)
            assert geometry.squared_norm(move) / 2 - 1e-10 <= distance
            assert distance <= geometry.radius(center) * (1 + 1e-12)


@pytest.mark.parametrize("name", CASES)
def test_the_steepest_direction_attains_the_dual_norm(name):
    geometry, function = build(*CASES[name])
    slope = np.random.default_rng(4).standard_normal(geometry.shape)
    steepest = geometry.steepest(slope)
    squared = geometry.squared_norm(steepest)
    assert np.vdot(slope, steepest) == pytest.approx(squared)
    for a, b in pairwise(scatter(geometry, function, 20, spread=30)):
        assert np.vdot(slope, a.x - b.x) ** 2 <= squared * geometry.squared_norm(a.x - b.x) + 1e-12


def test_radii_are_tight_at_the_centre():
    for function, entropy, radius in [
        (pm.Simplex(), True, np.log(4)),
        (pm.Simplex(), False, 3 / 8),
        (pm.Box(-1, 1), False, 2),
        (pm.Ball(3), False, 4.5),
    ]:
        geometry, bound = build(function, (4,), entropy)
        assert geometry.radius(geometry.lift(bound.start())) == pytest.approx(radius)


def test_a_step_on_the_cut_simplex_agrees_with_cvxpy():
    geometry, function = build(*CASES["cut"])
    center, slope = geometry.lift(function.start()), -RAMP + np.array([0, 0, 0, 1])
    x = cp.Variable(4)
    cost = slope @ x + 2 * cp.sum(cp.kl_div(x, center.x))
    cp.Problem(cp.Minimize(cost), [cp.sum(x) == 2, RAMP @ x <= -0.5]).solve(solver="CLARABEL")
    found = geometry.step(center, slope, 1.0).x
    np.testing.assert_allclose(found, x.value, atol=1e-4)
    assert RAMP @ found == pytest.approx(-0.5, abs=1e-13)


@pytest.mark.parametrize("step", [0.05, 1.0, 50.0])
def test_the_gradient_step_in_the_one_norm_agrees_with_cvxpy(step):
    geometry, _ = build(pm.Simplex() + pm.Linear(RAMP), (4,))
    center, slope = np.array([0.1, 0.2, 0.05, 0.65]), np.array([1.0, 0.4, -0.2, 0.0])
    x = cp.Variable(4, nonneg=True)
    cost = (slope + RAMP) @ x + cp.square(cp.norm1(x - center)) / (2 * step)
    cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1]).solve(solver="CLARABEL")
    np.testing.assert_allclose(geometry.descend(center, slope, step), x.value, atol=1e-4)


@pytest.mark.parametrize("name", ENTROPIC)
def test_long_runs_from_the_boundary_stay_finite_and_can_turn_back(name):
    geometry, function = build(*CASES[name])
    slope = np.random.default_rng(2).standard_normal(geometry.shape)
    point = geometry.lift(function.prox(-1e3 * slope, 1.0))
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        for sign in [1] * 5 + [-100] * 5:
            point = geometry.step(point, sign * 1e5 * slope, 1.0)
            assert np.isfinite(point.mirror).all()
            assert np.isfinite(function.value(point.x))
    if np.isfinite(function.diameter):
        opposite = function.prox(1e7 * slope, 1.0)
        assert np.vdot(slope, point.x) == pytest.approx(np.vdot(slope, opposite), abs=1e-3)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("rows", [pm.Simplex(), pm.Ball(), "blocks"])
@pytest.mark.parametrize("columns", [pm.Simplex(), pm.Ball(), "blocks"])
def test_operator_bounds_hold_on_the_affine_hulls(columns, rows, sparse):
    matrix = np.random.default_rng(3).uniform(-1, 1, (9, 9))
    operator = as_map(scipy.sparse.csr_array(matrix) if sparse else matrix, "A").bind((9,))
    sets = pm.SeparableSum([pm.Simplex(), pm.Simplex(), pm.Ball()], [4, 3, 2])
    sides = [build(sets if side == "blocks" else side, (9,)) for side in (columns, rows)]
    (domain, _), (dual, _) = sides
    euclidean = np.linalg.norm(matrix, 2)
    bound = operator_bound(operator, domain, dual, euclidean)
    moves = []
    for geometry, function in sides:
        points = [point.x for point in scatter(geometry, function, 40, spread=1e3)]
        chords = [a - b for a, b in pairwise(points) if np.ptp(a - b) > 1e-3]
        moves.append(np.array([d / np.sqrt(geometry.squared_norm(d)) for d in chords]))
    assert np.abs(moves[1] @ matrix @ moves[0].T).max() <= bound <= euclidean
    probed = probed_gain(operator.apply, operator.adjoint, domain, dual)
    assert bound / 3 <= probed <= bound * (1 + 1e-12)


def test_constants_on_simplices_come_from_the_entries():
    geometry, _ = build(pm.Simplex(), (3,))
    matrix = np.array([[4.0, 2, 2], [2, 3, 2], [2, 2, 3]])
    operator = as_map(matrix + 1e6, "A").bind((3,))
    assert operator_bound(operator, geometry, geometry, np.inf) == 1
    assert form_bound(as_map(matrix, "Q").bind((3,)), geometry, np.inf) == 4

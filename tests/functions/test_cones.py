"""The cones on extreme points, where Moreau's decomposition proves a projection right."""

import itertools

import numpy as np
import pytest

import pommel as pm
from pommel.functions.blocks import side_by_side
from pommel.functions.conjugate import conjugate
from pommel.functions.wrappers import shifted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZES = [0.0, 1e-200, 1e-20, 1e-9, 1e-3, 0.03, 0.7, 1.0, 3.0]
GRID = np.array(list(itertools.product([*SIZES, *(-s for s in SIZES[1:])], repeat=3))).T
POINTS = np.c_[GRID, np.random.default_rng(0).standard_normal((3, 2000))]


def second_order_miss(x, y, z):
    return np.hypot(y, z) - x


def exponential_miss(x, y, z):
    return np.maximum(-y, y * np.exp(np.minimum(x / y, 700)) - z)


def power_miss(alpha):
    return lambda x, y, z: abs(z) - x**alpha * y ** (1 - alpha)


# The cone, its inequality, a direction into it, and the map from its polar onto it.
CONES = {
    "second-order": (pm.SecondOrderCone(), second_order_miss, (1, 0, 0), lambda *v: -np.array(v)),
    "exponential": (
        pm.ExponentialCone(),
        exponential_miss,
        (-1, 1, 1),
        lambda u, v, w: (v - u, u, -w),
    ),
    **{
        f"power {a}": (
            pm.PowerCone(a),
            power_miss(a),
            (1, 1, 0),
            lambda u, v, w, a=a: (-u / a, -v / (1 - a), w),
        )
        for a in (0.5, 0.3, 0.01, 0.999)
    },
}


@pytest.mark.parametrize("name", CONES)
@pytest.mark.parametrize("unit", [1.0, 1e100])
def test_a_point_splits_into_orthogonal_parts_in_the_cone_and_its_polar(name, unit):
    cone, miss, inward, mirror = CONES[name]
    f, sizes = cone._bind(POINTS.shape), np.abs(POINTS).max(axis=0) + 1e-300
    own, polar = f.nearest(unit * POINTS), f.nearest_dual(unit * POINTS)
    assert f.value(own) == f.value(f.prox(unit * POINTS, 1.0)) == f.conjugate_value(polar) == 0
    assert np.array_equal(f.nearest(own), own)
    own, polar = own / unit / sizes, polar / unit / sizes
    assert np.abs(own + polar - POINTS / sizes).max() < 1e-13
    assert np.abs((own * polar).sum(axis=0)).max() < 1e-13
    for part in (own, np.array(mirror(*polar))):
        assert (miss(*part + 1e-12 * np.reshape(inward, (3, 1))) <= 0).all()


def test_cones_lie_along_any_axis():
    x, alpha = np.random.default_rng(1).standard_normal((2, 3, 4)), np.linspace(0.2, 0.8, 4)
    moved = pm.PowerCone(alpha, axis=-2).prox(x)
    for i, k in np.ndindex(2, 4):
        np.testing.assert_allclose(moved[i, :, k], pm.PowerCone(alpha[k]).prox(x[i, :, k]))
    assert pm.SecondOrderCone().prox([0, 3, 4]).tolist() == [2.5, 1.5, 2]
    assert pm.SecondOrderCone().prox([[-1, 2]]).tolist() == [[0, 2]]


def test_each_cone_takes_one_scale_and_stays_the_same_set():
    cones = conjugate(pm.ExponentialCone()._bind((3, 2)))
    f = side_by_side([cones, pm.L1()._bind((2,)), pm.L2()._bind((2,))])
    scales = f.allowed_scales(np.array([1.0, 2, 4, 2, 16, 2, 5, 6, 7, 8]))
    np.testing.assert_allclose(scales, [4, 2, 4, 2, 4, 2, 5, 6, 1, 1])
    x = np.random.default_rng(2).standard_normal(10)
    plain = [cones.prox(x[:6].reshape(3, 2), 1.0), [0, 0], pm.L2().prox(x[8:])]
    np.testing.assert_allclose(shifted(f, scales).prox(x, 1.0), np.concatenate(plain, axis=None))


def conic(cone, rows, offset, cost):
    """min ⟨cost, x⟩ with rows·x − offset in the cone."""
    return pm.minimize(pm.Linear(cost) + cone.of(rows, offset))


def test_conic_programs_reach_their_closed_forms():
    last = [[0], [0], [1]]
    assert conic(pm.ExponentialCone(), last, [-2, -1, 0], [1]).value == pytest.approx(np.e**2, 1e-5)
    assert conic(pm.PowerCone(0.25), last, [-16, -1, 0], [-1]).value == pytest.approx(-2, 1e-5)
    assert conic(pm.SecondOrderCone(), last, [-5, -3, 0], [1]).value == pytest.approx(-4, 1e-5)
    nearest = pm.minimize(pm.SquaredL2([0, 3, 4]) + pm.SecondOrderCone())
    assert nearest.lower <= 6.25 <= nearest.upper <= nearest.lower + 1e-6


@pytest.mark.filterwarnings("ignore::pommel.ConvergenceWarning")
@pytest.mark.parametrize("name", list(CONES)[:3])
def test_rays_prove_conic_programs_infeasible_or_unbounded(name):
    cone, _, inward, _ = CONES[name]
    outside = pm.Box(-np.array(inward) - 0.1, -np.array(inward) + 0.1)
    assert pm.minimize(outside + cone.of(np.eye(3))).status == "infeasible"
    assert conic(cone, np.eye(3), None, -np.array(inward)).status == "unbounded"


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: pm.PowerCone(1), "alpha must lie strictly"),
        (lambda: pm.PowerCone([0.5, 0.5])(np.ones((3, 4))), "alpha has shape"),
        (lambda: pm.ExponentialCone()(np.ones((4, 3))), "takes 3 entries along axis 0"),
        (lambda: pm.SecondOrderCone(1)(np.ones(3)), "axis 1 does not fit"),
        (lambda: pm.SecondOrderCone(0.5), "axis must be an integer"),
    ],
)
def test_bad_arguments_are_named(build, words):
    with pytest.raises(pm.InputError, match=words):
        build()

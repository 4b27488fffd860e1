"""One suite that every function, joint prox and rule of the calculus goes through."""

import math
import pickle
import zlib
from functools import cache, reduce
from itertools import pairwise
from operator import add

import cvxpy as cp
import numpy as np
import pytest
from numpy.linalg import norm

from pommel import functions as fn
from pommel.functions.calculus import Composition, atoms_of, usable_atoms
from pommel.functions.conjugate import conjugate
from pommel.functions.joint import join, simplified
from pommel.functions.public.function import AlreadyBound
from tests.functions import catalogue
from tests.functions.catalogue import (
    MAKERS,
    SHAPED,
    Twin,
    blockwise,
    positive_point,
    reference,
    shifted,
)
from tests.functions.traits import LETTERS, TRAITS

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:Solution may be inaccurate"
)

JOINT = [
    "simplex + box",
    "simplex + halfspace",
    "halfspace + box + simplex",
    "halfspace + box",
    "halfspace + open_box",
    "non_negative + halfspace",
    "box + open_box",
    "l1 + box",
    "open_box + l1",
    "l1 + disjoint_groups",
    "l1 + linear",
    "non_negative + linear",
    "largest + linear",
    "nuclear + squared_l2",
    "squared_l2 + simplex + linear + squared_l2",
    "huber + linear",
]
# The sums that only `join` takes.
GENERAL = [
    "hinge + open_box + squared_l2",
    "huber + box + linear",
    "pinball + l1 + non_negative",
    "box_support + l1",
    "simplex + l1 + box",
    "l21 + l1 + non_negative",
    "l2 + pinball + squared_l2",
]
ITERATIVE = ["l2 + box", "total_variation + non_negative", "least_squares + simplex + l2"]
SHIFTED = [
    "hinge",
    "poisson",
    "l1",
    "open_box",
    "ball",
    "simplex",
    "entropy",
    "squared_l2",
    "huber",
    "psd_cone",
]
BLOCKS = [
    "l1, simplex",
    "l1 + linear, open_box + squared_l2",
    "huber, hinge",
    "squared_l2, huber",
    "least_squares + ball, overlapping_groups",
]
NAMES = [
    *MAKERS,
    *SHAPED,
    *JOINT,
    *GENERAL,
    *ITERATIVE,
    *BLOCKS,
    *(f"{name}(Dx − b)" for name in SHIFTED),
]


def build(name, rng, inside, unit):
    if ", " in name:
        halves = zip(name.split(", "), np.split(inside, 2), strict=True)
        return blockwise([build(n, rng, half, unit) for n, half in halves], [inside.size // 2] * 2)
    if name.endswith("(Dx − b)"):
        twin = build(name.removesuffix("(Dx − b)"), rng, inside, unit)
        factor = -rng.uniform(1, 3, inside.shape)
        if name.startswith(("ball", "simplex", "psd_cone")):
            factor.fill(-2.0)
        return shifted(twin, factor, rng.standard_normal(inside.shape), unit)
    terms = [(MAKERS | SHAPED)[each](rng, inside, unit) for each in name.split(" + ")]
    return reduce(add, [rng.uniform(0.5, 2) * term for term in terms])


@cache
def case(name, unit=1.0):
    """The twin, its function in the form that solvers use, and some points."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    shape = (8,) if ", " in name or name == "treeplex" else (3, 3)
    twin = build(name, rng, positive_point(rng, shape), unit)
    points = [unit * size * rng.standard_normal(shape) for size in (1.0, 0.2, 3.0)]
    for point in points:
        point.flags.writeable = False
    bound = twin.function._bind(shape)
    if name not in GENERAL:
        return twin, simplified(bound), points
    joined = reduce(join, atoms_of(bound))
    return Twin(AlreadyBound(joined), twin.cost, twin.constraints), joined, points


def having(trait):
    return pytest.mark.parametrize("name", [name for name in NAMES if trait in TRAITS[name]])


everything = pytest.mark.parametrize("name", NAMES)


@everything
def test_the_traits_are_the_pinned_ones(name):
    assert {trait for trait in LETTERS.values() if getattr(case(name)[1], trait)} == TRAITS[name]


def test_the_catalogue_has_every_public_function():
    with open(catalogue.__file__, encoding="utf-8") as source:
        text = source.read()
    assert [name for name in fn.__all__ if f"fn.{name}" not in text] == []


@everything
def test_prox_and_value_agree_with_cvxpy(name):
    twin, _, (x, *_) = case(name)
    z = cp.Variable(x.shape)
    best = reference(twin.cost(z) + cp.sum_squares(z - x) / 1.4, twin.constraints(z))
    moved = twin.function.prox(x, 0.7)
    assert twin.function(moved) + norm(moved - x) ** 2 / 1.4 == pytest.approx(best, abs=1e-6)
    np.testing.assert_allclose(moved, z.value, atol=3e-4)


@everything
def test_prox_meets_its_optimality_condition(name):
    twin, _, points = case(name)
    f, steps = twin.function, (1.0, 0.05, 4.0)
    moved = [f.prox(x, step) for x, step in zip(points, steps, strict=True)]
    rivals = moved + [a + 1e-3 * (b - a) for a in moved for b in moved]
    values = [f(rival) for rival in rivals]
    for x, step, u in zip(points, steps, moved, strict=True):
        for rival, value in zip(rivals, values, strict=True):
            assert math.inf > value >= f(u) + np.vdot(x - u, rival - u) / step - 1e-9


@having("proximable")
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_change_nothing(name, unit):
    (twin, _, points), (scaled, _, _) = case(name), case(name, unit)
    for x in points:
        moved = scaled.function.prox(x * unit, unit**2)
        np.testing.assert_allclose(moved / unit, twin.function.prox(x), atol=1e-11)
        assert scaled.function(moved) == pytest.approx(twin.function(moved / unit), abs=1e-11)


@having("proximable")
def test_any_prox_output_has_a_finite_value(name):
    twin, direct, points = case(name)
    functions = [twin.function, AlreadyBound(direct)] + [
        AlreadyBound(conjugate(direct))
    ] * direct.has_conjugate
    for f in functions:
        for size in (0.0, 1e-12, 1.0, 1e6, 1e14):
            for step in (1e-9, 1.0, 1e9):
                for x in (size * points[0], size + points[1], -size + points[2]):
                    assert math.isfinite(f(f.prox(x, step))), (f, size, step)


@having("has_conjugate")
def test_conjugate_by_fenchel_young(name):
    _, f, points = case(name)
    dual = conjugate(f)
    for x in points:
        u = f.nearest(f.prox(x, 0.7))
        v = (x - u) / 0.7
        np.testing.assert_allclose(dual.prox(x / 0.7, 1 / 0.7), v, atol=1e-11)
        np.testing.assert_allclose(f.nearest_dual(v), v, atol=1e-11)
        v = f.nearest_dual(v)
        assert f.value(u) + f.conjugate_value(v) == pytest.approx(np.vdot(u, v), abs=1e-10)
        assert dual.value(v) + dual.conjugate_value(u) == pytest.approx(np.vdot(u, v), abs=1e-10)


@having("has_conjugate")
def test_conjugate_value_is_the_supremum_by_cvxpy(name):
    twin, f, points = case(name)
    v = f.conjugate_prox(points[0], 0.5)
    z = cp.Variable(v.shape)
    best = reference(twin.cost(z) - cp.sum(cp.multiply(v, z)), twin.constraints(z))
    assert f.conjugate_value(f.nearest_dual(v)) == pytest.approx(-best, abs=2e-6)


@having("has_conjugate")
def test_dual_domain_hooks(name):
    _, primal, points = case(name)
    for f in (primal, conjugate(primal)):
        for v in (*points, *(1e7 * x for x in points[:1] if not f.conjugate_finite)):
            inside = f.nearest_dual(v)
            assert math.isfinite(f.conjugate_value(inside))
            for other in points:  # a projection makes an obtuse angle with the rest of the domain
                assert (
                    np.vdot(v - inside, f.nearest_dual(other) - inside) <= 1e-9 * (1 + norm(v)) ** 2
                )
            if norm(inside - v) > 1e-9 * norm(v):
                assert not f.conjugate_finite
                assert f.conjugate_value(inside + 1e-6 * (v - inside)) == math.inf
            for w in (v, 3 * inside):
                scale = f.dual_scale(w)
                assert 0 <= scale <= 1
                assert scale == 0 or math.isfinite(f.conjugate_value(scale * w))
                assert not 0 < scale < 0.99 or f.conjugate_value(1.01 * scale * w) == math.inf


@having("smooth")
def test_gradient_by_differences_and_its_constants(name):
    twin, bound, points = case(name)
    for x, y in pairwise(points):
        gradient, direction = twin.function.gradient(x), y / norm(y)
        slope = (twin.function(x + 1e-5 * direction) - twin.function(x - 1e-5 * direction)) / 2e-5
        assert np.vdot(gradient, direction) == pytest.approx(slope, abs=1e-7 * (1 + norm(gradient)))
        value, together = bound.value_and_gradient(x)
        assert value == pytest.approx(twin.function(x))
        np.testing.assert_allclose(together, gradient, atol=1e-12)
        if bound.lipschitz is not None:
            change = norm(bound.gradient(y) - gradient)
            assert change <= bound.lipschitz * norm(x - y) * (1 + 1e-12)
        if bound.quadratic:
            middle = bound.gradient((x + y) / 2)
            np.testing.assert_allclose(2 * middle, gradient + bound.gradient(y), atol=1e-10)


@having("proximable")
def test_declared_traits(name):
    _, primal, points = case(name)
    for f in [primal] + [conjugate(primal)] * primal.has_conjugate:
        start = f.start()
        assert math.isfinite(f.value(start))
        for x, y in [*pairwise(points), (30 * points[0], -30 * points[0])]:
            u, w = f.prox(x, 1.0), f.prox(y, 1.0)
            apart = norm(u - w)
            assert np.vdot(x - y, u - w) >= (1 + f.strong_convexity) * apart**2 - 1e-9
            assert apart <= f.diameter * (1 + 1e-12) + 1e-12
            np.testing.assert_allclose(f.tangent(u - start), u - start, atol=1e-11)
            np.testing.assert_allclose(f.nearest(u), u, atol=1e-12)
            assert math.isfinite(f.value(f.nearest(x)))
            assert not f.indicator or f.value(u) == 0
            assert not f.homogeneous or f.value(3 * u) == pytest.approx(3 * f.value(u))
            if f.smooth:
                np.testing.assert_allclose(f.gradient(u), x - u, atol=1e-10)
        assert not f.finite or all(math.isfinite(f.value(x)) for x in points)
        if f.separable:
            x, early = points[0], points[1] > 0
            each = np.where(early, f.prox(x, 0.3), f.prox(x, 2.0))
            np.testing.assert_allclose(f.prox(x, np.where(early, 0.3, 2.0)), each, atol=1e-12)


@having("proximable")
def test_hooks_return_new_arrays(name):
    _, primal, points = case(name)
    for f in [primal] + [conjugate(primal)] * primal.has_conjugate:
        for x in (points[0], f.start()):
            hooks = [f.nearest, f.nearest_dual, lambda x, f=f: f.prox(x, 1.0)]
            for hook in hooks + [f.gradient] * f.smooth:
                first, second = hook(x), hook(x)
                assert first.flags.writeable and first.shape == x.shape
                assert not np.shares_memory(first, x) and not np.shares_memory(first, second)


@everything
def test_terms_are_atoms_that_add_up(name):
    twin, _, (x, *_) = case(name)
    u = twin.function.prox(x)
    atoms = usable_atoms(pickle.loads(pickle.dumps(twin.function))._bind(x.shape))
    assert sum(atom.value(u) for atom in atoms) == pytest.approx(twin.function(u), abs=1e-12)
    for atom in atoms:
        core = atom.outer if isinstance(atom, Composition) else atom
        assert atom.shape == x.shape
        assert not isinstance(core, Composition) and (core.smooth or core.proximable)

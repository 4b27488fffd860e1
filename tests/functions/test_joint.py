"""Which sums have one prox, and entrywise functions behind selections."""

import math
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from scipy import sparse

import pommel as pm
from pommel.functions.describe import entrywise_of
from pommel.functions.entrywise import Entrywise
from pommel.functions.joint import combine, join
from pommel.functions.selection import on_entries
from pommel.operators import Diagonal, Difference, Identity
from pommel.operators.convert import as_map

x = np.array([1.5, -2.0, 0.3, 0.9, -0.1, 4.0])
WEIGHTED = pm.L1().of(Diagonal(np.arange(1.0, 7)))
GROUPS = pm.GroupL2([[0, 1], [3, 4]])
BLOCKS = pm.SeparableSum([pm.Simplex(), GROUPS.of(Identity(5))], [1, 5])
SIMPLICES = pm.SeparableSum([pm.Simplex(), pm.Simplex(2)], [2, 4])

# Whether the manual lists the pair, and whether any rule joins it.
PAIRS = [
    (pm.L1(), pm.Box(0, 1), True, True),
    (pm.L1(), GROUPS, True, True),
    (pm.Simplex(), pm.Halfspace(x, 1), True, True),
    (pm.L2(), pm.SquaredL2(x), True, True),
    (WEIGHTED, pm.Box(0, 1), False, True),
    (WEIGHTED, GROUPS, False, True),
    (pm.NonNegative(), GROUPS, False, True),
    (pm.Hinge(), pm.L1().of(Identity(6), 1), False, True),
    (pm.L1().of(Identity(6), -1), pm.Simplex(), False, True),
    (pm.SeparableSum([pm.L1(), pm.Box(1, 2)], [3, 3]), pm.Box(-1, 1), False, True),
    (SIMPLICES, pm.Box(0, 0.7), False, True),
    (BLOCKS, pm.L1(), False, True),
    (pm.Hinge(), pm.L1(), False, False),
    (pm.Huber(1), pm.L1(), False, False),
    (pm.Box(0, 1), GROUPS, False, False),
    (pm.L1().of(Identity(6), 0.1), pm.Simplex(), False, False),
    (pm.Halfspace(x, 1), pm.Halfspace(-x, 1), False, False),
    (GROUPS, GROUPS, False, False),
]


@pytest.mark.parametrize(("f", "g", "listed", "joined"), PAIRS)
def test_a_joint_prox_is_what_dykstras_method_finds(f, g, listed, joined):
    first, second = f._bind((6,)), g._bind((6,))
    u, p, q = x, 0.0, 0.0
    for _ in range(300 * joined):
        middle = first.prox(u + p, 0.4)
        p, u = u + p - middle, second.prox(middle + q, 0.4)
        q = middle + q - u
    for pair in ((first, second), (second, first)):
        both = join(*pair)
        assert (combine(*pair) is not None, both is not None) == (listed, joined)
        if joined:
            moved = both.prox(x, 0.4)
            np.testing.assert_allclose(moved, u, atol=1e-8)
            assert both.value(moved) == pytest.approx(f(moved) + g(moved))


@pytest.mark.parametrize(
    "K", [Diagonal([2, 0, -1, 0, 1, 3]), np.eye(6)[:0:-1], sparse.csr_array(-2 * np.eye(7, 6, 1))]
)
def test_a_function_behind_a_selection_is_entrywise(K):
    K = as_map(K, "K")
    offset = np.linspace(-1, 1, K.shape[0])
    outer = join(pm.Hinge()._bind(K.output_shape), pm.Box(-2, 3)._bind(K.output_shape))
    f, written = on_entries(outer, K, offset), (pm.Hinge() + pm.Box(-2, 3)).of(K, offset)
    moved = f.prox(x, 0.5)
    np.testing.assert_allclose(moved, written.prox(x, 0.5), atol=1e-9)
    assert f.value(moved) == pytest.approx(written(moved))
    assert on_entries(outer, K, offset + 9) is None or K.shape == (5, 6)  # a zero row is outside


@pytest.mark.parametrize("K", [np.eye(6)[[0, 0]], [[1, -1, 0, 0, 0, 0]], Difference(6)])
def test_other_maps_are_no_selections(K):
    K = as_map(K, "K")
    assert on_entries(pm.L1()._bind(K.output_shape), K, None) is None


def test_numbers_that_are_alike_take_no_memory():
    whole = 2 * pm.Huber(3).of(Identity((50, 50)), 1) + pm.Linear(2) + pm.Box(0, 1)
    first, second, third = whole._bind((50, 50)).parts
    assert join(join(first, second), third).uniform
    large = pm.SeparableSum([pm.L1(), pm.NonNegative()], [5000, 5000])._bind((10_000,))
    assert all(part.uniform for part in large.parts)
    assert entrywise_of(large).lower[4999:5001].tolist() == [-math.inf, 0]


def test_entries_of_every_kind_at_once_meet_fenchel_and_young():
    rng, n = np.random.default_rng(0), 3000

    def some(*choices):
        return rng.choice(choices, n)

    bounds = some(-math.inf, -1.0, 0.5), some(math.inf, 0.5, 2.0)
    knot = some(0.0, -1.0), some(0.0, 2.0), some(0.0, 1.0), some(0.0, 0.5)
    f = Entrywise((n,), *bounds, some(0.0, 2.0), some(0.0, 1.0), some(0.0, -0.3), *knot, 7.0)
    point, step = 3 * rng.standard_normal(n), some(0.5, 2.0)
    u = f.prox(point, step)
    v = f.conjugate_prox(point / step, 1 / step)
    assert f.value(u) + f.conjugate_value(v) == pytest.approx(u @ v, abs=1e-9)
    grid = np.linspace(-20, 20, 4001)
    for i in range(40):  # against the formula itself
        one = f.take([i])
        best = np.clip((grid - one.knot) / (one.softness or 1e-300), one.left, one.right)
        values = best * (grid - one.knot) - one.softness * best**2 / 2 + one.linear * grid
        values += (
            one.curvature * (grid - one.center) ** 2 / 2 + (grid - point[i]) ** 2 / 2 / step[i]
        )
        values[(grid < one.lower - 1e-9) | (grid > one.upper + 1e-9)] = math.inf
        assert u[i] == pytest.approx(grid[values.argmin()], abs=0.01)


@pytest.mark.parametrize("far", [1e6, 1e12])
def test_the_rounding_of_a_computed_knot_is_in_the_magnitude(far):
    factor, shift = np.array([3.0, -7, 0.1, 11, 1, 13]), far * x
    f = (pm.Hinge() + pm.SquaredL2(0.3) + pm.Linear(x)).of(Diagonal(factor), shift)._bind((6,))
    f, point = reduce(join, f.parts), (shift + x) / factor
    images = [Fraction(a) * Fraction(u) - Fraction(b) for a, u, b in np.c_[factor, point, shift]]
    terms = zip(images, map(Fraction, x), strict=True)
    exact = float(sum(max(1 - z, 0) + (z - Fraction(0.3)) ** 2 / 2 + c * z for z, c in terms))
    assert 0 < abs(f.value(point) - exact) <= 4e-16 * (exact + f.magnitude(point))

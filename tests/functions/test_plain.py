"""The plain data of a function describe that function."""

import cvxpy as cp
import numpy as np
import pytest

from tests.functions.catalogue import reference
from tests.functions.test_conformance import case
from tests.functions.traits import PIECEWISE


def model(entries, z):
    """The cost and the constraints of an Entrywise, with the knot's term as its least split."""
    names = ("lower", "upper", "curvature", "center", "linear", "left", "right", "knot", "softness")
    lower, upper, curvature, center, linear, left, right, knot, softness = (
        np.broadcast_to(getattr(entries, name), z.shape) for name in names
    )
    soft = cp.Variable(z.shape)
    rest = z - knot - cp.multiply(softness, soft)
    corner = cp.maximum(cp.multiply(left, rest), cp.multiply(right, rest))
    squares = curvature @ cp.square(z - center) + softness @ cp.square(soft)
    return entries.constant + linear @ z + cp.sum(corner) + squares / 2, between(lower, z, upper)


def between(lower, z, upper):
    below, above = np.isfinite(lower), np.isfinite(upper)
    return [c for c in (z[below] >= lower[below], z[above] <= upper[above]) if c.size]


@pytest.mark.parametrize("name", PIECEWISE)
def test_the_piecewise_form_has_the_same_prox(name):
    twin, f, (x, *_) = case(name)
    form = f.piecewise()
    z = cp.Variable(x.size + form.extra)
    cost, constraints = model(form.entries, z)
    if form.matrix is not None:
        constraints += between(form.lower, form.matrix @ z, form.upper)
    best = reference(cost + cp.sum_squares(z[: x.size] - x.ravel()) / 2, constraints)
    moved = twin.function.prox(x)
    assert twin.function(moved) + np.sum((moved - x) ** 2) / 2 == pytest.approx(best, abs=1e-6)
    if form.matrix is None:
        np.testing.assert_allclose(form.entries.prox(x.ravel(), 1.0), moved.ravel(), atol=1e-12)
        u, v = moved.ravel(), form.entries.nearest_dual((x - moved).ravel())
        assert form.entries.value(u) + form.entries.conjugate_value(v) == pytest.approx(u @ v)
        some = np.array([4, 1])
        np.testing.assert_allclose(form.entries.take(some).prox(x.take(some), 1.0), u[some])


@pytest.mark.parametrize(
    "name", ["l2", "l21", "disjoint_groups", "l1 + disjoint_groups", "l2 + pinball + squared_l2"]
)
def test_the_groups_have_the_same_value(name):
    twin, f, (x, *_) = case(name)
    members, starts, weights, entries = f.groups()
    lengths = [np.linalg.norm(x.take(group)) for group in np.split(members, starts[1:])]
    assert weights @ lengths + entries.value(x.ravel()) == pytest.approx(twin.function(x))


@pytest.mark.parametrize(
    "name", ["huber", "poisson", "entropy", "entropy(Dx − b)", "squared_l2, huber", "logistic"]
)
def test_derivatives_by_differences(name):
    _, f, (x, *_) = case(name)
    f = f.outer if name == "logistic" else f
    z = f.prox(np.resize(x, f.shape) / 3 + 2 * (name == "poisson") + 0.0, 0.5)
    z = z + (name == "poisson")
    slopes = (f.gradient(z + 1e-7) - f.gradient(z - 1e-7)) / 2e-7
    np.testing.assert_allclose(f.second_derivative(z), slopes, rtol=1e-4, atol=1e-6)
    rise = (f.value(z + 1e-7) - f.value(z - 1e-7)) / 2e-7
    assert f.gradient(z).sum() == pytest.approx(rise, abs=1e-5)

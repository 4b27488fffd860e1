"""The treeplex against its vertices and against CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm
from pommel.functions.tree import Tree


def random_shape(seed, sets):
    """Parents and sizes, with sets side by side, sets in a row and forced moves."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, sets)
    return rng.integers(0, 1 + np.cumsum(sizes) - sizes), sizes


def vertices(parents, sizes):
    starts, found = 1 + np.cumsum(sizes) - sizes, set()
    for choice in itertools.product(*map(range, sizes)):
        x = np.eye(1, 1 + sum(sizes))[0]
        for parent, start, action in zip(parents, starts, choice, strict=True):
            x[start + action] = x[parent]
        found.add(tuple(x))
    return np.array(sorted(found))


@pytest.mark.parametrize("seed", range(10))
def test_the_oracles_agree_with_the_vertices(seed):
    shape, rng = random_shape(seed, 7), np.random.default_rng(seed)
    corners, treeplex = vertices(*shape), pm.Treeplex(*shape)
    bound, moves = treeplex._bind(corners.shape[1:]), (corners - corners[0]).T
    assert all(treeplex(corner) == 0 for corner in corners)
    assert np.linalg.norm(corners - corners[:, None], axis=2).max() <= bound.diameter
    for scale in (1e-3, 0.3, 1, 10, 1e20):
        v = corners.mean(axis=0) + scale * rng.standard_normal(corners.shape[1])
        assert treeplex(v) == np.inf
        assert treeplex.conjugate()(v) == pytest.approx((corners @ v).max(), rel=1e-14)
        x = treeplex.prox(v)
        assert np.array_equal(bound.nearest(x), x) and treeplex(x) == 0
        assert ((corners - x) @ (v - x)).max() <= 1e-13 * (1 + scale)
        along = moves @ np.linalg.lstsq(moves, v)[0]
        assert bound.tangent(v) == pytest.approx(along, abs=1e-12 * (1 + scale))


@pytest.mark.parametrize("chain", [False, True])
def test_a_large_projection_is_optimal(chain):
    """Along a chain near its last vertex, the curves outgrow their first table, but not by far."""
    parents, sizes = random_shape(0, 500)
    if chain:
        parents, sizes = 2 * np.arange(5000), np.full(5000, 2)
    treeplex, size = pm.Treeplex(parents, sizes), 1 + sizes.sum()
    v = 0.02 * np.random.default_rng(1).standard_normal(size) + (np.arange(size) % 2 == 0)
    x = treeplex.prox(v)
    assert treeplex(x) == 0
    assert treeplex.conjugate()(v - x) <= (v - x) @ x + 1e-9


def test_it_is_a_set_like_any_other():
    shape, rng = random_shape(3, 12), np.random.default_rng(0)
    flow = Tree(*shape).flow()
    A, b = rng.standard_normal((9, flow.shape[1])), rng.standard_normal(9)
    z = cp.Variable(flow.shape[1], nonneg=True)
    inside = [flow @ z == np.eye(1, flow.shape[0])[0]]
    for loss, twin in (
        (pm.LeastSquares(A, b), cp.sum_squares(A @ z - b) / 2),
        (pm.L1().of(A, b), cp.norm1(A @ z - b)),
    ):
        optimum = cp.Problem(cp.Minimize(twin), inside).solve(solver=cp.CLARABEL)
        result = pm.minimize(loss + pm.Treeplex(*shape))
        assert result.converged and result.lower - 1e-7 <= optimum <= result.upper + 1e-7


@pytest.mark.parametrize(
    ("parents", "sizes", "message"),
    [
        ([0, 3], [2, 2], r"parents\[1\] is 3, but must come before"),
        ([0], [2, 2], "one for every information set"),
        ([0], [0], "sizes must be a list of whole numbers from 1"),
        ([0.5], [2], "parents must be a list of whole numbers"),
        ([-1], [2], "parents must be a list of whole numbers"),
    ],
)
def test_refusals(parents, sizes, message):
    with pytest.raises(pm.InputError, match=message):
        pm.Treeplex(parents, sizes)


def test_a_point_of_another_size_is_refused():
    with pytest.raises(pm.InputError, match=r"shape \(3,\), not \(2,\)"):
        pm.Treeplex([0], [2])([0.5, 0.5])

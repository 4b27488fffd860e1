"""Test images, and total variation written out for NumPy and for CVXPY."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def blocks(shape, noise=0.1, seed=0):
    """A disc on a ramp, in any number of dimensions, with Gaussian noise."""
    grid = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    clean = 0.3 * grid[0] + 0.6 * (sum((axis - 0.45) ** 2 for axis in grid[:2]) < 0.1)
    return clean + noise * np.random.default_rng(seed).standard_normal(shape)


def differences(shape, channel_axis=None):
    """Sparse matrices whose i-th rows hold the differences that share the norm of pixel i."""
    index = np.arange(np.prod(shape)).reshape(shape)
    identity = sparse.eye_array(index.size, format="csr")
    channels = [index] if channel_axis is None else np.moveaxis(index, channel_axis, 0)
    return [
        identity[here.take(np.minimum(np.arange(n) + 1, n - 1), axis).ravel()]
        - identity[here.ravel()]
        for here in channels
        for axis, n in enumerate(here.shape)
    ]


def variation(x, channel_axis=None, norm=2):
    slopes = [matrix @ x.ravel() for matrix in differences(x.shape, channel_axis)]
    return np.linalg.norm(slopes, norm, axis=0).sum()


def optimum(cost, weight, shape, channel_axis=None, norm=2, limits=lambda x: []):
    """The least cost(x) + weight·TV(x) by Clarabel, where x is the flattened image."""
    x = cp.Variable(int(np.prod(shape)))
    slopes = cp.vstack([matrix @ x for matrix in differences(shape, channel_axis)])
    objective = cost(x) + weight * cp.sum(cp.norm(slopes, norm, axis=0))
    problem = cp.Problem(cp.Minimize(objective), limits(x))
    return problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


def squares(matrix, data):
    """The cost ½‖matrix·x − data‖², with None for the identity."""
    return lambda x: cp.sum_squares((x if matrix is None else matrix @ x) - data.ravel()) / 2


def assert_brackets(result, best):
    room = 1e-7 * abs(best)
    assert result.lower - room <= best <= result.upper + room

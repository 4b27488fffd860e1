"""The piecewise linear and quadratic models as programs, for the general solvers.

Where a model has many rows and few variables, its dual has few rows and bounded variables, which
suits those solvers far better. The model's answer is then the multipliers of the rows.
"""

import numpy as np
import scipy.sparse as sp

from benchmarks.solvers.programs import Program

INF = np.inf


def _program(P, q, rows, row_bounds, bounds, answer):
    """Bounds are pairs of numbers or arrays."""
    rows = sp.block_array([[b if b is None else sp.csr_array(b) for b in row] for row in rows])
    lower, upper = (np.zeros(rows.shape[0]) + bound for bound in row_bounds)
    floor, ceiling = (np.zeros(len(q)) + bound for bound in bounds)
    P = None if P is None else sp.csc_matrix(P)
    return Program(P, q, rows.tocsr(), lower, upper, floor, answer, ceiling=ceiling)


def _padded(P, size):
    return sp.block_diag([P, sp.csr_array((size - P.shape[0],) * 2)])


def _first(count):
    return lambda x, y, cone: x[:count]


def _multipliers(x, y, cone):
    return y


def median_dual(data):
    return _program(None, -data["b"], [[data["A"].T]], (0, 0), (-1, 1), _multipliers)


def regression_dual(data):
    """Huber's loss alone."""
    b, delta = data["b"], data["delta"]
    curvature = sp.eye_array(len(b))
    return _program(curvature, -b, [[data["A"].T]], (0, 0), (-delta, delta), _multipliers)


def cvar(data):
    days, assets = data["returns"].shape
    q = np.r_[np.zeros(assets), 1, np.full(days, 1 / ((1 - data["level"]) * days))]
    rows = [
        [data["returns"], np.ones((days, 1)), sp.eye_array(days)],
        [np.ones((1, assets)), None, None],
    ]
    limits = np.r_[np.zeros(days), 1], np.r_[np.full(days, INF), 1]
    floor = np.r_[np.zeros(assets), -INF, np.zeros(days)]
    return _program(None, q, rows, limits, (floor, INF), _first(assets))


def cvar_dual(data):
    days, assets = data["returns"].shape
    rows = [[data["returns"].T, np.ones((assets, 1))], [np.ones((1, days)), None]]
    limits = np.r_[np.full(assets, -INF), 1], np.r_[np.zeros(assets), 1]
    most = 1 / ((1 - data["level"]) * days)
    bounds = np.r_[np.zeros(days), -INF], np.r_[np.full(days, most), INF]
    return _program(None, np.r_[np.zeros(days), -1], rows, limits, bounds, _multipliers)


def tracking(data):
    days, assets = data["A"].shape
    identity, right = sp.eye_array(days), np.r_[data["b"], 1]
    rows = [[data["A"], identity, -identity], [np.ones((1, assets)), None, None]]
    q = np.r_[np.zeros(assets), np.ones(2 * days)]
    return _program(None, q, rows, (right, right), (0, INF), _first(assets))


def tracking_dual(data):
    days, assets = data["A"].shape
    most = np.r_[np.ones(days), INF]
    rows = [[data["A"].T, np.ones((assets, 1))]]
    return _program(None, -np.r_[data["b"], 1], rows, (-INF, 0), (-most, most), _multipliers)


def _differences(count, order):
    taps = np.diff(np.eye(order + 1), order).ravel()
    return sp.diags_array(taps, offsets=range(order + 1), shape=(count - order, count))


def _with_l1(P, q, matrix, weights):
    """½xᵀPx + qᵀx + Σ weights·|matrix·x|, with each image split into its two signs."""
    count, size = matrix.shape
    rows = [[matrix, sp.eye_array(count), -sp.eye_array(count)]]
    floor = np.r_[np.full(size, -INF), np.zeros(2 * count)]
    P, q = _padded(P, len(floor)), np.r_[q, weights, weights]
    return _program(P, q, rows, (0, 0), (floor, INF), _first(size))


def trend(data):
    count = len(data["b"])
    weights = np.full(count - 2, data["weight"])
    return _with_l1(sp.eye_array(count), -data["b"], _differences(count, 2), weights)


def trend_dual(data):
    b, weight = data["b"], data["weight"]
    bends = _differences(len(b), 2)
    rows = [[sp.csr_array((0, len(b) - 2))]]

    def answer(u, y, cone):
        return b - bends.T @ u

    return _program(bends @ bends.T, -(bends @ b), rows, (0, 0), (-weight, weight), answer)


def isotonic(data):
    count = len(data["b"])
    rows = [[_differences(count, 1)]]
    return _program(sp.eye_array(count), -data["b"], rows, (0, INF), (-INF, INF), _first(count))


def fused_lasso(data):
    matrix, size = data["A"], data["A"].shape[1]
    images = sp.vstack([sp.eye_array(size), _differences(size, 1)])
    weights = np.r_[np.full(size, data["l1"]), np.full(size - 1, data["fusion"])]
    return _with_l1(sp.csr_array(matrix.T @ matrix), -data["b"] @ matrix, images, weights)


def portfolio(data):
    """The variables are the weights, the factor exposures, and the amounts sold."""
    factors, assets = data["loadings"].shape
    P = sp.diags_array(np.r_[data["specific"] ** 2, np.ones(factors), np.zeros(assets)])
    # The weights add up to 1 before and after, so as much is bought as is sold.
    q = np.r_[-data["mean"], np.zeros(factors), np.full(assets, 2 * data["cost"])]
    rows = [
        [data["loadings"], -sp.eye_array(factors), None],
        [np.vstack([np.ones(assets), data["sectors"]]), None, None],
        [sp.eye_array(assets), None, sp.eye_array(assets)],
    ]
    lower = np.r_[np.zeros(factors), 1, data["lowest"], data["previous"]]
    upper = np.r_[np.zeros(factors), 1, data["highest"], np.full(assets, INF)]
    floor = np.r_[np.zeros(assets), np.full(factors, -INF), np.zeros(assets)]
    ceiling = np.r_[np.full(assets, data["cap"]), np.full(factors + assets, INF)]
    return _program(P, q, rows, (lower, upper), (floor, ceiling), _first(assets))

"""Every function of the library beside its CVXPY model, with random data.

A maker takes a generator, a point `inside` that the domain must hold, and a `unit`. It gives a
`Twin`, with function(unit·z) equal to the model's cost at z.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from pommel import functions as fn
from pommel.operators import Diagonal


@dataclass
class Twin:
    function: fn.Function
    cost: Callable = lambda z: 0.0
    constraints: Callable = lambda z: []

    def __add__(self, other):
        return Twin(
            self.function + other.function,
            lambda z: self.cost(z) + other.cost(z),
            lambda z: self.constraints(z) + other.constraints(z),
        )

    def __rmul__(self, weight):
        return Twin(weight * self.function, lambda z: weight * self.cost(z), self.constraints)


def flat(z):
    return cp.vec(z, order="C")


def positive_point(rng, shape):
    """A point with positive entries, which is positive definite if it is square."""
    point = rng.uniform(0.1, 0.5, shape)
    if len(shape) == 2 and shape[0] == shape[1]:
        point = (point + point.T) / 4 + np.eye(shape[0]) * shape[0] / 4
    return point


def reference(objective, constraints):
    """The optimum by Clarabel, which may be −inf, or None if it is not sure of it."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    for tolerance in (1e-10, 1e-8):
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            problem.solve(solver=cp.CLARABEL, **settings)
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.UNBOUNDED):
            return float(problem.solution.opt_val)
    return None


MAKERS: dict[str, Callable[..., Twin]] = {}


def maker(make):
    MAKERS[make.__name__] = make
    return make


def in_units(function, inside, unit):
    """function(x / unit), for functions that have no parameter to take the unit."""
    return function if unit == 1 else function.of(Diagonal(np.full(inside.shape, 1 / unit)))


def random_matrix(rng, rows, columns):
    """Full rank, or of rank one with a row of zeros."""
    if rng.random() < 0.7:
        return rng.standard_normal((rows, columns))
    left = rng.standard_normal(rows) * (np.arange(rows) != 1)
    return np.outer(left, rng.standard_normal(columns))


@maker
def least_squares(rng, inside, unit):
    A = random_matrix(rng, rng.integers(2, inside.size + 4), inside.size)
    b = rng.standard_normal(len(A))
    return Twin(fn.LeastSquares(A / unit, b), lambda z: cp.sum_squares(A @ flat(z) - b) / 2)


@maker
def quadratic(rng, inside, unit):
    A = random_matrix(rng, rng.integers(2, inside.size + 4), inside.size)
    c = A.T @ rng.standard_normal(len(A))
    function = fn.Quadratic(A.T @ A / unit**2, c / unit)
    return Twin(function, lambda z: cp.sum_squares(A @ flat(z)) / 2 + c @ flat(z))


@maker
def linear(rng, inside, unit):
    c = rng.standard_normal(inside.shape)
    return Twin(fn.Linear(c / unit), lambda z: c.ravel() @ flat(z))


@maker
def squared_l2(rng, inside, unit):
    center = rng.standard_normal(inside.shape) * rng.integers(2)
    function = fn.SquaredL2(center * unit if center.any() else None) / unit**2
    return Twin(function, lambda z: cp.sum_squares(z - center) / 2)


@maker
def logistic(rng, inside, unit):
    A = random_matrix(rng, 2 * inside.size + 2, inside.size)
    labels = rng.choice([-1, 1], len(A))
    return Twin(
        fn.Logistic(A / unit, labels),
        lambda z: cp.sum(cp.logistic(-(labels[:, None] * A) @ flat(z))),
    )


@maker
def huber(rng, inside, unit):
    delta = rng.uniform(0.1, 1)
    return Twin(fn.Huber(delta * unit) / unit**2, lambda z: cp.sum(cp.huber(z, delta)) / 2)


@maker
def log_sum_exp(rng, inside, unit):
    return Twin(in_units(fn.LogSumExp(), inside, unit), lambda z: cp.log_sum_exp(flat(z)))


@maker
def l1(rng, inside, unit):
    return Twin(fn.L1() / unit, lambda z: cp.norm1(flat(z)))


@maker
def l2(rng, inside, unit):
    return Twin(fn.L2() / unit, lambda z: cp.norm2(flat(z)))


@maker
def linf(rng, inside, unit):
    return Twin(fn.LInf() / unit, lambda z: cp.norm_inf(flat(z)))


@maker
def l21(rng, inside, unit):
    axis = int(rng.integers(inside.ndim))
    if inside.ndim == 1:
        return Twin(fn.L21() / unit, cp.norm2)
    return Twin(fn.L21(axis) / unit, lambda z: cp.sum(cp.norm(z, 2, axis=axis)))


def _groups(groups, weights, unit):
    def cost(z):
        return sum(w * cp.norm2(flat(z)[g]) for g, w in zip(groups, weights, strict=True))

    return Twin(fn.GroupL2(groups, weights) / unit, cost)


@maker
def disjoint_groups(rng, inside, unit):
    covered = rng.permutation(inside.size)[: max(inside.size - rng.integers(2), 1)]
    groups = np.array_split(covered, min(3, len(covered)))
    return _groups(groups, rng.uniform(0.3, 2, len(groups)), unit)


@maker
def overlapping_groups(rng, inside, unit):
    size = inside.size
    groups = [rng.choice(size, size // 2 + 1, replace=False) for _ in range(3)]
    return _groups(groups, rng.uniform(0.3, 1, 3), unit)


@maker
def nuclear(rng, inside, unit):
    return Twin(fn.Nuclear() / unit, cp.normNuc)


@maker
def largest(rng, inside, unit):
    return Twin(fn.Max() / unit, cp.max)


@maker
def max_eigenvalue(rng, inside, unit):
    return Twin(fn.MaxEigenvalue() / unit, lambda z: cp.lambda_max((z + z.T) / 2))


@maker
def hinge(rng, inside, unit):
    return Twin(in_units(fn.Hinge(), inside, unit), lambda z: cp.sum(cp.pos(1 - z)))


@maker
def entropy(rng, inside, unit):
    return Twin(in_units(fn.Entropy(), inside, unit), lambda z: -cp.sum(cp.entr(z)))


@maker
def pinball(rng, inside, unit):
    q = rng.uniform(0.1, 0.9)
    return Twin(fn.Pinball(q) / unit, lambda z: cp.sum(cp.maximum(q * z, (q - 1) * z)))


@maker
def poisson(rng, inside, unit):
    counts = rng.integers(0, 4, inside.size).astype(float)
    seen = counts > 0

    def cost(z):
        logs = cp.sum(cp.kl_div(counts[seen], flat(z)[seen])) if seen.any() else 0.0
        return logs + flat(z) @ ~seen

    return Twin(fn.Poisson(counts.reshape(inside.shape) * unit) / unit, cost, lambda z: [z >= 0])


def differences(shape):
    """One matrix for each axis: forward differences, zero at the far border."""
    basis = np.eye(np.prod(shape)).reshape(*shape, -1)
    return [
        np.diff(basis, axis=a, append=basis.take([-1], axis=a)).reshape(basis.shape[-1], -1)
        for a in range(len(shape))
    ]


def _variation(inside, unit, order):
    def cost(z):
        steps = cp.vstack([D @ flat(z) for D in differences(inside.shape)])
        return cp.sum(cp.norm(steps, order, axis=0))

    return Twin(fn.TotalVariation(isotropic=order == 2) / unit, cost)


@maker
def total_variation(rng, inside, unit):
    return _variation(inside, unit, 2)


@maker
def anisotropic_variation(rng, inside, unit):
    return _variation(inside, unit, 1)


def _box(lower, upper, unit):
    def constraints(z):
        low, high, z = lower.ravel(), upper.ravel(), flat(z)
        fixed = low == high
        below, above = np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed
        return [z[fixed] == low[fixed], z[below] >= low[below], z[above] <= high[above]]

    return Twin(
        fn.Box(lower * unit, upper * unit),
        constraints=lambda z: [each for each in constraints(z) if each.size],
    )


@maker
def box(rng, inside, unit):
    below, above = rng.uniform(0.02, 0.6, (2, *inside.shape))
    return _box(inside - below, inside + above, unit)


@maker
def open_box(rng, inside, unit):
    """With infinite and equal bounds."""
    below, above = rng.choice([0.2, 0.6, np.inf], (2, *inside.shape))
    free = rng.random(inside.shape) > 0.2
    return _box(
        np.where(free, inside - below, inside), np.where(free, inside + above, inside), unit
    )


@maker
def non_negative(rng, inside, unit):
    return Twin(fn.NonNegative(), constraints=lambda z: [z >= 0])


@maker
def simplex(rng, inside, unit):
    total = inside.sum()
    return Twin(fn.Simplex(total * unit), constraints=lambda z: [z >= 0, cp.sum(z) == total])


@maker
def ball(rng, inside, unit):
    radius = np.linalg.norm(inside) * rng.uniform(1.05, 2)
    return Twin(fn.Ball(radius * unit), constraints=lambda z: [cp.norm2(flat(z)) <= radius])


@maker
def l1_ball(rng, inside, unit):
    radius = np.abs(inside).sum() * rng.uniform(1.05, 2)
    return Twin(fn.L1Ball(radius * unit), constraints=lambda z: [cp.norm1(flat(z)) <= radius])


@maker
def halfspace(rng, inside, unit):
    a = rng.standard_normal(inside.shape)
    b = np.vdot(a, inside) + 0.05
    return Twin(fn.Halfspace(a / unit, b), constraints=lambda z: [a.ravel() @ flat(z) <= b])


def _semidefinite(z):
    rows, columns = np.triu_indices(z.shape[0], 1)
    return [(z + z.T) / 2 >> 0, *([z[rows, columns] == z[columns, rows]] if len(rows) else [])]


@maker
def spectraplex(rng, inside, unit):
    total = np.trace(inside)
    return Twin(
        fn.Spectraplex(total * unit),
        constraints=lambda z: [*_semidefinite(z), cp.trace(z) == total],
    )


@maker
def psd_cone(rng, inside, unit):
    return Twin(fn.PSDCone(), constraints=_semidefinite)


# These sets stay out of MAKERS, whose members take any shape and must hold the point `inside`.


def second_order_cone(rng, inside, unit):
    return Twin(fn.SecondOrderCone(), constraints=lambda z: [cp.SOC(z[0], z[1:], axis=0)])


def exponential_cone(rng, inside, unit):
    return Twin(
        fn.ExponentialCone(axis=1), constraints=lambda z: [cp.ExpCone(z[:, 0], z[:, 1], z[:, 2])]
    )


def power_cone(rng, inside, unit):
    alpha = rng.uniform(0.1, 0.9, inside.shape[1])
    return Twin(fn.PowerCone(alpha), constraints=lambda z: [cp.PowCone3D(z[0], z[1], z[2], alpha)])


def treeplex(rng, inside, unit):
    def constraints(z):
        z = flat(z)
        return [z >= 0, z[0] == 1, z[1] + z[2] == 1, cp.sum(z[3:6]) == z[1], cp.sum(z[6:]) == 1]

    plans = fn.Treeplex([0, 1, 0], [2, 3, 2])
    return Twin(in_units(plans, inside, unit), constraints=constraints)


SHAPED = {m.__name__: m for m in (second_order_cone, exponential_cone, power_cone, treeplex)}


class Softplus(fn.Smooth):
    """Σ log(1 + exp(x / unit)), as a user would write it."""

    def __init__(self, unit):
        self.unit = unit

    def value(self, x):
        return np.logaddexp(0, x / self.unit).sum()

    def gradient(self, x):
        return (1 + np.tanh(x / self.unit / 2)) / (2 * self.unit)


class PositivePart(fn.Proximable):
    """Σ max(x / unit, 0), as a user would write it."""

    def __init__(self, unit):
        self.unit = unit

    def value(self, x):
        return np.maximum(x, 0).sum() / self.unit

    def prox(self, x, step):
        return x - np.clip(x, 0, step / self.unit)


@maker
def own_smooth(rng, inside, unit):
    return Twin(Softplus(unit), lambda z: cp.sum(cp.logistic(z)))


@maker
def own_proximable(rng, inside, unit):
    return Twin(PositivePart(unit), lambda z: cp.sum(cp.pos(z)))


@maker
def box_support(rng, inside, unit):
    lower, upper = -rng.uniform(0, 1, inside.shape), rng.uniform(0, 1, inside.shape)
    return Twin(
        fn.Box(lower / unit, upper / unit).conjugate(),
        lambda z: cp.sum(cp.maximum(cp.multiply(lower, z), cp.multiply(upper, z))),
    )


@maker
def spectral_ball(rng, inside, unit):
    radius = 1.5 * np.linalg.norm(inside, 2)
    function = (radius * unit * fn.Nuclear()).conjugate()
    return Twin(function, constraints=lambda z: [cp.sigma_max(z) <= radius])


@maker
def huber_conjugate(rng, inside, unit):
    delta = 1.5 * inside.max()
    return Twin(
        (unit**2 * fn.Huber(delta / unit)).conjugate(),
        lambda z: cp.sum_squares(z) / 2,
        lambda z: [cp.abs(z) <= delta],
    )


NEEDS_SQUARE = {"max_eigenvalue", "spectraplex", "psd_cone"}
NEEDS_MATRIX = {"nuclear", "spectral_ball", *NEEDS_SQUARE}


def fitting(names, shape):
    """Those of the makers that take this shape."""
    square = len(shape) == 2 and shape[0] == shape[1]
    barred = set() if square else NEEDS_SQUARE if len(shape) == 2 else NEEDS_MATRIX
    return [name for name in names if name not in barred]


def shifted(twin, factor, shift, unit):
    """twin(factor·z − shift), entrywise."""
    return Twin(
        twin.function.of(Diagonal(factor), shift * unit),
        lambda z: twin.cost(cp.multiply(factor, z) - shift),
        lambda z: twin.constraints(cp.multiply(factor, z) - shift),
    )


def blockwise(twins, sizes):
    """The separable sum of twins of vectors."""
    ends = np.cumsum(sizes)
    parts = [(t, slice(end - n, end)) for t, n, end in zip(twins, sizes, ends, strict=True)]
    return Twin(
        fn.SeparableSum([twin.function for twin in twins], sizes),
        lambda z: sum(twin.cost(z[part]) for twin, part in parts),
        lambda z: [each for twin, part in parts for each in twin.constraints(z[part])],
    )

"""Lower bounds on optimal values, in plain NumPy and SciPy.

Each comes from an accelerated gradient run and holds by weak duality however far that run got,
so a poor run can only make a check stricter.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, eigsh


def accelerated(step, start):
    """The iterates of `step`, a proximal gradient map, with momentum and gradient restarts."""
    x, ahead, age = start, start, 0
    while True:
        new = step(ahead)
        age = 0 if np.vdot(ahead - new, new - x) > 0 else age + 1
        x, ahead = new, new + age / (age + 3) * (new - x)
        yield x


def largest_eigenvalue(product, size):
    """A slight overestimate of the largest eigenvalue of the symmetric map `product`."""
    operator = LinearOperator((size, size), product, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return 1.02 * eigsh(operator, 1, v0=start, tol=1e-2)[0][0]


def project_on_simplex(x):
    """The nearest probability vector, by sorting."""
    return np.maximum(x - np.max((np.cumsum(np.sort(x)[::-1]) - 1) / np.arange(1, x.size + 1)), 0)


def simplex_minimum(product, linear, start, tolerance):
    """A bound, within about `tolerance`, on the least ½xᵀQx + linearᵀx over the simplex.

    `product` is x ↦ Qx. The bound is the least value of the tangent plane at the last iterate.
    """

    def centred(x):
        image = product(x - x.mean())
        return image - image.mean()

    step = 1 / largest_eigenvalue(centred, start.size)
    points = accelerated(lambda x: project_on_simplex(x - step * (product(x) + linear)), start)
    for x in itertools.islice(points, 0, 50_000, 20):
        image = product(x)
        gradient = image + linear
        if gradient @ x - gradient.min() <= tolerance:
            break
    return gradient.min() - x @ image / 2


@dataclass(frozen=True)
class Penalty:
    """A seminorm: the largest ⟨Kx, p⟩ over a unit ball of multipliers p.

    Attributes:
        value: The penalty of x.
        apply: x ↦ Kx.
        adjoint: p ↦ Kᵀp.
        project: The projection on the ball.
        gauge: The norm whose unit ball that is.
        solve: r ↦ (KᵀK)⁺r.
        squared_norm: At least ‖K‖².
        null: The array that spans the null space of K, if there is one.
    """

    value: Callable
    apply: Callable
    adjoint: Callable
    project: Callable
    gauge: Callable
    solve: Callable
    squared_norm: float
    null: np.ndarray | None = None


def _column_norms(apply, adjoint, solve, squared_norm, null=None):
    def lengths(p):
        return np.sqrt(np.einsum("i...,i...", p, p))

    return Penalty(
        value=lambda x: lengths(apply(x)).sum(),
        apply=apply,
        adjoint=adjoint,
        project=lambda p: p / np.maximum(lengths(p), 1),
        gauge=lambda p: lengths(p).max(),
        solve=solve,
        squared_norm=squared_norm,
        null=null,
    )


def total_variation(shape, weight):
    """weight·TV(x) of a flattened image: isotropic, with no difference across the border."""

    def apply(x):
        image, p = weight * x.reshape(shape), np.zeros((2, *shape))
        p[0, :-1], p[1, :, :-1] = np.diff(image, axis=0), np.diff(image, axis=1)
        return p

    def adjoint(p):
        image = np.zeros(shape)
        image[1:] += p[0, :-1]
        image[:-1] -= p[0, :-1]
        image[:, 1:] += p[1, :, :-1]
        image[:, :-1] -= p[1, :, :-1]
        return weight * image.ravel()

    def solve(r):
        spectrum = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape))
        spectrum[0, 0] = np.inf
        return scipy.fft.idctn(scipy.fft.dctn(r.reshape(shape)) / spectrum).ravel() / weight**2

    return _column_norms(apply, adjoint, solve, 8 * weight**2, np.ones(math.prod(shape)))


def group_norms(groups, weight):
    """weight·Σ‖x[group]‖ over the rows of `groups`, which cover every index."""
    gram = weight**2 * np.bincount(groups.ravel())
    return _column_norms(
        lambda x: weight * x[groups.T],
        lambda p: weight * np.bincount(groups.T.ravel(), p.ravel()),
        lambda r: r / gram,
        gram.max(),
    )


def sparse_and_low_rank(l1, nuclear):
    """l1·‖X‖₁ + nuclear·‖X‖_*. Both multipliers live in X's units times their own weight."""
    scale = max(l1, nuclear)
    entry, spectral = l1 / scale, nuclear / scale

    def project(p):
        left, singular, right = np.linalg.svd(p[1], full_matrices=False)
        return np.stack([p[0].clip(-entry, entry), left * singular.clip(0, spectral) @ right])

    return Penalty(
        value=lambda x: l1 * np.abs(x).sum() + nuclear * np.linalg.norm(x, "nuc"),
        apply=lambda x: scale * np.stack([x, x]),
        adjoint=lambda p: scale * (p[0] + p[1]),
        project=project,
        gauge=lambda p: max(np.abs(p[0]).max() / entry, np.linalg.norm(p[1], 2) / spectral),
        solve=lambda r: r / (2 * scale**2),
        squared_norm=2 * scale**2,
    )


def _multipliers(penalty, point, step, start):
    """Iterates towards the p with which point − step·Kᵀp is the penalty's prox at `point`."""
    rate = 1 / (step * penalty.squared_norm)

    def ascend(p):
        return penalty.project(p + rate * penalty.apply(point - step * penalty.adjoint(p)))

    return accelerated(ascend, start)


def denoising_minimum(image, penalty, tolerance):
    """A bound on the least ½‖x − image‖² + penalty(x), within `tolerance` of it, relatively."""
    start = np.zeros_like(penalty.apply(image))
    for p in itertools.islice(_multipliers(penalty, image, 1, start), 0, 20_000, 50):
        x = image - penalty.adjoint(p)
        lower = (image @ image - x @ x) / 2
        if np.sum((x - image) ** 2) / 2 + penalty.value(x) - lower <= tolerance * lower:
            break
    return lower


def regression_minimum(matrix, b, penalty, tolerance, inner_steps):
    """A bound on the least ½‖Ax − b‖² + penalty(x), within `tolerance` of it, relatively.

    The bound is −½‖u‖² − ⟨u, b⟩ for a pair with Aᵀu + Kᵀp = 0 and p in the penalty's ball.
    """
    start = np.zeros_like(matrix.T @ b)
    step = 1 / largest_eigenvalue(lambda v: matrix @ (matrix.T @ v), len(matrix))
    p = np.zeros_like(penalty.apply(start))

    def descend(x):
        nonlocal p
        point = x - step * (matrix.T @ (matrix @ x - b))
        p = next(itertools.islice(_multipliers(penalty, point, step, p), inner_steps - 1, None))
        return point - step * penalty.adjoint(p)

    for x in itertools.islice(accelerated(descend, start), 0, 10_000, 20):
        u = matrix @ x - b
        upper = np.vdot(u, u) / 2 + penalty.value(x)
        if penalty.null is not None:
            flat = matrix @ penalty.null
            u -= flat * (flat @ u) / (flat @ flat)
        balanced = p - penalty.apply(penalty.solve(matrix.T @ u + penalty.adjoint(p)))
        u /= max(1, penalty.gauge(balanced))
        lower = -np.vdot(u, u) / 2 - np.vdot(u, b)
        if upper - lower <= tolerance * lower:
            break
    return lower

"""The nuclear norm, without a full singular value decomposition where less will do.

Only the singular values above a threshold matter to a prox. They are the eigenvalues of XᵀX above
its square, which cost half as much to find, and a tenth as much if they are few. Nothing is kept
between calls and the random start is fixed, so equal input gives equal bits.
"""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, norm
from pommel._base.power import power_steps
from pommel.functions.base import ULPS
from pommel.functions.kinds import Norm
from pommel.functions.spectral import decomposable

# The shorter side from which XᵀX pays, and from which a search in a subspace does.
_GRAM_FROM, _SUBSPACE_FROM = 32, 192
# The subspace has one dimension for each so many of that side, and these are its spare ones.
_THINNING, _SPARE = 16, 4
# The largest singular value may be this many times the threshold. Squaring then costs the prox as
# many roundings of X. It costs a projection their square, in roundings of the radius.
_PROX_SPREAD, _PROJECTION_SPREAD = 1024.0, 128.0


class NuclearNorm(Norm):
    """The sum of a matrix's singular values."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, prox_work=10.0 * min(shape) + 500.0)
        self.dual_diameter = 2 * math.sqrt(min(shape))

    def value(self, x: Array) -> float:
        if not decomposable(x):
            return math.nan
        if min(x.shape) >= _SUBSPACE_FROM:
            basis = np.linalg.qr(x.T @ np.linalg.qr(x @ _probes(x.shape[1], min(x.shape)))[0])[0]
            thin = x @ basis
            rest = norm(x - thin @ basis.T)
            if rest <= 2 * ULPS * norm(x):  # the rank is low, up to rounding
                return float(np.linalg.norm(thin, "nuc")) + math.sqrt(min(x.shape)) * rest
        return float(np.linalg.norm(x, "nuc"))

    def dual_norm(self, v: Array) -> float:
        if not decomposable(v):
            return math.inf
        gram = _gram(v)
        return float(np.linalg.norm(v, 2) if gram is None else np.linalg.eigvalsh(gram)[-1] ** 0.5)

    def conjugate_near(self, v: Array, slack: Array | float) -> float:
        # No move within the slack lowers the largest singular value by more than its length.
        gram, reach = _gram(v), norm(np.broadcast_to(slack, v.shape))
        if gram is None or not reach:
            return super().conjugate_near(v, slack)
        return 0.0 if _all_below(gram, (1 + reach) ** 2) else math.inf

    def dual_scale(self, v: Array) -> float:
        gram = _gram(v)
        inside = gram is not None and _all_below(gram, self.margin**2)
        return 1.0 if inside else super().dual_scale(v)

    def nearest_dual(self, v: Array) -> Array:
        inside = self.project_dual(v, 1.0)
        if min(v.shape) >= _GRAM_FROM:  # so far in that a factorisation shows it
            inside *= self.margin**2
        return self.dual_scale(inside) * inside

    def prox(self, x: Array, step: Any) -> Array:
        if not decomposable(x):
            return np.full(x.shape, math.nan)
        shrunk = _shrunk(x, step, _PROX_SPREAD)
        if shrunk is None:
            left, values, right = np.linalg.svd(x, full_matrices=False)
            rank = int((values > step).sum())
            shrunk = (left[:, :rank] * (values[:rank] - step)) @ right[:rank]
        return shrunk

    def project_dual(self, v: Array, radius: float) -> Array:
        if not decomposable(v):
            return np.full(v.shape, math.nan)
        if (shrunk := _shrunk(v, radius, _PROJECTION_SPREAD)) is not None:
            return v - shrunk
        left, values, right = np.linalg.svd(v, full_matrices=False)
        return v.copy() if values[0] <= radius else (left * np.minimum(values, radius)) @ right


def _probes(length: int, side: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (length, max(side // _THINNING, 1)))


def _gram(x: Array) -> Array | None:
    """The smaller of XᵀX and XXᵀ, unless X is small or its squares leave float64's range."""
    if min(x.shape) < _GRAM_FROM or not 1e-70 < norm(x) < 1e70:
        return None
    return x.T @ x if len(x) >= x.shape[1] else x @ x.T


def _all_below(gram: Array, level: float) -> bool:
    """Whether a Cholesky factorisation proves every eigenvalue to be below `level`."""
    room = -gram
    room.flat[:: len(room) + 1] += level
    try:
        np.linalg.cholesky(room)
    except np.linalg.LinAlgError:
        return False
    return True


def _shrunk(x: Array, threshold: float, spread: float) -> Array | None:
    """X with its singular values lowered by the threshold, or None if XᵀX cannot tell them."""
    gram = _gram(x)
    if gram is None or threshold > 1e70:
        return None
    # A few power steps spare a decomposition that would be thrown away.
    level, limit = threshold**2, (spread * threshold) ** 2
    if max(power_steps([gram.dot] * 3, gram[gram.diagonal().argmax()])[0]) > limit:
        return None
    values, vectors = _few_pairs_above(gram, level) or np.linalg.eigh(gram)
    if values[-1] > limit:
        return None
    kept = values > level
    vectors = vectors[:, kept]
    shares = vectors * (1 - threshold / np.sqrt(values[kept]))
    shrunk: Array = (x @ shares) @ vectors.T if len(x) >= x.shape[1] else shares @ (vectors.T @ x)
    return shrunk


def _few_pairs_above(gram: Array, level: float) -> tuple[Array, Array] | None:
    """Rising eigenvalues and their vectors that hold all those above `level`, if these are few.

    Subspace iteration finds them, for as long as each pass gains a digit.
    """
    if len(gram) < _SUBSPACE_FROM:
        return None
    image, last = gram @ _probes(len(gram), len(gram)), math.inf
    while True:
        basis = np.linalg.qr(image)[0]
        image = gram @ basis
        values, turn = np.linalg.eigh(basis.T @ image)
        basis, image, kept = basis @ turn, image @ turn, values > level
        miss = norm((image - basis * values)[:, kept])
        if kept[_SPARE - 1]:
            return None
        if miss <= 2 * ULPS * norm(values):
            break
        if not miss < 0.1 * last:
            return None
        last = miss
    found = basis[:, kept] * np.sqrt(values[kept])
    return (values, basis) if _all_below(gram - found @ found.T, level) else None

"""Whether a ray lies in a set of cones, entry by entry, and the mending of one that nearly does."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.operators.base import LinearMap

# An entry may miss its cone by this share of the numbers that it is the sum of. So a ray is exact
# for matrices whose entries differ from the user's by that share at most, however they are scaled.
SLACK = 1e-12
# The most entries of a dense matrix used in mending.
_LARGEST = 4_000_000


class Cone(NamedTuple):
    """The condition that K·ray lies in a cone. `outside` gives the part that does not."""

    operator: LinearMap
    outside: Callable[[Array], Array]

    def misses(self, ray: Array) -> tuple[Array, Array, Array]:
        """For each entry of K·ray: itself, its part outside, and the size of its terms."""
        shaped = ray.reshape(self.operator.input_shape)
        image = self.operator.apply(shaped)
        outside = self.outside(image)
        sizes = self.operator.absolute(shaped) if self.operator.stored else np.zeros(image.shape)
        return image.ravel(), np.abs(outside).ravel(), (sizes + np.abs(image - outside)).ravel()


def holds(ray: Array, cones: list[Cone]) -> bool:
    """Whether the ray lies in every cone. A matrix-free operator gets no slack."""
    return all((miss <= SLACK * size).all() for _, miss, size in (c.misses(ray) for c in cones))


def mended(ray: Array, cones: list[Cone]) -> Array | None:
    """A flat ray near `ray` that lies in every cone, if one is found.

    Entries that are negligible become zero, and the rest are projected so that each condition
    which is nearly tight becomes exactly so.
    """
    if holds(ray, cones):
        return ray
    if not all(cone.operator.stored for cone in cones):
        return None
    reach = sum(
        c.operator.absolute_adjoint(np.ones(c.operator.output_shape)).ravel() for c in cones
    )
    for sizes in (np.abs(ray), np.abs(ray) * reach):
        for share in (1e-3, 1e-6, 1e-10):
            trial = _projected(np.where(sizes > share * sizes.max(), ray, 0.0), cones)
            if trial is not None:
                return trial
    return None


def _projected(ray: Array, cones: list[Cone]) -> Array | None:
    tight = [np.zeros(cone.operator.shape[0], dtype=bool) for cone in cones]
    for _ in range(4):
        if holds(ray, cones):
            return ray
        for rows, (_, miss, size) in zip(tight, (cone.misses(ray) for cone in cones), strict=True):
            if norm(miss) > 0.05 * norm(size):
                return None
            rows |= miss > 0
        work.poll()
        support = np.flatnonzero(ray)
        if sum(rows.sum() for rows in tight) * support.size > _LARGEST:
            return None
        pairs = zip(cones, tight, strict=True)
        terms = np.vstack([_dense(c.operator.explicit(), rows, support) for c, rows in pairs])
        terms *= ray[support]
        terms /= np.maximum(np.abs(terms).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        factors = np.ones(support.size)
        for _ in range(2):
            factors -= np.linalg.lstsq(terms, terms @ factors, rcond=1e-13)[0]
        ray = ray.copy()
        ray[support] *= np.where(factors > 1e-8, factors, 0.0)
    return ray if holds(ray, cones) else None


def _dense(matrix: Any, rows: Any, columns: Any) -> Array:
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix[np.ix_(rows, columns)])
    return np.asarray(matrix.tocsr()[np.flatnonzero(rows)][:, columns].toarray())

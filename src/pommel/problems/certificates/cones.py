"""Whether a ray lies in a set of cones, entry by entry, and the mending of one that nearly does."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.operators.base import LinearMap
from pommel.operators.factor.stacking import explicit, stacked
from pommel.problems.certificates.equations import RowEquations, TooCostlyError

# An entry may miss its cone by this share of the numbers that it is the sum of. So a ray is exact
# for matrices whose entries differ from the user's by that share at most, however they are scaled.
SLACK = 1e-12
# A ray is mended only if it misses by less than this share, and within this many nanoseconds.
_NEARLY, _LONGEST = 0.05, 2e8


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
    found = [cone.misses(ray) for cone in cones]
    if all((miss <= SLACK * size).all() for _, miss, size in found):
        return ray
    if any(norm(miss) > _NEARLY * norm(size) for _, miss, size in found):
        return None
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
            if norm(miss) > _NEARLY * norm(size):
                return None
            rows |= miss > 0
        if (factors := _factors(ray, cones, tight)) is None:
            return None
        ray = ray * np.where(factors > 1e-8, factors, 0.0)
    return ray if holds(ray, cones) else None


def _factors(ray: Array, cones: list[Cone], tight: list[Any]) -> Array | None:
    """Factors near 1 for the ray's entries, after which the tight conditions are zero."""
    matrices = [explicit(cone.operator) for cone in cones]
    if any(matrix is None for matrix in matrices):
        return None
    pairs = zip(matrices, tight, strict=True)
    rows = stacked([matrix[np.flatnonzero(held)] for matrix, held in pairs], ray.size)[0]
    zeros, mended = np.zeros(rows.shape[0]), ray.copy()
    try:
        solver = RowEquations(rows, _LONGEST).solver(np.abs(ray), zeros)
    except (TooCostlyError, np.linalg.LinAlgError):
        return None
    for _ in range(2):
        mended[solver.moving] += solver(-rows.apply(mended), zeros)
    factors: Array = np.divide(mended, ray, out=np.zeros(ray.size), where=ray != 0)
    return factors

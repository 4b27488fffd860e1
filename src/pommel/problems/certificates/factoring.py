"""Absorbing an excess slope into the terms with stored matrices, by their Gram matrix.

A Newton-like step d moves each term's dual point by δᵢ = wᵢKᵢd, and a quadratic form's tangent
to x + d.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.functions.data import peak
from pommel.operators.base import LinearMap
from pommel.problems.certificates.absorption import absolute_norm, movable, noise, place_of, shift
from pommel.problems.certificates.minorants import Minorant, tangent, total_slope
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost, Term, matrix_of

# The most variables for which a Gram matrix is factored: to get a finite bound at all, and to
# improve on one.
_LARGEST_NEEDED = 1200
_LARGEST_OPTIONAL = 200
# The most multiply-adds spent on forming it, and on one piece of it between looks at the clock.
_GRAM_BUDGET = 5e10
_GRAM_PIECE = 2e9


class _Gram(NamedTuple):
    """Σ wᵢKᵢᵀKᵢ + Σ Q, as its diagonal's roots and the clear eigenpairs once scaled by them.

    A variable that no term touches has a scale of zero.
    """

    scales: Array
    vectors: Array
    values: Array

    def solve(self, slope: Array) -> Array:
        """The least-squares solution, which leaves untouched variables at zero."""
        work.record("Gram", "solves")
        inverse = np.divide(1, self.scales, out=np.zeros(slope.size), where=self.scales > 0)
        weights = ((inverse * slope.ravel()) @ self.vectors) / self.values
        solution: Array = inverse * (self.vectors @ weights)
        return solution.reshape(slope.shape)


class FactoringAbsorber:
    """Absorbs into one cost's stored matrices. It keeps their factorisations."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        self._grams: dict[int, _Gram] = {}

    def applies(self, needed: bool) -> bool:
        """Whether there is such a term, at a cost that suits how much the bound is `needed`."""
        size = self._cost.size
        if size > (_LARGEST_NEEDED if needed else _LARGEST_OPTIONAL) or not self._groups:
            return False
        return size * sum(self._matrix(term).cost for term in self._groups[-1]) <= _GRAM_BUDGET

    def balanced(self, side: Side) -> tuple[list[Minorant], Array] | None:
        """Minorants of all the terms whose slopes cancel, and x + d, if they can be had."""
        for index, group in enumerate(self._groups):
            if index not in self._grams:
                self._grams[index] = self._factor(group)
            gram, point = self._grams[index], side.point
            minorants = [*side.minorants, side.support]
            for _ in range(3):
                step = -gram.solve(total_slope(minorants, point))
                point = point + step
                for term in group:
                    if matrix_of(term.function) is not None:
                        minorants[place_of(minorants, term)] = tangent(term, point)[1]
                    else:
                        change = _weight(term) * term.operator_on(point.shape).apply(step)
                        shift(minorants, term, change, term.pull_back(change))
            if _cancel(minorants, point, side, group):
                return minorants, point
        return None

    @cached_property
    def _groups(self) -> list[list[Term]]:
        """The smooth terms with stored matrices, and then all such terms.

        The smooth ones are tried alone first, since their bound is of second order in the excess.
        """

        def stored(term: Term) -> bool:
            form = term.operator is None and matrix_of(term.function) is not None
            return (form or movable(term)) and self._matrix(term).stored

        smooth = list(filter(stored, self._cost.smooth))
        composed = list(filter(stored, self._cost.composed))
        return [group for group in (smooth, composed and smooth + composed) if group]

    def _matrix(self, term: Term) -> LinearMap:
        form = matrix_of(term.function)
        return term.operator_on(self._cost.shape) if form is None else form[1]

    def _factor(self, group: list[Term]) -> _Gram:
        gram = np.zeros((self._cost.size,) * 2)
        for term in group:
            for part in _gram_parts(term, self._matrix(term).explicit()):
                gram += part if isinstance(part, np.ndarray) else part.toarray()
                work.poll()
        scales = np.sqrt(np.maximum(gram.diagonal(), 0.0))
        divisors = np.where(scales > 0, scales, math.inf)
        values, vectors = np.linalg.eigh(np.nan_to_num(gram / divisors / divisors[:, None]))
        clear = values > 1e-13 * values[-1]
        return _Gram(scales, vectors[:, clear], values[clear])


def _gram_parts(term: Term, matrix: Any) -> Iterator[Any]:
    """Matrices that add up to the term's share of the Gram matrix."""
    if (form := matrix_of(term.function)) is not None:
        yield form[0] * matrix
        return
    rows, columns = matrix.shape
    height = max(int(_GRAM_PIECE / columns**2), 1)
    dense = isinstance(matrix, np.ndarray)
    for piece in (matrix[i : i + height] for i in range(0, rows, height)) if dense else [matrix]:
        yield _weight(term) * (piece.T @ piece)


def _cancel(minorants: list[Minorant], point: Array, side: Side, group: list[Term]) -> bool:
    """Whether each entry of the total slope is within rounding of the numbers that it is made of.

    The test is entry by entry, so that large slopes in one variable excuse nothing in another.
    """
    sizes = np.zeros_like(point)
    for old, new in zip([*side.minorants, side.support], minorants, strict=True):
        term, operator = new.term, new.term.operator_on(point.shape)
        if not any(term is each for each in group):
            sizes += operator.absolute_adjoint(new.dual) if operator.stored else np.abs(new.slope)
        elif (form := matrix_of(term.function)) is not None:
            sizes += form[0] * form[1].absolute(np.abs(point) + np.abs(side.point))
        else:
            largest = max(peak(old.dual), peak(new.dual))
            sizes += operator.absolute_adjoint(np.full(new.dual.shape, largest))
    return bool((np.abs(total_slope(minorants, point)) <= noise(point.size) * sizes).all())


def _weight(term: Term) -> float:
    """A smooth term's curvature; for another, a weight that gives its operator unit size."""
    if term.function.smooth and term.function.lipschitz:
        return term.function.lipschitz
    return 1 / (absolute_norm(term) or 1.0) ** 2

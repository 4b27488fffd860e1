"""Dual points moved so that their slopes cancel, where the simple term cannot make them.

The excess r = Σ Kᵢᵀuᵢ + s, with s a subgradient of the simple term, is taken up by changes δᵢ with
Σ Kᵢᵀδᵢ = −r. The result counts only if what is left of r is no more than rounding error.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.work import record
from pommel.operators import Operator
from pommel.problems.certificates.minorants import Minorant, from_dual, tangent, total_slope
from pommel.problems.certificates.reflection import nearer_domain
from pommel.problems.certificates.side import Side
from pommel.problems.parts import matrix_of
from pommel.problems.splitting import Cost, Term

# The most variables for which a Gram matrix is factored: to get a finite bound at all, and to
# improve on one.
_LARGEST_NEEDED = 1200
_LARGEST_OPTIONAL = 200
# The most multiply-adds spent on forming it.
_GRAM_BUDGET = 5e10


class Absorber:
    """The ways in which one cost's terms can take up a slope. It keeps their factorisations."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        # Terms are indexed as a side lists their minorants, but for a link's.
        self._terms = (*cost.smooth, *cost.composed)
        self._factors: dict[tuple[int, ...], tuple[Array, Array, Array]] = {}

    def by_structure(self, side: Side) -> list[Minorant] | None:
        """Absorb into one term whose operator has a fast Gram solve, such as differences."""
        if self._structure is None:
            return None
        taker, helper, null_images = self._structure
        minorants = [*side.minorants, side.support]
        excess = total_slope(minorants, side.point)
        size = sum(norm(m.dual) * _absolute_norm(m.term) for m in minorants)
        if helper is not None:
            weights = [-dot(direction, excess) for direction, _, _ in null_images]
            gram = [[dot(a[1], b[1]) for a in null_images] for b in null_images]
            amounts = np.linalg.lstsq(np.array(gram), np.array(weights))[0]
            for amount, (_, image, slope) in zip(amounts, null_images, strict=True):
                _shift(minorants, helper, amount * image, amount * slope)
                excess = excess + amount * slope
        operator = taker.operator_on(self._cost.shape)
        record(taker.label, "solves")
        potential = operator._solve_gram(excess)
        if potential is None:
            return None
        dual = minorants[_place(minorants, taker)].dual
        change = nearer_domain(taker, dual, operator._apply(-potential))
        slope = taker.pull_back(change)
        size += norm(change) * _absolute_norm(taker)
        if norm(excess + slope) > _noise(self._cost.size) * size:
            return None
        _shift(minorants, taker, change, slope)
        return minorants

    def can_factor(self, needed: bool) -> bool:
        """Whether `by_factoring` applies, at a cost that suits how much it is `needed`."""
        size = self._cost.size
        if size > (_LARGEST_NEEDED if needed else _LARGEST_OPTIONAL) or not self._groups:
            return False
        work = sum(_matrix(self._terms[i], self._cost)._cost for i in self._groups[-1])
        return work * size <= _GRAM_BUDGET

    def by_factoring(self, side: Side) -> Iterator[tuple[list[Minorant], Array]]:
        """Absorb by a Newton-like step d, with δᵢ = wᵢKᵢd. Yield the minorants and x + d.

        The smooth terms alone are tried first, since their bound is of second order in r.
        """
        for group in self._groups:
            scales, vectors, values = self._factor(group)
            minorants = [*side.minorants, side.support]
            point = side.point
            for _ in range(3):
                record("Gram", "solves")
                excess = total_slope(minorants, point).ravel() / scales
                step = (-(vectors @ ((excess @ vectors) / values)) / scales).reshape(point.shape)
                point = point + step
                for term in (self._terms[i] for i in group):
                    if matrix_of(term.function) is not None:
                        minorants[_place(minorants, term)] = tangent(term, point)[1]
                    else:
                        change = _weight(term) * term.operator_on(point.shape)._apply(step)
                        _shift(minorants, term, change, term.pull_back(change))
            size = max(norm(minorant.slope.ravel() / scales) for minorant in minorants)
            for term in (self._terms[i] for i in group):
                if matrix_of(term.function) is not None:
                    size += norm(point.ravel() * scales)
                else:
                    dual = (*side.minorants, side.support)[_place(minorants, term)].dual
                    size += norm(dual) / math.sqrt(_weight(term))
            left = total_slope(minorants, point).ravel() / scales
            if np.abs(left).max() <= _noise(left.size) * size:
                yield minorants, point
                return

    @cached_property
    def _structure(self) -> tuple[Term, Term | None, list[tuple[Array, Array, Array]]] | None:
        """The term that takes the excess, and a smooth one that takes its null space's share.

        For each null direction n it gives n, Kn and KᵀKn, with K the smooth term's operator.
        """
        shape = self._cost.shape
        movable = [term for term in self._terms if _movable(term)]
        for taker in movable:
            basis = taker.operator_on(shape)._null_basis()
            if basis is None:
                continue
            helper = next((t for t in movable if t is not taker and t.function._smooth), None)
            if not basis or helper is None:
                return taker, None, []
            images = [helper.operator_on(shape)._apply(direction) for direction in basis]
            slopes = [helper.pull_back(image) for image in images]
            return taker, helper, list(zip(basis, images, slopes, strict=True))
        return None

    @cached_property
    def _groups(self) -> list[tuple[int, ...]]:
        """The smooth terms with stored matrices, and then all such terms."""
        stored = [
            i
            for i, term in enumerate(self._terms)
            if (_movable(term) or (term.operator is None and matrix_of(term.function) is not None))
            and _matrix(term, self._cost)._stored
        ]
        smooth = tuple(i for i in stored if i < len(self._cost.smooth))
        return [group for group in dict.fromkeys([smooth, tuple(stored)]) if group]

    def _factor(self, group: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """Σ wᵢKᵢᵀKᵢ + Σ Q, scaled to a unit diagonal: the scales, and its clear eigenpairs."""
        if group not in self._factors:
            gram = np.zeros((self._cost.size,) * 2)
            for term in (self._terms[i] for i in group):
                matrix = _matrix(term, self._cost)._explicit()
                assert matrix is not None
                form = matrix_of(term.function)
                part = _weight(term) * (matrix.T @ matrix) if form is None else form[0] * matrix
                gram += part if isinstance(part, np.ndarray) else part.toarray()
            scales = np.sqrt(np.maximum(gram.diagonal(), 0.0))
            # A variable that no term here touches must balance by itself, almost exactly.
            scales[scales == 0] = EPS * (scales.max() or 1.0)
            values, vectors = np.linalg.eigh(gram / scales / scales[:, None])
            clear = values > 1e-13 * values[-1]
            self._factors[group] = scales, vectors[:, clear], values[clear]
        return self._factors[group]


def _movable(term: Term) -> bool:
    function = term.function
    return function._has_conjugate and function._finite and matrix_of(function) is None


def _matrix(term: Term, cost: Cost) -> Operator:
    form = matrix_of(term.function)
    return term.operator_on(cost.shape) if form is None else form[1]


def _weight(term: Term) -> float:
    """A smooth term's curvature; for another, a weight that gives its operator unit size."""
    if term.function._smooth and term.function._lipschitz:
        return term.function._lipschitz
    return 1 / (_absolute_norm(term) or 1.0) ** 2


def _absolute_norm(term: Term) -> float:
    return 1.0 if term.operator is None else term.operator._absolute_norm


def _noise(size: int) -> float:
    return EPS * (32 + math.sqrt(size))


def _place(minorants: list[Minorant], term: Term) -> int:
    return next(i for i, minorant in enumerate(minorants) if minorant.term is term)


def _shift(minorants: list[Minorant], term: Term, change: Array, slope: Array) -> None:
    """Add `change`, whose slope is `slope`, to the dual point of `term`."""
    place = _place(minorants, term)
    old = minorants[place]
    minorants[place] = from_dual(term, old.dual + change, old.slope + slope)

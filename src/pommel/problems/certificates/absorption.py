"""Dual points moved so that their slopes cancel, where the simple term cannot make them.

The excess r = Σ Kᵢᵀuᵢ + s, with s a subgradient of the simple term, is taken up by changes δᵢ with
Σ Kᵢᵀδᵢ = −r. The result counts only if what is left of r is no more than rounding error.
"""

import math
from functools import cached_property

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.work import record
from pommel.problems.certificates.minorants import Minorant, from_dual, total_slope
from pommel.problems.certificates.reflection import nearer_domain
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost, Term, matrix_of


class StructuredAbsorber:
    """Absorbs into one term whose operator has a fast Gram solve, such as differences."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost

    def balanced(self, side: Side) -> list[Minorant] | None:
        """Minorants of all the terms whose slopes cancel, if they can be had this way."""
        if self._structure is None:
            return None
        taker, helper, null_images = self._structure
        minorants = [*side.minorants, side.support]
        excess = total_slope(minorants, side.point)
        size = sum(norm(m.dual) * absolute_norm(m.term) for m in minorants)
        if helper is not None:
            weights = [-dot(direction, excess) for direction, _, _ in null_images]
            # From the slopes as computed, so that they cancel even if K works in float32.
            gram = [[dot(a[2], b[0]) for a in null_images] for b in null_images]
            # A direction that K annuls, such as an unmeasured frequency, gives only rounding.
            least = noise(self._cost.size) * absolute_norm(helper) ** 2
            largest = float(np.abs(gram).max())
            amounts = (
                np.linalg.lstsq(gram, weights, least / largest)[0]
                if largest > least
                else np.zeros(len(weights))
            )
            for amount, (_, image, slope) in zip(amounts, null_images, strict=True):
                shift(minorants, helper, amount * image, amount * slope)
                excess = excess + amount * slope
        operator = taker.operator_on(self._cost.shape)
        record(taker.label, "solves")
        potential = operator.solve_gram(excess)
        if potential is None:
            return None
        dual = minorants[place_of(minorants, taker)].dual
        change = nearer_domain(taker, dual, operator.apply(-potential))
        slope = taker.pull_back(change)
        size += norm(change) * absolute_norm(taker)
        if norm(excess + slope) > noise(self._cost.size) * size:
            return None
        shift(minorants, taker, change, slope)
        return minorants

    @cached_property
    def _structure(self) -> tuple[Term, Term | None, list[tuple[Array, Array, Array]]] | None:
        """The term that takes the excess, and another that takes its null space's share.

        For each null direction n it gives n, Kn and KᵀKn, with K the other term's operator.
        """
        shape = self._cost.shape
        terms = [term for term in (*self._cost.smooth, *self._cost.composed) if _movable(term)]
        simple = (
            [self._cost.simple] if 0 < self._cost.simple.function.dual_diameter < math.inf else []
        )
        for taker in (term for term in terms if term.function.finite):
            basis = taker.operator_on(shape).null_basis()
            if basis is None:
                continue
            helper = next((t for t in (*terms, *simple) if t is not taker), None)
            if not basis or helper is None:
                return taker, None, []
            images = [helper.operator_on(shape).apply(direction) for direction in basis]
            slopes = [helper.pull_back(image) for image in images]
            return taker, helper, list(zip(basis, images, slopes, strict=True))
        return None


def _movable(term: Term) -> bool:
    """Whether the term's dual point may be moved, its conjugate being known."""
    function = term.function
    return function.has_conjugate and not function.indicator and matrix_of(function) is None


def absolute_norm(term: Term) -> float:
    """A bound on ‖|K|‖ for the term's operator K."""
    return 1.0 if term.operator is None else term.operator.absolute_norm


def noise(size: int) -> float:
    """The share of its terms that rounding may leave of a slope with `size` entries."""
    return EPS * (32 + math.sqrt(size))


def place_of(minorants: list[Minorant], term: Term) -> int:
    """Which of the minorants is the term's."""
    return next(i for i, minorant in enumerate(minorants) if minorant.term is term)


def shift(minorants: list[Minorant], term: Term, change: Array, slope: Array) -> None:
    """Add `change`, whose slope is `slope`, to the dual point of `term`."""
    place = place_of(minorants, term)
    old = minorants[place]
    minorants[place] = from_dual(term, old.dual + change, old.slope + slope)

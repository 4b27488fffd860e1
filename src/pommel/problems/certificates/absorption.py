"""Dual points moved so that their slopes cancel, where the simple term cannot make them.

The excess r = Σ Kᵢᵀuᵢ + s, with s a subgradient of the simple term, is taken up by changes δᵢ with
Σ Kᵢᵀδᵢ = −r. The result counts only if what is left of r is no more than rounding error.
"""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.work import record
from pommel.problems.certificates.minorants import Minorant, absolute_norm, from_dual, total_slope
from pommel.problems.certificates.reflection import nearer_domain
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost, Term, matrix_of


class _Structure(NamedTuple):
    """The term that takes the excess, and another that takes its null space's share.

    `null_images` has Kn and KᵀKn for each n in the `basis` of that space, with the helper's K.
    """

    taker: Term
    basis: list[Array]
    helper: Term | None
    null_images: list[tuple[Array, Array]]


class StructuredAbsorber:
    """Absorbs into one term whose operator has a fast Gram solve, such as differences."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost

    def balanced(self, side: Side) -> list[Minorant] | None:
        """Minorants of all the terms whose slopes cancel, if they can be had this way."""
        if self._structure is None:
            return None
        taker, basis, helper, null_images = self._structure
        minorants = [*side.minorants, side.support]
        excess = total_slope(minorants, side.point)
        summed = list(minorants)
        if helper is not None:
            weights = [-dot(direction, excess) for direction in basis]
            # From the slopes as computed, so that they cancel even if K works in float32.
            gram = [[dot(slope, direction) for _, slope in null_images] for direction in basis]
            # A direction that K annuls, such as an unmeasured frequency, gives only rounding.
            least = noise(self._cost.size) * absolute_norm(helper) ** 2
            largest = float(np.abs(gram).max())
            amounts = (
                np.linalg.lstsq(gram, weights, least / largest)[0]
                if largest > least
                else np.zeros(len(weights))
            )
            for amount, (image, slope) in zip(amounts, null_images, strict=True):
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
        if not _is_rounding(excess + slope, [*summed, Minorant(taker, change, slope, 0.0)], basis):
            return None
        shift(minorants, taker, change, slope)
        return minorants

    @cached_property
    def _structure(self) -> _Structure | None:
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
                return _Structure(taker, basis, None, [])
            images = [helper.operator_on(shape).apply(direction) for direction in basis]
            slopes = [helper.pull_back(image) for image in images]
            return _Structure(taker, basis, helper, list(zip(images, slopes, strict=True)))
        return None


def _is_rounding(leftover: Array, parts: list[Minorant], null_basis: list[Array]) -> bool:
    """Whether `leftover` is no more than the rounding error of the sum of the parts' slopes.

    A solve errs by a share of the norms. But along a null direction nothing was solved for, and a
    true miss in a small column could hide behind the large ones. There only its own terms count.
    """
    unit = noise(leftover.size)
    if norm(leftover) > unit * sum(norm(part.dual) * absolute_norm(part.term) for part in parts):
        return False

    def within(sizes: Array) -> bool:
        return all(abs(dot(n, leftover)) <= unit * dot(np.abs(n), sizes) for n in null_basis)

    # The slopes themselves are a lower bound on those terms, which costs no product.
    return any(within(np.abs(part.slope)) for part in parts) or within(
        reduce(np.add, (p.term.operator_on(leftover.shape).absolute_adjoint(p.dual) for p in parts))
    )


def _movable(term: Term) -> bool:
    """Whether the term's dual point may be moved, its conjugate being known."""
    function = term.function
    return function.has_conjugate and not function.indicator and matrix_of(function) is None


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

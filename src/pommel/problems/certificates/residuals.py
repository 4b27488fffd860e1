"""The (ρ, ε) residual of a side, for points at which no finite gap can be had."""

import math
from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.problems.certificates.minorants import Minorant, from_dual
from pommel.problems.certificates.side import Contact, Side
from pommel.problems.parts import matrix_of

# An entry that vanishes at the solution is measured against this share of its vector's largest.
_SHARE = 1e-3


@dataclass(frozen=True)
class Residual:
    """v ∈ ∂_ε(cost + link)(x), but for the violations of the composed terms.

    Attributes:
        norm: The norm of v and the violations together.
        epsilon: ε.
        difference: ε + |v|ᵀ|x| + Σ|u|ᵀ|violation|: an estimate of the gap.
        conditions: Each residual with the size of the terms that it is the sum of.
    """

    norm: float
    epsilon: float
    difference: float
    conditions: list[tuple[float, float]]


def residual(side: Side, cold: Side, sharp: bool) -> Residual:
    """Measure a side's residuals.

    The terms at the `cold` start give a size to slopes that all vanish at the solution. With
    `sharp`, each entry is also measured against its own row or column, so that a badly scaled
    one cannot hide behind the others.
    """
    x, simple = side.point, side.cost.simple
    if simple.function._conjugate_finite and simple.function._has_conjugate:
        support = from_dual(simple, np.negative(side.slope))
    else:
        support = side.support
    v = side.slope + support.slope
    epsilon = _fenchel_gap(support, x, side.simple_value)
    terms = [*side.minorants, support, *cold.minorants, cold.support]
    conditions = [(_largest(v), max(_largest(minorant.slope) for minorant in terms))]
    if sharp and v.any():
        sizes = np.abs(support.slope) + _column_sizes(side) + _column_sizes(cold)
        if not side.minorants:
            sizes += _floored(cold.support.slope)
        conditions.append(_worst(v, sizes))
    squares, difference = dot(v, v), dot(np.abs(v), np.abs(x))
    for contact, minorant in zip(side.contacts, side.fixed, strict=False):
        epsilon += _fenchel_gap(minorant, contact.nearest, contact.value)
        if contact.violation is not None:
            squares += norm(contact.violation) ** 2
            difference += dot(np.abs(minorant.dual), np.abs(contact.violation))
            conditions += _feasibility(minorant, contact, contact.violation, x, sharp)
    return Residual(math.sqrt(squares), epsilon, epsilon + difference, conditions)


def _fenchel_gap(minorant: Minorant, image: Array, value: float) -> float:
    return max(value + minorant.conjugate - dot(minorant.dual, image), 0.0)


def _feasibility(
    minorant: Minorant, contact: Contact, violation: Array, x: Array, sharp: bool
) -> list[tuple[float, float]]:
    term = minorant.term
    operator = term.operator_on(x.shape)
    targets = np.abs(contact.nearest)
    if term.offset is not None:
        targets = targets + np.abs(term.offset)
    sums = operator._absolute(_floored(x))
    size = max(_largest(targets), _largest(contact.nearest + violation), _SHARE * _largest(sums))
    conditions = [(_largest(violation), size)]
    if sharp:
        conditions.append(_worst(violation, sums + targets))
    return conditions


def _column_sizes(side: Side) -> Array:
    """For each variable, the size of the numbers that its entry of the slope is the sum of."""
    sizes = np.zeros_like(side.point)
    for minorant in side.minorants:
        operator = minorant.term.operator
        if operator is not None:
            sizes += operator._absolute_adjoint(_floored(minorant.dual))
        elif (form := matrix_of(minorant.term.function)) is not None:
            sizes += form[0] * form[1]._absolute(_floored(side.point))
        else:
            sizes += _floored(minorant.dual)
    return sizes


def _floored(vector: Array) -> Array:
    return np.abs(vector) + _SHARE * _largest(vector)


def _largest(vector: Array) -> float:
    return float(np.abs(vector).max())


def _worst(errors: Array, sizes: Array) -> tuple[float, float]:
    """The error that is largest beside its size, and that size."""
    errors = np.abs(errors)
    place = np.argmax(
        np.divide(errors, sizes + errors, out=np.zeros_like(errors), where=errors > 0)
    )
    return float(errors.flat[place]), float(sizes.flat[place])

"""The (ρ, ε) residual of a side, for points at which no finite gap can be had."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import EPS, Array, Shape, dot, norm
from pommel._base.work import record
from pommel.functions.data import peak
from pommel.problems.certificates.absorption import noise
from pommel.problems.certificates.minorants import Minorant, from_dual
from pommel.problems.certificates.side import Contact, Side
from pommel.problems.terms import Term, matrix_of

# An entry that vanishes at the solution is measured against this share of its vector's largest.
_SHARE = 1e-3
# Where the data ask for entries far smaller than that, the share shrinks with them, down to this.
_LEAST_SHARE = 1e-6
# In a coarse measure, how many times worse than the tolerance a single row or column may be.
_COARSE = 10
# The products that gauge a matrix-free operator's rows, and the factor that they may be off by.
_PROBES, _LONGER = 4, 4.0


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


def residual(side: Side, cold: Side, sharp: bool, coarse: bool) -> Residual:
    """Measure a side's residuals.

    The terms at the `cold` start give a size to slopes that all vanish at the solution. With
    `sharp`, each entry is also measured against its own row or column, so that a badly scaled
    one cannot hide behind the others.

    Where first-order steps could never meet that, the measure is `coarse`: Euclidean norms, and for
    each row or column only that it is not far worse than the whole.
    """
    x = side.point
    size_of, product = (norm, _signed) if coarse else (peak, _absolute)
    if side.takes_any_slope:
        support = from_dual(side.cost.simple, np.negative(side.slope))
    else:
        support = side.support
    v = side.slope + support.slope
    epsilon = _fenchel_gap(support, x, side.simple_value)
    terms = [*side.minorants, support, *cold.minorants, cold.support]
    conditions = [(size_of(v), max(size_of(minorant.slope) for minorant in terms))]
    # The entries of a cone share one scale.
    if sharp and v.any() and (side.cost.simple.function.separable or not coarse):
        conditions.append(_worst_column(v, support, side, cold, coarse))
    squares, difference = dot(v, v), product(v, x)
    for contact, at_cold, minorant in zip(side.contacts, cold.contacts, side.fixed, strict=False):
        epsilon += _fenchel_gap(minorant, contact.nearest, contact.value)
        if contact.violation is not None:
            squares += norm(contact.violation) ** 2
            difference += product(minorant.dual, contact.violation)
            conditions += _feasibility(minorant.term, contact, at_cold, x, sharp, coarse)
    return Residual(math.sqrt(squares), epsilon, epsilon + difference, conditions)


def _signed(a: Array, b: Array) -> float:
    return abs(dot(a, b))


def _absolute(a: Array, b: Array) -> float:
    return dot(np.abs(a), np.abs(b))


def _fenchel_gap(minorant: Minorant, image: Array, value: float) -> float:
    return max(value + minorant.conjugate - dot(minorant.dual, image), 0.0)


def _feasibility(
    term: Term, contact: Contact, cold: Contact, x: Array, sharp: bool, coarse: bool
) -> list[tuple[float, float]]:
    violation, operator = contact.violation, term.operator_on(x.shape)
    assert violation is not None
    targets = np.abs(contact.nearest)
    if term.offset is not None:
        targets = targets + np.abs(term.offset)
    size_of = norm if coarse else peak
    size = max(size_of(targets), size_of(contact.nearest + violation))
    if not (coarse and targets.any()):
        size = max(size, _SHARE * size_of(operator.absolute(np.abs(x) + _SHARE * peak(x))))
    conditions = [(size_of(violation), size)]
    if sharp and (term.function.separable or not coarse):  # a cone's entries share one scale
        asked = (violation != 0) & (targets > 0)
        if cold.violation is not None:
            asked |= cold.violation != 0
        own, full = _sizes(operator.absolute, x)
        if not operator.stored:  # its sizes may be those of its largest row
            violation = np.maximum(np.abs(violation) - noise(x.size) * full, 0.0)
            lengths = _LONGER * _row_lengths(term, x.shape)
            own = np.minimum(own, lengths * norm(x))
            full = np.minimum(full, lengths * peak(x) * math.sqrt(x.size))
        conditions.append(_worst(violation, own + targets, full, asked, coarse))
    return conditions


def _row_lengths(term: Term, shape: Shape) -> Array:
    """An estimate of the Euclidean norm of each of the operator's rows, from a few products."""
    operator, rng = term.operator_on(shape), np.random.default_rng(0)
    squares = np.zeros(operator.output_shape)
    for _ in range(_PROBES):
        record(term.label, "products")
        squares += operator.apply(rng.standard_normal(shape)) ** 2
    return np.sqrt(squares / _PROBES)


def _worst_column(
    v: Array, support: Minorant, side: Side, cold: Side, coarse: bool
) -> tuple[float, float]:
    """The entry of v that is largest beside the numbers that it is the sum of."""
    own, full = np.abs(support.slope), np.zeros_like(v)
    for each in (side, cold):
        for minorant in each.minorants or [cold.support]:
            operator = minorant.term.operator
            if operator is not None:
                sizes = _sizes(operator.absolute_adjoint, minorant.dual)
            elif (form := matrix_of(minorant.term.function)) is not None:
                sizes = _sizes(form[1].absolute, form[0] * each.point)
            else:
                sizes = _sizes(np.abs, minorant.dual)
            own, full = own + sizes[0], full + sizes[1]
    asked = ((cold.slope != 0) | (cold.support.slope != 0)) & side.cost.constrained
    return _worst(v, own, full, asked, coarse)


def _sizes(absolute: Callable[[Array], Array], vector: Array) -> tuple[Array, Array]:
    """|K||vector|, and the same if every entry were as large as the largest."""
    return absolute(vector), absolute(np.full(vector.shape, peak(vector)))


def _worst(
    errors: Array, own: Array, full: Array, asked: NDArray[np.bool_], coarse: bool
) -> tuple[float, float]:
    """The error that is largest beside its size, and that size.

    A size is the entry's `own` terms plus a share of what they would be at `full` size. In the
    entries that are `asked`, the data keep the terms from vanishing, so small ones are meant.
    """
    asked = asked & (own > 0) & (full > 0)
    smallest = float((own[asked] / full[asked]).min(initial=1.0))
    sizes = own + min(max(smallest / _SHARE, _LEAST_SHARE), _SHARE) * full
    sizes = _COARSE * (own + full) if coarse else sizes
    errors = np.maximum(np.abs(errors) - 4 * EPS * full, 0.0)
    place = np.argmax(
        np.divide(errors, sizes + errors, out=np.zeros_like(errors), where=errors > 0)
    )
    return float(errors.flat[place]), float(sizes.flat[place])

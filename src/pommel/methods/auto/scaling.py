"""Equilibration: a change of units, variable by variable, that evens out rows and columns.

It applies where the matrices are stored, as far as each prox part allows: a separable one takes a
scale for each entry, and cones take one for each cone. Data that are already even are left alone,
which spares every iteration the multiplications.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.wrappers import shifted
from pommel.operators.base import LinearMap
from pommel.operators.blocks import Chain
from pommel.operators.convert import as_map
from pommel.operators.diagonal import DiagonalMap
from pommel.problems.block import side_by_side
from pommel.problems.forms import SaddleForm
from pommel.problems.layout import Layout
from pommel.problems.parts import LinearPart, SimplePart, SmoothPart, matrix_of

_PASSES = 10
# Rows and columns whose norms differ by less than this factor count as even.
_EVEN = 4.0
# With fewer entries than this a line, scaling a copy of the matrix beats scaling each vector.
_SPARSE = 30


def column_scales(smooth: SmoothPart) -> Array | None:
    """Scales that give the smooth part's Hessian a unit diagonal, or None to leave it alone."""
    diagonal = _hessian_diagonal(smooth) if smooth.domain.function.separable else None
    if diagonal is None or _is_even(diagonal):
        return None
    return _inverse_root(diagonal).reshape(smooth.shape)


def saddle_scales(form: SaddleForm, y_pieces: list[SimplePart]) -> tuple[Array, Array] | None:
    """Scales of x and y, by Ruiz's passes over the coupling and x's Hessian, or None."""
    operator = form.coupling.operator
    if not operator.stored or operator.known_norm is not None:
        return None
    for_x, for_y = partial(_allowed, [form.x_simple]), partial(_allowed, y_pieces)
    free_x, free_rows = _may_differ(for_x, operator.shape[1]), _may_differ(for_y, operator.shape[0])
    if not (free_x.any() or free_rows.any()):
        return None
    matrix, diagonal = operator.explicit(), _hessian_diagonal(form.x_smooth)
    free_x &= diagonal is not None
    even_x = diagonal is None or all(_is_even(d[free_x]) for d in (_squares(matrix, 0), diagonal))
    if even_x and _is_even(_squares(matrix, 1)[free_rows]):
        return None
    squares = matrix * matrix
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_PASSES):
        row_sizes = _relative(rows**2 * (squares @ columns**2))
        if diagonal is not None:
            sizes = _relative(columns**2 * (squares.T @ rows**2)) + _relative(columns**2 * diagonal)
            columns = for_x(columns * np.sqrt(_inverse_root(sizes)))
        rows = for_y(rows * np.sqrt(_inverse_root(row_sizes)))
    return columns.reshape(form.x_simple.shape), rows.reshape(form.y_simple.shape)


def _allowed(pieces: list[SimplePart], scales: Array) -> Array:
    """The nearest flat scales behind which each piece keeps its prox: one for each cone, say."""
    parts = np.split(scales, np.cumsum([piece.function.size for piece in pieces])[:-1])
    pairs = zip((piece.function for piece in pieces), parts, strict=True)
    return np.concatenate([f.allowed_scales(part.reshape(f.shape)) for f, part in pairs], axis=None)


def _may_differ(allowed: Callable[[Array], Array], size: int) -> NDArray[np.bool_]:
    """Which entries may have a scale other than 1."""
    return np.not_equal(allowed(np.full(size, 2.0)), 1.0)


def stretched(smooth: SmoothPart, scales: Array, simple: SimplePart | None = None) -> SmoothPart:
    """The smooth part, with its prox part as `domain`, in the variable x/scales."""
    diagonal = DiagonalMap(scales)
    terms = [
        replace(t, operator=diagonal if t.operator is None else Chain(t.operator, diagonal))
        for t in smooth.terms
    ]
    return SmoothPart(terms, simple or _stretched_simple(smooth.domain, scales))


def stretched_saddle(
    form: SaddleForm, y_pieces: list[SimplePart], x_scales: Array, y_scales: Array
) -> tuple[SaddleForm, list[SimplePart]]:
    """The form and the pieces of its y, in the variables x/x_scales and y/y_scales."""
    parts = Layout([piece.shape for piece in y_pieces]).split(y_scales)
    pieces = [_stretched_simple(*pair) for pair in zip(y_pieces, parts, strict=True)]
    x_smooth = stretched(form.x_smooth, x_scales)
    y_smooth = stretched(form.y_smooth, y_scales, side_by_side(pieces))
    operator: LinearMap = Chain(
        DiagonalMap(y_scales), form.coupling.operator, DiagonalMap(x_scales)
    )
    if (
        operator.cost < _SPARSE * (x_scales.size + y_scales.size)
        and x_scales.ndim == y_scales.ndim == 1
    ):
        operator = as_map(operator.explicit(), "the scaled matrix")
    coupling = LinearPart(operator, form.coupling.labels, x_smooth.domain, y_smooth.domain)
    return SaddleForm(coupling, x_smooth, x_smooth.domain, y_smooth, y_smooth.domain), pieces


def _stretched_simple(simple: SimplePart, scales: Array) -> SimplePart:
    if (scales == 1).all():
        return simple
    return SimplePart(shifted(simple.function, scales), simple.shape, simple.labels)


def _hessian_diagonal(smooth: SmoothPart) -> Array | None:
    """The diagonal of a bound on the Hessian, prox part included, if every term shows it."""
    diagonal = np.full(np.prod(smooth.shape, dtype=int), smooth.domain.strong_convexity)
    for term in smooth.terms:
        form, constant = matrix_of(term.function), term.function.lipschitz
        if form is not None and term.operator is None and form[1].stored:
            diagonal += form[0] * form[1].explicit().diagonal()
        elif constant is None or form is not None:
            return None
        elif term.operator is None:
            diagonal += constant
        elif term.operator.stored:
            diagonal += constant * _squares(term.operator.explicit(), 0)
        else:
            return None
    return diagonal


def _squares(matrix: Any, axis: int) -> Array:
    """The sums of squares along an axis, with no dense temporary."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.einsum("ij,ij->" + "ji"[axis], matrix, matrix))
    return np.asarray((matrix * matrix).sum(axis=axis))


def _is_even(squares: Array | None) -> bool:
    positive = np.empty(0) if squares is None else squares[squares > 0]
    return not positive.size or positive.max() <= _EVEN**2 * positive.min()


def _relative(sizes: Array) -> Array:
    """`sizes` over the geometric mean of the positive ones."""
    positive = sizes[sizes > 0]
    return sizes / np.exp(np.log(positive).mean()) if positive.size else sizes


def _inverse_root(sizes: Array) -> Array:
    return 1 / np.sqrt(np.where(sizes > 0, _relative(sizes), 1.0))

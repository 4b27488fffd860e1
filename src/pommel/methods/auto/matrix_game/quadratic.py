"""A matrix game in which the column player also pays a quadratic, held as ½‖Bx − b‖²."""

import math
from collections.abc import Sequence

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels import lapack
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.methods.auto.matrix_game.strategy_set import StrategySet
from pommel.operators.base import LinearMap
from pommel.operators.blocks import Stacked
from pommel.operators.matrices import DenseMatrix
from pommel.problems.forms import SaddleForm
from pommel.problems.terms import Term, matrix_of

_LARGE = 50_000  # stored entries
_LARGEST_FORM = 3000  # the order of a quadratic form whose factorisation takes under a second


def is_least_squares(form: SaddleForm) -> bool:
    """Whether x's smooth part is a sum of squares of stored matrices, in a large problem."""
    if len(form.x_simple.shape) != 1 or form.x_smooth.cost / 2 + form.coupling.cost < _LARGE:
        return False
    return all(map(_has_root, form.x_smooth.terms))


class QuadraticPayoffs(Payoffs):
    """The matrix A above B. The rows of B are free variables u of the row player, since

    ½‖Bx − b‖² = max over u of ⟨Bx − b, u⟩ − ½‖u‖².
    """

    curvature = 1.0

    def __init__(self, form: SaddleForm, sets: Sequence[StrategySet]) -> None:
        terms = form.x_smooth.terms
        roots, offsets = zip(*map(_root, terms), strict=True)
        labels = [*form.coupling.labels, *(term.label for term in terms)]
        super().__init__(Stacked([form.coupling.operator, *roots]), labels, sets)
        self._offset = np.concatenate(offsets)

    def _forces(self, mixes: Array) -> Array:
        """The gradients after setting u to its best, which makes the gap that of a certificate."""
        won, free = self.apply(self.variables(mixes)[: self.width]), self.free[1]
        mixes[-free:] = won[-free:] - self._offset
        won[-free:] = 0.0
        return np.concatenate([self.adjoint(self.variables(mixes)[self.width :]), -won])


def _has_root(term: Term) -> bool:
    function, form = term.function, matrix_of(term.function)
    if term.operator is None:
        return form is not None and form[1].stored and form[1].shape[0] <= _LARGEST_FORM
    even = function.lipschitz == function.strong_convexity > 0
    return form is None and function.quadratic and even and term.operator.stored


def _root(term: Term) -> tuple[LinearMap, Array]:
    """B and b such that the term is ½‖Bx − b‖² plus a constant."""
    if term.operator is not None:
        weight = term.function.strong_convexity
        centre = term.function.gradient(np.zeros(term.operator.output_shape)) / -weight
        offset = centre if term.offset is None else centre + term.offset
        root = math.sqrt(weight)
        return term.operator if weight == 1 else root * term.operator, root * offset.ravel()
    form = matrix_of(term.function)
    assert form is not None
    matrix = form[1].explicit()
    factor, order, rank, _ = lapack.routines().dpstrf(
        matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    )
    rows = np.triu(factor[: max(rank, 1)]).take(order.argsort(), axis=1)
    return DenseMatrix(math.sqrt(form[0]) * rows), np.zeros(len(rows))

"""A matrix game in which the column player also pays ½·weight·‖Bx − b‖²."""

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.calculus import unscaled
from pommel.functions.quadratic import SquaredL2
from pommel.methods.auto.matrix_game.payoffs import Payoffs
from pommel.operators.blocks import Stack
from pommel.problems.forms import SaddleForm

_LARGE = 50_000  # stored entries


def is_least_squares(form: SaddleForm) -> bool:
    """Whether x's smooth part is one least-squares term on a stored matrix, in a large problem."""
    if len(form.x_smooth.terms) != 1 or len(form.x_simple.shape) != 1:
        return False
    term = form.x_smooth.terms[0]
    core = unscaled(term.function)[1]
    return (
        type(core) is SquaredL2
        and core.center is None
        and term.operator is not None
        and term.operator._stored
        and term.operator._cost + form.coupling.cost >= _LARGE
    )


class QuadraticPayoffs(Payoffs):
    """The matrix A above B. The rows of B are free variables u of the row player, since

    ½·weight·‖Bx − b‖² = max over u of ⟨Bx − b, u⟩ − ‖u‖²/(2·weight).
    """

    def __init__(self, form: SaddleForm) -> None:
        (term,) = form.x_smooth.terms
        assert term.operator is not None
        stack, free = Stack([form.coupling.operator, term.operator]), term.operator.shape[0]
        super().__init__(stack, [*form.coupling.labels, term.label], (0, free))
        self.curvature = 1 / unscaled(term.function)[0]
        self._offset = 0.0 if term.offset is None else term.offset.ravel()

    def _gradients(self, mixes: Array) -> Array:
        """The gradients after setting u to its best, which makes the gap that of a certificate."""
        won, free = self.apply(mixes[: self.width]), self.free[1]
        mixes[-free:] = (won[-free:] - self._offset) / self.curvature
        won[-free:] = 0.0
        return np.concatenate([self.adjoint(mixes[self.width :]), -won])

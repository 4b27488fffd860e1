"""The part of the objective with a direct prox: each variable's own set or norm, and its tilt."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.apps.from_cvxpy.columns import Columns, own_places
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.apps.from_cvxpy.rows import Rows
from pommel.functions.base import Bound
from pommel.functions.blocks import side_by_side
from pommel.functions.data import present
from pommel.functions.entrywise import TILT, Entrywise, box, constant
from pommel.functions.joint import join
from pommel.functions.simplex import SimplexSet
from pommel.functions.spectral import SemidefiniteCone
from pommel.functions.wrappers import shifted


def direct_pieces(pieces: list[Piece], variables: dict[int, object]) -> dict[int, Piece]:
    """For each variable, a piece that is not entrywise and takes the variable itself. Sets first.

    Entrywise terms need no such choice, since the solver folds them into the penalty itself.
    """
    found: dict[int, Piece] = {}
    for piece in sorted(pieces, key=lambda each: not each.function.indicator):
        f, whole = piece.function, piece.argument.whole
        if whole is None or whole[0] in found or isinstance(f, Entrywise) or f.smooth:
            continue
        variable = variables[whole[0]]
        in_full = isinstance(f, SemidefiniteCone) and _only_symmetric(variable)
        if isinstance(whole[1], float) and (in_full or own_places(variable) is None):
            found[whole[0]] = piece
    return found


def _only_symmetric(variable: object) -> bool:
    own = own_places(variable)
    return own is not None and own.min() >= 0


class Penalty:
    """The sum of each variable's bounds or simplex, direct piece, squares and linear term.

    Attributes:
        function: That sum, on x.
        taken: The pieces that are part of it.
    """

    def __init__(
        self,
        columns: Columns,
        rows: Rows,
        direct: dict[int, Piece],
        pieces: list[Piece],
        linear: Array,
    ) -> None:
        self.taken: set[Piece] = set()
        self._rows, self._parts = rows, []
        squares: dict[int, list[Piece]] = {key: [] for key in columns.spans}
        for piece in pieces:
            whole = piece.argument.whole
            if whole and whole[0] in columns.plain and isinstance(piece.function, Entrywise):
                squares[whole[0]] += [piece] * piece.function.quadratic
        functions = []
        for key, span in columns.spans.items():
            if span.stop == span.start:
                continue
            own = direct.get(key)
            shape: Shape = (span.stop - span.start,)
            if key in columns.plain:
                shape = own.function.shape if own else columns.variables[key].shape or (1,)
            core = self._core(span, shape, own)
            tilt = Entrywise(
                shape, linear=linear[span].reshape(shape), origins=TILT, label="Linear"
            )
            for piece in squares[key]:
                both = tilt.plus(cast(Entrywise, _on_variable(piece, shape)))
                if both is not None and join(core, both) is not None:
                    tilt = replace(both, origins=TILT, label="SquaredL2")
                    self.taken.add(piece)
            function = join(core, tilt)
            assert function is not None  # a linear term joins anything
            functions.append(function)
            self._parts.append((span, tilt, own if own in self.taken else None))
        function = (
            functions[0] if len(functions) == 1 else side_by_side(functions or [constant((1,))])
        )
        self.function = function.marked(origins=TILT) if function.smooth else function

    def _core(self, span: slice, shape: Shape, own: Piece | None) -> Bound:
        """The variable's sets, with its direct piece if the two have a joint prox."""
        lower, upper = self._rows.lower[span], self._rows.upper[span]
        core: Bound = constant(shape)
        if np.isfinite(lower).any() or np.isfinite(upper).any():
            core = box(shape, lower.reshape(shape), upper.reshape(shape))
        if (found := self._rows.total_of(span)) is not None:
            with suppress(InputError):  # an empty set stays as rows, which are proved infeasible
                simplex = join(SimplexSet(shape, found[1]).marked("Simplex"), core)
                if simplex is not None:
                    core = simplex
                    self._rows.take_total(found[0], span, found[1])
        if own is not None and (joint := join(core, _on_variable(own, shape))) is not None:
            self.taken.add(own)
            return joint
        return core

    def share(self, slope: Array, x: Array | None) -> Array:
        """Give each direct set its multiplier, and return that of the bounds and simplices.

        `slope` is minus the flat subgradient of all other terms at x. For a ray, x is None.
        """
        slope = slope.copy()
        for span, tilt, own in self._parts:
            if x is not None:
                slope[span] -= tilt.gradient(x[span].reshape(tilt.shape)).ravel()
            if own is not None and own.argument.whole is not None:
                own.receive(slope[span] / own.argument.whole[1])
                if x is not None:  # a norm joins only signs, and answers for the rest of the slope
                    slope[span] *= x[span] == 0
        return slope


def _on_variable(piece: Piece, shape: Shape) -> Bound:
    """A piece of a whole variable, as a function of that variable."""
    assert piece.argument.whole is not None
    f, factor, shift = piece.function, piece.argument.whole[1], -piece.argument.constant
    f = f.reshaped(shape) if isinstance(f, Entrywise) else f
    if not (present(factor, 1.0) or shift.any()):
        return f
    factor = factor if isinstance(factor, float) else factor.reshape(shape)
    return shifted(f, factor, shift.reshape(shape))

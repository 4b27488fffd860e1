"""A CVXPY problem as one `Minimize`, and the way back from its result."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.from_cvxpy import atoms, likelihoods
from pommel.apps.from_cvxpy.affine import DENSE_SHARE, Affine, added, stacked
from pommel.apps.from_cvxpy.columns import Columns, stored, taking
from pommel.apps.from_cvxpy.constraints import sets_of
from pommel.apps.from_cvxpy.expressions import Reader, description
from pommel.apps.from_cvxpy.penalty import Penalty, direct_pieces
from pommel.apps.from_cvxpy.pieces import Piece, merged, without_epigraphs
from pommel.apps.from_cvxpy.rows import Rows, limits_of
from pommel.apps.from_cvxpy.terms import Terms
from pommel.functions.base import Bound
from pommel.functions.calculus import Composition
from pommel.functions.data import present
from pommel.functions.describe import quadratic_of
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.public.function import AlreadyBound, Constant, Sum
from pommel.functions.quadratic import QuadraticForm
from pommel.functions.tilted import multiple
from pommel.operators.base import LinearMap
from pommel.operators.diagonal import IdentityMap
from pommel.problems.classes import Minimize, costs_of
from pommel.problems.layout import Layout


class Translation:
    """A real DCP minimisation, with the present values of its parameters.

    Attributes:
        problem: The same problem for Pommel.
        columns: Where the variables lie in its x.
    """

    def __init__(self, source: Any) -> None:
        reader = Reader()
        for variable in source.variables():
            reader.affine(variable)
        objective = Terms(reader, source.objective.expr, atoms.RULES + likelihoods.RULES)
        self._sets = {each.id: sets_of(each, reader) for each in source.constraints}
        pieces = objective.pieces + [p for sets in self._sets.values() for p in sets.pieces]
        for implied in reader.implied:  # the list grows on the way
            pieces += sets_of(implied, reader).pieces
        linear = added(objective.linear)
        pieces, self._epigraphs = without_epigraphs(pieces, linear)
        gone = {epigraph.key for epigraph in self._epigraphs}
        variables = {key: each for key, each in reader.variables.items() if key not in gone}
        linear = Affine({k: b for k, b in linear.blocks.items() if k not in gone}, linear.constant)
        pieces = merged(pieces, {key: each.shape or (1,) for key, each in variables.items()})
        self._assemble(variables, pieces, linear)

    def _assemble(self, variables: dict[int, Any], pieces: list[Piece], linear: Affine) -> None:
        direct = direct_pieces(pieces, variables)
        self.columns = columns = Columns(variables, direct)
        small = [piece for piece in pieces if piece.is_rows and not piece.argument.large]
        forms = [piece for piece in pieces if quadratic_of(piece.function)]
        with_set = [columns.spans[key] for key, piece in direct.items() if piece.function.indicator]
        self._rows = rows = Rows(small, columns, with_set)
        linear = added([linear, *map(_cross_terms, forms)])
        slope = columns.sparse(linear).toarray().ravel()
        constants = [piece.argument.constant for piece in pieces if not piece.is_rows]
        if not all(np.isfinite(each).all() for each in (slope, linear.constant, *constants)):
            raise InputError(
                "Problem data contains NaN or Inf. Check your parameters and constants."
            )
        self._penalty = penalty = Penalty(columns, rows, direct, pieces, slope)
        self._shape = shape = penalty.function.shape

        terms = [penalty.function, *([self._quadratic(forms)] if forms else [])]
        self._composed: list[Piece] = []
        placed = {*small, *forms, *penalty.taken}
        for piece in (_absorbed(piece) for piece in pieces if piece not in placed):
            operator = columns.operator(piece.argument, shape)
            terms.append(_composition(piece.function, operator, -piece.argument.constant))
            self._composed += [piece] * (not piece.function.smooth)
        if rows.left.any():
            limits = box((int(rows.left.sum()),), rows.least[rows.left], rows.most[rows.left])
            operator = stored(rows.matrix[rows.left])
            terms.append(_composition(limits, taking(operator, shape), np.zeros(0)))
        summands = [*map(AlreadyBound, terms), Constant(float(linear.constant[0]))]
        self.problem = Minimize(Sum(summands), shape)

    def _quadratic(self, pieces: list[Piece]) -> Bound:
        """The sum of quadratic forms of the pieces' linear parts, as one form of x."""
        forms = [form for piece in pieces if (form := quadratic_of(piece.function))]
        whole = pieces[0].argument.whole
        alone = len(pieces) == 1 and self._shape == pieces[0].function.shape
        if alone and whole and isinstance(whole[1], float) and whole[0] in self.columns.plain:
            return multiple(whole[1] ** 2, pieces[0].function)
        inner = self.columns.sparse(stacked([piece.argument for piece in pieces]))
        blocks = [weight * operator.explicit() for weight, operator in forms]
        middle = blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, "csr")
        if middle.size < DENSE_SHARE * self.columns.size**2:
            middle = sparse.csr_array(middle)
        matrix = inner.T @ middle @ inner
        matrix = (matrix + matrix.T) / 2
        operator = taking(stored(matrix), self._shape).reshaped(self._shape)
        return QuadraticForm(operator, 0.0, None).marked("Quadratic")

    def identify(self, source: Any) -> None:
        """Put the source's structure and data where a checkpoint's hash sees them."""
        order = {key: place for place, key in enumerate(self.columns.variables)}
        described = [description(node, order) for node in (source.objective, *source.constraints)]
        vars(self.problem.objective)["source"] = described

    def values(self, x: Array) -> dict[int, Array]:
        """The value of each variable, by its id."""
        found = self.columns.values(x)
        for key, sign, argument in self._epigraphs:
            found[key] = np.array(sign * argument.at(found).max())
        return found

    def dual_values(self, y: Array | None, x: Array | None) -> dict[int, Any]:
        """The dual value of each constraint, by its id. With no x, y is a ray."""
        if not self._sets:
            return {}
        cost, slope = costs_of(self.problem)[0], np.zeros(self._shape)
        parts = [] if y is None else Layout(cost.multiplier_shapes).split(y)
        for term, part in zip(cost.composed, parts, strict=True):
            slope -= term.pull_back(part)
        if x is not None:
            slope -= sum(t.pull_back(t.function.gradient(t.image(x))) for t in cost.smooth)
        for piece, part in zip(self._composed, parts, strict=False):
            piece.receive(part)
        share = self._penalty.share(slope.ravel(), None if x is None else x.ravel())
        self._rows.receive(parts[-1] if self._rows.left.any() else np.zeros(0), share)
        found = {key: sets.dual_value() for key, sets in self._sets.items()}
        return {key: value for key, value in found.items() if value is not None}


def _cross_terms(piece: Piece) -> Affine:
    """What ½(Kx + d)ᵀQ(Kx + d) has beside its quadratic part."""
    shift = piece.argument.constant
    if not shift.any():
        return Affine({}, np.zeros(1))
    return Affine(piece.argument.blocks, shift / 2).mapped(piece.function.gradient(shift)[None])


def _absorbed(piece: Piece) -> Piece:
    """The same piece, with what can be moved from its argument into an entrywise function."""
    f, form = piece.function, piece.argument
    if not isinstance(f, Entrywise):
        return piece
    f = f.reshaped((f.size,))
    if piece.is_rows:
        f, form = box(f.shape, *limits_of(piece)), Affine(form.blocks, np.zeros(f.size))
    if form.lone is None or not (present(factor := form.lone[1].factor, 1.0) and np.all(factor)):
        return Piece(f, form, [piece])
    bare = Affine({form.lone[0]: replace(form.lone[1], factor=1.0)}, form.constant / factor)
    return Piece(f.shifted(factor, 0.0), bare, [piece], 1 / factor)


def _composition(function: Bound, operator: LinearMap, offset: Array) -> Bound:
    if isinstance(function, Entrywise):
        function = function.reshaped(operator.output_shape)
    of_x = isinstance(operator, IdentityMap) and function.shape == operator.input_shape
    if of_x and function.smooth and not (function.quadratic or offset.any()):
        return function
    shift = offset.reshape(function.shape) if offset.any() else None
    return Composition(function, operator.reshaped(function.shape), shift)

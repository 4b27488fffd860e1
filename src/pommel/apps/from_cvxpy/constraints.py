"""Constraints as sets, and their multipliers as CVXPY's dual values."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
from cvxpy.reductions.cone2cone.exact import PowNDConversion

from pommel._base.arrays import Array, norm
from pommel.apps.from_cvxpy.affine import Affine, added, stacked
from pommel.apps.from_cvxpy.expressions import Reader, numbers_of, places
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.apps.from_cvxpy.terms import unordered
from pommel.functions import Ball, L1Ball, PSDCone
from pommel.functions.base import Bound
from pommel.functions.cones import ExponentialCones, PowerCones, SecondOrderCones
from pommel.functions.entrywise import box
from pommel.functions.public.function import bind

# Constraints that CVXPY itself rewrites with the other cones.
_REWRITTEN: dict[type, Any] = {
    cp.PowConeND: PowNDConversion.canonicalize,
    cp.RelEntrConeQuad: ApproxCone2Cone.CANON_METHODS[cp.RelEntrConeQuad],
    cp.OpRelEntrConeQuad: ApproxCone2Cone.CANON_METHODS[cp.OpRelEntrConeQuad],
}


class Sets(NamedTuple):
    """The pieces of one constraint, and the way from their multipliers to its dual value."""

    pieces: list[Piece]
    convert: Callable[[Array], Any]

    def dual_value(self) -> Any:
        """The value as `save_dual_value` takes it, or None if CVXPY defines none."""
        return self.convert(np.concatenate([[], *(piece.multiplier for piece in self.pieces)]))


def sets_of(constraint: Any, reader: Reader) -> Sets:
    """The sets that make up a constraint. What they imply in turn is left with the reader."""
    if not constraint.size:
        return Sets([], lambda _: np.zeros(constraint.shape))
    if (rewrite := _REWRITTEN.get(type(constraint))) is not None:
        first, others = rewrite(constraint, constraint.args)
        reader.implied += [first, *others]
        return Sets([], lambda _: None)
    if isinstance(constraint, Equality | Zero | Inequality | NonPos | NonNeg):
        expression = -constraint.expr if isinstance(constraint, NonNeg) else constraint.expr
        equal = isinstance(constraint, Equality | Zero)
        if not (equal or expression.is_affine()) and (ball := _ball(expression, reader)):
            return ball
        form = reader.affine(expression)
        rows = box((form.size,), 0.0 if equal else -np.inf, 0.0)
        return Sets([Piece(rows, form)], lambda u: _shaped(u, expression))
    if isinstance(constraint, cp.PSD):
        return _semidefinite(constraint.args[0], reader)
    if isinstance(constraint, cp.SOC | cp.ExpCone | cp.PowCone3D):
        return _cones(constraint, reader)
    raise cp.SolverError(f"Pommel does not know the constraint {type(constraint).__name__}.")


def _shaped(values: Array, expression: Any) -> Any:
    return values.reshape(expression.shape) if expression.shape else float(values.item())


def _ball(expression: Any, reader: Reader) -> Sets | None:
    """The set, if `expression` ≤ 0 bounds one norm, or absolute values, by constants."""
    outline = reader.outline(expression)
    if outline.whole is None or (atom := reader.atoms.get(outline.whole[0])) is None:
        return None
    factor = outline.whole[1]
    radii = -outline.constant / factor
    if np.min(factor) < 0 or not 0 < radii.min() <= radii.max() < np.inf:
        return None
    inner, radius = atom.args[0], float(radii[0])
    if isinstance(atom, cp.abs):
        piece = Piece(box(radii.shape, -radii, radii), reader.affine(inner))
        return Sets([piece], lambda u: _shaped(np.abs(u) / factor, expression))
    if atom.size > 1 or not inner.is_affine():
        squared_norm = isinstance(atom, Power) and atom.p_used == 2 and isinstance(inner, Pnorm)
        if not (atom.size == 1 and squared_norm and inner.p == 2 and inner.args[0].is_affine()):
            return None
        atom = cp.sum_squares(inner := inner.args[0])
    inner = unordered(inner)
    shape, order = inner.shape or (1,), 2.0
    function: Bound
    if isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant():
        if not (divisor := numbers_of(atom.args[1]).item()) > 0:
            return None
        radius = float(np.sqrt(radius * divisor))
        function, factor = bind(Ball(radius), shape), 2 * factor * radius / divisor
    elif isinstance(atom, Pnorm) and atom.p == 2:
        function = bind(Ball(radius), shape)
    elif isinstance(atom, cp.norm1):
        function, order = bind(L1Ball(radius), shape), np.inf
    elif isinstance(atom, cp.norm_inf):
        function, order = box((inner.size,), -radius, radius), 1.0
    else:
        return None

    def convert(u: Array) -> Any:
        size = norm(u) if order == 2 else np.linalg.norm(u, order)
        return _shaped(np.asarray(size / factor), expression)

    return Sets([Piece(function, reader.affine(inner))], convert)


def _semidefinite(matrices: Any, reader: Reader) -> Sets:
    """CVXPY constrains the symmetric part, of each matrix in a stack."""
    form, shape = reader.affine(matrices), matrices.shape
    mirrored = np.swapaxes(places(shape), -1, -2).ravel()
    whole = form.whole if matrices.ndim == 2 else None
    if whole and isinstance(whole[1], float) and _is_symmetric(reader.variables[whole[0]], shape):
        form = Affine(form.blocks, (form.constant + form.constant[mirrored]) / 2)
    else:
        form = added([form, form.take(mirrored)]).times(0.5)
    cone = bind(PSDCone(), shape[-2:])
    pieces = [Piece(cone, form.take(rows)) for rows in places(shape).reshape(-1, cone.size)]
    return Sets(pieces, lambda u: -(u + u[mirrored]).reshape(shape) / 2)


def _is_symmetric(variable: Any, shape: tuple[int, ...]) -> bool:
    return bool(variable.shape == shape and (variable.size == 1 or variable.is_symmetric()))


def _cones(constraint: Any, reader: Reader) -> Sets:
    """One cone for each row of a matrix, in CVXPY's order."""
    form = stacked([reader.affine(arg) for arg in constraint.args])
    count = constraint.args[0].size
    function: Bound
    if isinstance(constraint, cp.SOC):
        rest = count + places(constraint.args[1].shape)
        rest = (rest.T if constraint.axis == 0 else rest).reshape(count, -1)
        lines = np.column_stack([np.arange(count), rest])
        function = SecondOrderCones(lines.shape, 1).marked("SecondOrderCone")
    else:
        lines = places(constraint.args[0].shape).reshape(-1, 1, order="F") + count * np.arange(3)
        function = ExponentialCones(lines.shape, 1).marked("ExponentialCone")
    if isinstance(constraint, cp.PowCone3D):
        alpha = numbers_of(constraint.alpha).ravel(order="F")
        function = PowerCones(lines.shape, 1, alpha).marked("PowerCone")
        return Sets([Piece(function, form.take(lines))], lambda u: -u.reshape(-1, 3).T)
    return Sets([Piece(function, form.take(lines))], lambda u: -u)

"""The rules for squares, norms and maxima."""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from scipy import sparse

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.apps.from_cvxpy import differences
from pommel.apps.from_cvxpy.affine import added
from pommel.apps.from_cvxpy.expressions import matrix_of, numbers_of
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.apps.from_cvxpy.terms import Rule, Terms, along, axes_of, lines_of, unordered
from pommel.functions import L2, LInf, Max, MaxEigenvalue, Nuclear, Quadratic
from pommel.functions.base import Bound
from pommel.functions.data import compact
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.norms import AxisNorm, GroupNorm
from pommel.functions.public.function import bind
from pommel.functions.tilted import multiple

# An eigenvalue that is negative by this share of the largest is taken for rounding.
_ROUNDING = 1e-10


def _squares(shape: Shape, weights: Array) -> Bound:
    return Entrywise(shape, curvature=2 * weights, label="LeastSquares")


def _add_squares(terms: Terms, argument: Any, weights: Any) -> bool:
    if np.ndim(weights := compact(weights)) == 0:
        argument = unordered(argument)
    return terms.entrywise(terms.reader.affine(argument), weights, _squares)


def quad_over_lin(terms: Terms, atom: Any, weights: Array) -> bool:
    x, divisor = atom.args
    if not divisor.is_constant() or not numbers_of(divisor).item() > 0:
        return False
    return _add_squares(terms, x, along(atom, weights) / numbers_of(divisor).item())


def power(terms: Terms, atom: Any, weights: Array) -> bool:
    inner = atom.args[0]
    if atom.p_used != 2:
        return False
    if isinstance(inner, Pnorm) and inner.p == 2:
        return _add_squares(terms, inner.args[0], along(inner, weights))
    return _add_squares(terms, inner.args[0] if isinstance(inner, cp.abs) else inner, weights)


def quad_form(terms: Terms, atom: Any, weights: Array) -> bool:
    form, matrix = terms.reader.affine(atom.args[0]), matrix_of(atom.args[1])
    matrix, weight = matrix if weights.item() > 0 else -matrix, abs(weights.item())
    if weight and (form.whole or sparse.issparse(matrix)):
        with suppress(InputError):  # CVXPY allows more rounding
            terms.pieces.append(Piece(bind(2 * weight * Quadratic(matrix), (form.size,)), form))
            return True
    if sparse.issparse(matrix) or not np.isfinite(matrix).all():
        return False
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -_ROUNDING * values[-1]:
        return False
    return terms.entrywise(form.mapped(vectors.T), weight * values.clip(0), _squares)


def absolute(terms: Terms, atom: Any, weights: Array) -> bool:
    inner = atom.args[0]
    weights = along(atom, weights) if isinstance(atom, cp.norm1) else weights
    if inner.is_nonneg() and not inner.is_affine():
        terms.add(inner, np.ravel(weights))
        return True
    if isinstance(weight := compact(weights), float) and weight:
        inner, weights = unordered(inner), np.array(weight)
        if (found := differences.first_differences(inner)) is not None:
            terms.reader.affine(found[0])
            terms.differences[found[0].id].append((found[1], weight))
            return True
    form = terms.reader.affine(inner)
    return terms.entrywise(form, weights, lambda s, w: Entrywise(s, left=-w, right=w, label="L1"))


def pnorm(terms: Terms, atom: Any, weights: Array) -> bool:
    inner, weight = atom.args[0], compact(weights)
    if atom.p != 2 or not weights.all():
        return False
    if atom.size == 1:
        return terms.plain(L2(), unordered(inner), weights)
    function: Bound
    if not isinstance(weight, float):
        members = lines_of(atom).ravel()
        sizes = np.full(atom.size, inner.size // atom.size)
        function = GroupNorm(inner.shape, members, sizes, weights.ravel())
    elif (image := differences.image_of(atom)) is not None:
        terms.reader.affine(image)
        terms.pieces.append(differences.isotropic(image, weight))
        return True
    else:
        function = multiple(weight, AxisNorm(inner.shape, axes_of(atom)))
    terms.pieces.append(Piece(function.marked("L21"), terms.reader.affine(inner)))
    return True


def norm_inf(terms: Terms, atom: Any, weights: Array) -> bool:
    return atom.size == 1 and terms.plain(LInf(), unordered(atom.args[0]), weights)


def extreme(terms: Terms, atom: Any, weights: Array) -> bool:
    inner, sign = unordered(atom.args[0]), 1.0 if isinstance(atom, cp.max) else -1.0
    if atom.size == 1 and isinstance(inner, cp.abs):
        return terms.plain(LInf(), inner.args[0], weights)
    return atom.size == 1 and terms.plain(Max(), inner, weights, sign)


def either(terms: Terms, atom: Any, weights: Array) -> bool:
    """max(a, b) is b + max(a − b, 0), and min(a, b) is b + min(a − b, 0)."""
    if len(atom.args) != 2:
        return False
    a, b = (terms.spread(arg, atom) for arg in sorted(atom.args, key=lambda a: a.is_constant()))
    if not np.isfinite(b.constant).all():
        return False
    terms.add_linear(b, weights)

    def make(shape: Shape, w: Array) -> Bound:
        return Entrywise(shape, left=np.minimum(w, 0), right=np.maximum(w, 0), label="Hinge")

    return terms.entrywise(added([a, b.times(-1.0)]), weights, make)


def huber(terms: Terms, atom: Any, weights: Array) -> bool:
    def make(shape: Shape, w: Array) -> Bound:
        slope = 2 * w * numbers_of(atom.M).item()
        return Entrywise(shape, left=-slope, right=slope, softness=0.5 / w, label="Huber")

    return terms.entrywise(terms.reader.affine(atom.args[0]), weights, make)


def lambda_max(terms: Terms, atom: Any, weights: Array) -> bool:
    matrix = atom.args[0]
    if matrix.ndim != 2 or isinstance(atom, cp.lambda_sum_largest):  # that is a subclass
        return False
    if not matrix.is_symmetric() and matrix.size > 1:
        skew = terms.reader.affine(cp.upper_tri(matrix - matrix.T))
        terms.pieces.append(Piece(box((skew.size,), 0.0, 0.0), skew))
    return terms.plain(MaxEigenvalue(), matrix, weights)


def nuclear(terms: Terms, atom: Any, weights: Array) -> bool:
    return atom.args[0].ndim == 2 and terms.plain(Nuclear(), atom.args[0], weights)


RULES: list[tuple[Any, Rule]] = [
    (cp.quad_over_lin, quad_over_lin),
    (Power, power),
    (QuadForm, quad_form),
    ((cp.abs, cp.norm1), absolute),
    (Pnorm, pnorm),
    (cp.norm_inf, norm_inf),
    ((cp.max, cp.min), extreme),
    ((cp.maximum, cp.minimum), either),
    (cp.huber, huber),
    (cp.lambda_max, lambda_max),
    (cp.normNuc, nuclear),
]

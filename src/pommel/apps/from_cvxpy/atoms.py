"""The objective: each atom that Pommel has becomes its function, and the others become cones."""

from collections import defaultdict
from collections.abc import Callable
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
from pommel.apps.from_cvxpy.affine import Affine, added
from pommel.apps.from_cvxpy.expressions import Reader, matrix_of, numbers_of, places
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.functions import L2, Entropy, LInf, Max, MaxEigenvalue, Nuclear, Quadratic
from pommel.functions.base import Bound
from pommel.functions.classification import SoftMaxima, logistic_sum
from pommel.functions.data import compact
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.losses import PoissonLoss
from pommel.functions.norms import AxisNorm, GroupNorm
from pommel.functions.public.function import Function, bind
from pommel.functions.public.losses import LogSumExp
from pommel.functions.tilted import multiple

# An eigenvalue that is negative by this share of the largest is taken for rounding.
_ROUNDING = 1e-10


class Objective:
    """A convex expression, as `pieces` plus the `linear` forms of one row each.

    A rule takes an atom and the weight of each of its entries, and says whether it applied.
    Arguments go through `Reader.affine`, so an atom inside another is replaced by its epigraph.
    """

    def __init__(self, reader: Reader, expression: Any) -> None:
        self.pieces: list[Piece] = []
        self.linear = [Affine({}, np.zeros(1))]
        self._reader = reader
        self._differences: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._add(expression, np.ones(1))
        for key, axes in self._differences.items():
            self.pieces += differences.anisotropic(reader.variables[key], axes)

    def _add(self, expression: Any, weights: Array) -> None:
        form, atoms = (
            self._reader.outline(expression).mapped(weights.reshape(1, -1)),
            self._reader.atoms,
        )
        self.linear.append(
            Affine({k: b for k, b in form.blocks.items() if k not in atoms}, form.constant)
        )
        for key in [key for key in form.blocks if key in atoms]:
            atom, row = atoms[key], form.blocks[key].explicit()
            own = (row.toarray() if sparse.issparse(row) else row).reshape(atom.shape)
            rule = next((rule for kind, rule in _RULES if isinstance(atom, kind)), None)
            if rule is None or not np.isfinite(own).all() or not rule(self, atom, own):
                self._add_linear(self._reader.affine(atom), own)

    def _add_linear(self, form: Affine, weights: Any) -> None:
        self.linear.append(form.mapped(np.full(form.size, np.ravel(weights))[None]))

    def _entrywise(self, form: Affine, weights: Any, make: Callable[[Shape, Array], Bound]) -> bool:
        """Add the function that `make` builds from the weights that are not zero."""
        weights = np.full(form.size, np.ravel(weights))
        if len(used := np.flatnonzero(weights)):
            self.pieces.append(Piece(make(used.shape, weights[used]), form.take(used)))
        return True

    def _plain(self, function: Function, argument: Any, weight: Any, sign: float = 1.0) -> bool:
        """Add weight·function(sign·argument), for one weight."""
        form = self._reader.affine(argument).times(sign)
        if weight := abs(weight.item()):
            self.pieces.append(Piece(bind(weight * function, argument.shape or (1,)), form))
        return True

    def _squares(self, argument: Any, weights: Any) -> bool:
        if np.ndim(weights := compact(weights)) == 0:
            argument = unordered(argument)
        return self._entrywise(self._reader.affine(argument), weights, _squares)

    def quad_over_lin(self, atom: Any, weights: Array) -> bool:
        x, divisor = atom.args
        if not divisor.is_constant() or not numbers_of(divisor).item() > 0:
            return False
        return self._squares(x, _along(atom, weights) / numbers_of(divisor).item())

    def power(self, atom: Any, weights: Array) -> bool:
        inner = atom.args[0]
        if atom.p_used != 2:
            return False
        if isinstance(inner, Pnorm) and inner.p == 2:
            return self._squares(inner.args[0], _along(inner, weights))
        return self._squares(inner.args[0] if isinstance(inner, cp.abs) else inner, weights)

    def quad_form(self, atom: Any, weights: Array) -> bool:
        form, matrix = self._reader.affine(atom.args[0]), matrix_of(atom.args[1])
        matrix, weight = matrix if weights.item() > 0 else -matrix, abs(weights.item())
        if weight and (form.whole or sparse.issparse(matrix)):
            with suppress(InputError):  # CVXPY allows more rounding
                self.pieces.append(Piece(bind(2 * weight * Quadratic(matrix), (form.size,)), form))
                return True
        if sparse.issparse(matrix) or not np.isfinite(matrix).all():
            return False
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        if values[0] < -_ROUNDING * values[-1]:
            return False
        return self._entrywise(form.mapped(vectors.T), weight * values.clip(0), _squares)

    def absolute(self, atom: Any, weights: Array) -> bool:
        inner = atom.args[0]
        weights = _along(atom, weights) if isinstance(atom, cp.norm1) else weights
        if inner.is_nonneg() and not inner.is_affine():
            self._add(inner, np.ravel(weights))
            return True
        if isinstance(weight := compact(weights), float) and weight:
            inner, weights = unordered(inner), np.array(weight)
            if (found := differences.first_differences(inner)) is not None:
                self._reader.affine(found[0])
                self._differences[found[0].id].append((found[1], weight))
                return True
        form = self._reader.affine(inner)
        return self._entrywise(
            form, weights, lambda s, w: Entrywise(s, left=-w, right=w, label="L1")
        )

    def pnorm(self, atom: Any, weights: Array) -> bool:
        inner, weight = atom.args[0], compact(weights)
        if atom.p != 2 or not weights.all():
            return False
        if atom.size == 1:
            return self._plain(L2(), unordered(inner), weights)
        function: Bound
        if not isinstance(weight, float):
            members = _lines(atom).ravel()
            sizes = np.full(atom.size, inner.size // atom.size)
            function = GroupNorm(inner.shape, members, sizes, weights.ravel())
        elif (image := differences.image_of(atom)) is not None:
            self._reader.affine(image)
            self.pieces.append(differences.isotropic(image, weight))
            return True
        else:
            function = multiple(weight, AxisNorm(inner.shape, _axes(atom)))
        self.pieces.append(Piece(function.marked("L21"), self._reader.affine(inner)))
        return True

    def norm_inf(self, atom: Any, weights: Array) -> bool:
        return atom.size == 1 and self._plain(LInf(), unordered(atom.args[0]), weights)

    def extreme(self, atom: Any, weights: Array) -> bool:
        inner, sign = unordered(atom.args[0]), 1.0 if isinstance(atom, cp.max) else -1.0
        if atom.size == 1 and isinstance(inner, cp.abs):
            return self._plain(LInf(), inner.args[0], weights)
        return atom.size == 1 and self._plain(Max(), inner, weights, sign)

    def either(self, atom: Any, weights: Array) -> bool:
        """max(a, b) is b + max(a − b, 0), and min(a, b) is b + min(a − b, 0)."""
        if len(atom.args) != 2:
            return False
        a, b = (self._spread(arg, atom) for arg in sorted(atom.args, key=lambda a: a.is_constant()))
        if not np.isfinite(b.constant).all():
            return False
        self._add_linear(b, weights)
        side = "right" if isinstance(atom, cp.maximum) else "left"
        form = added([a, b.times(-1.0)])
        return self._entrywise(form, weights, lambda s, w: Entrywise(s, **{side: w}, label="Hinge"))

    def huber(self, atom: Any, weights: Array) -> bool:
        def make(shape: Shape, w: Array) -> Bound:
            slope = 2 * w * numbers_of(atom.M).item()
            return Entrywise(shape, left=-slope, right=slope, softness=0.5 / w, label="Huber")

        return self._entrywise(self._reader.affine(atom.args[0]), weights, make)

    def logistic(self, atom: Any, weights: Array) -> bool:
        form = self._reader.affine(atom.args[0])
        factors = [block.factor for block in form.blocks.values()]
        # Labels that multiply a matrix's rows go into the loss, which leaves the matrix as it is.
        signs = np.full(form.size, np.where(factors[0] < 0, -1.0, 1.0) if factors else 1.0)
        labels = -signs[weights.ravel() != 0]
        return self._entrywise(form.times(signs), weights, lambda _, w: logistic_sum(labels, w))

    def log_sum_exp(self, atom: Any, weights: Array) -> bool:
        if atom.size == 1:
            return self._plain(LogSumExp(), unordered(atom.args[0]), weights)
        if len(lines := _lines(atom)[weights.ravel() != 0]):
            function = SoftMaxima(lines.shape, weights[weights != 0])
            self.pieces.append(Piece(function, self._reader.affine(atom.args[0]).take(lines)))
        return True

    def entr(self, atom: Any, weights: Array) -> bool:
        return self._entropy(self._reader.affine(atom.args[0]), -weights)

    def _entropy(self, form: Affine, weights: Array) -> bool:
        """Add Σ w·z·log z, which is the entropy of w·z less z·w·log w."""
        if not weights.all():
            return False
        function, weight = bind(Entropy(), (form.size,)), compact(weights.ravel())
        if isinstance(weight, float):
            self.pieces.append(Piece(multiple(weight, function), form))
        else:
            self.pieces.append(Piece(function, form.times(weight)))
            self._add_linear(form, -weight * np.log(weight))
        return True

    def divergence(self, atom: Any, weights: Array) -> bool:
        """a·log(a/b), and for `kl_div` also b − a, where a or b is constant."""
        if not weights.all() or not any(arg.is_constant() for arg in atom.args):
            return False
        (a, b), w = (self._spread(arg, atom) for arg in atom.args), weights.ravel()
        if not a.blocks and a.constant.min() >= 0:
            self._poisson(b, a.constant, w)
        elif not b.blocks and b.constant.min() > 0:
            self._entropy(a, w)
            self._add_linear(a, -w * (1 + np.log(b.constant)))
            self._add_linear(b, w)
        else:
            return False
        if isinstance(atom, cp.rel_entr):
            self._add_linear(added([a, b.times(-1.0)]), w)
        return True

    def log(self, atom: Any, weights: Array) -> bool:
        """−log z is the Poisson loss of a count of 1, less z − 1."""
        if not weights.all():
            return False
        form, w = self._reader.affine(atom.args[0]), -weights.ravel()
        form = Affine(form.blocks, form.constant + isinstance(atom, cp.log1p))
        self._poisson(form, np.ones(form.size), w)
        self._add_linear(Affine(form.blocks, form.constant - 1), -w)
        return True

    def _poisson(self, form: Affine, counts: Array, weights: Array) -> None:
        if isinstance(weight := compact(weights), float):
            piece = Piece(multiple(weight, PoissonLoss(counts)).marked("Poisson"), form)
        else:
            piece = Piece(PoissonLoss(weight * counts).marked("Poisson"), form.times(weight))
        self.pieces.append(piece)

    def lambda_max(self, atom: Any, weights: Array) -> bool:
        matrix = atom.args[0]
        if matrix.ndim != 2 or isinstance(atom, cp.lambda_sum_largest):  # that is a subclass
            return False
        if not matrix.is_symmetric() and matrix.size > 1:
            skew = self._reader.affine(cp.upper_tri(matrix - matrix.T))
            self.pieces.append(Piece(box((skew.size,), 0.0, 0.0), skew))
        return self._plain(MaxEigenvalue(), matrix, weights)

    def nuclear(self, atom: Any, weights: Array) -> bool:
        return atom.args[0].ndim == 2 and self._plain(Nuclear(), atom.args[0], weights)

    def _spread(self, argument: Any, atom: Any) -> Affine:
        form = self._reader.affine(argument)
        return form.take(np.broadcast_to(places(argument.shape), atom.shape))


_RULES: list[tuple[Any, Callable[[Objective, Any, Array], bool]]] = [
    (cp.quad_over_lin, Objective.quad_over_lin),
    (Power, Objective.power),
    (QuadForm, Objective.quad_form),
    ((cp.abs, cp.norm1), Objective.absolute),
    (Pnorm, Objective.pnorm),
    (cp.norm_inf, Objective.norm_inf),
    ((cp.max, cp.min), Objective.extreme),
    ((cp.maximum, cp.minimum), Objective.either),
    (cp.huber, Objective.huber),
    (cp.logistic, Objective.logistic),
    (cp.log_sum_exp, Objective.log_sum_exp),
    (cp.entr, Objective.entr),
    ((cp.kl_div, cp.rel_entr), Objective.divergence),
    (cp.log, Objective.log),
    (cp.lambda_max, Objective.lambda_max),
    (cp.normNuc, Objective.nuclear),
]


def unordered(expression: Any) -> Any:
    """An expression with the same entries, for a function that ignores their order."""
    while isinstance(expression, cp.reshape | cp.transpose):
        expression = expression.args[0]
    return expression


def _squares(shape: Shape, weights: Array) -> Bound:
    return Entrywise(shape, curvature=2 * weights, label="LeastSquares")


def _axes(atom: Any) -> tuple[int, ...]:
    rank = atom.args[0].ndim
    return tuple(
        sorted(int(a) % rank for a in np.ravel(range(rank) if atom.axis is None else atom.axis))
    )


def _lines(atom: Any) -> Any:
    """For each entry of an atom that works along axes, the indices that it is made from."""
    axes = _axes(atom)
    moved = np.moveaxis(places(atom.args[0].shape), axes, range(-len(axes), 0))
    return moved.reshape(atom.size, -1)


def _along(atom: Any, weights: Array) -> Array:
    """The weights of an atom that sums along axes, for each entry of its argument."""
    shape, axes = atom.args[0].shape, _axes(atom)
    kept = [1 if axis in axes else length for axis, length in enumerate(shape)]
    return np.broadcast_to(weights.reshape(kept), shape)

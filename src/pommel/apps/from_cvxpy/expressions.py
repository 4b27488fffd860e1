"""The walk of CVXPY's expression trees, which gives affine forms."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from scipy import sparse

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.apps.from_cvxpy.affine import Affine, Indices, added, assembled, stacked, unknown

# Atoms whose entries are those of their arguments, or zeros. Their own `numeric` says which.
_ARRANGEMENTS = (
    *(index, special_index, Promote, Hstack, Vstack, Concatenate, diag_mat, diag_vec, Wrap),
    *(cp.reshape, cp.transpose, cp.broadcast_to, cp.upper_tri, cp.real, cp.imag, cp.conj),
)


class Reader:
    """Reads expressions, and collects what they bring with them.

    Attributes:
        variables: Each variable met so far, by its key.
        atoms: The nonlinear atoms that `outline` has taken for unknowns, by their keys.
        implied: Constraints that come from attributes, and from reducing atoms to cones.
    """

    def __init__(self) -> None:
        self.variables: dict[int, Any] = {}
        self.atoms: dict[int, Any] = {}
        self.implied: list[Any] = []
        self._reduced: dict[int, tuple[Any, Affine]] = {}

    def affine(self, expression: Any) -> Affine:
        """The form in the variables. Each nonlinear atom goes through CVXPY's cone reduction."""
        return self._walk(expression, self._reduce)

    def outline(self, expression: Any) -> Affine:
        """The form in the variables and in the outermost nonlinear atoms."""
        return self._walk(expression, self._name)

    def _name(self, atom: Any) -> Affine:
        self.atoms[-id(atom)] = atom
        return unknown(-id(atom), atom.size)

    def _reduce(self, atom: Any) -> Affine:
        if id(atom) not in self._reduced:
            bound, constraints = Dcp2Cone().canonicalize_tree(atom, False)
            if type(bound) is type(atom):
                raise cp.SolverError(f"Pommel does not know the atom {type(atom).__name__}.")
            self.implied += constraints
            form = _spread(self.affine(bound), bound.shape, atom.shape)
            self._reduced[id(atom)] = atom, form  # holding the atom keeps its id its own
        return self._reduced[id(atom)][1]

    def _walk(self, node: Any, nonlinear: Callable[[Any], Affine]) -> Affine:
        if node.is_constant():
            return Affine({}, numbers_of(node).ravel())
        if isinstance(node, cp.Variable):
            if node.id not in self.variables:
                self.variables[node.id] = node
                self.implied += node.domain
            return unknown(node.id, node.size)
        if isinstance(node, MulExpression | DivExpression | cp.kron | cp.conv | cp.convolve):
            side = int(node.args[0].is_constant())
            return _product(node, self._walk(node.args[side], nonlinear), side)
        if not isinstance(node, (AddExpression, NegExpression, Sum, Trace, *_ARRANGEMENTS)):
            return nonlinear(node)
        forms = [self._walk(arg, nonlinear) for arg in node.args]
        if isinstance(node, AddExpression):
            pairs = zip(forms, node.args, strict=True)
            return added([_spread(form, arg.shape, node.shape) for form, arg in pairs])
        if isinstance(node, NegExpression):
            return forms[0].times(-1.0)
        if isinstance(node, Trace):
            diagonal = np.diagonal(places(node.args[0].shape), axis1=-2, axis2=-1)
            return _summed(forms[0].take(diagonal), diagonal.shape, -1)
        if isinstance(node, Sum):
            return _summed(forms[0], node.args[0].shape, node.axis)
        return _arranged(node, forms)


def places(shape: Shape) -> Indices:
    """The flat index of each entry."""
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def numbers_of(constant: Any) -> Array:
    """The value of a constant expression, as a dense array of its shape."""
    value: Any = constant.value if constant.size else 0.0
    array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=np.float64)
    if np.isnan(array).any():
        raise InputError("Problem data contains NaN. Check your parameter values and constants.")
    shape = constant.shape
    return array.reshape(shape) if array.size == constant.size else np.broadcast_to(array, shape)


def matrix_of(constant: Any) -> Any:
    """The value of a constant expression, dense or sparse as it is held."""
    value = constant.value
    if sparse.issparse(value) and value.ndim == 2:
        return sparse.csr_array(value, dtype=np.float64)
    if isinstance(value, np.ndarray) and value.shape == constant.shape:
        return value.astype(np.float64, copy=False)
    return numbers_of(constant)


def description(node: Any, order: dict[int, int]) -> list[Any]:
    """A tree as nested lists of text and arrays, with variables numbered by `order`."""
    if isinstance(node, cp.Variable):
        bounds = [description(constraint.args, {}) for constraint in node.domain] if order else []
        return [order.get(node.id, -1), node.shape, node.is_symmetric(), bounds]
    if isinstance(node, cp.Constant | cp.Parameter):
        return [matrix_of(node)]
    if isinstance(node, list):
        return [description(each, order) for each in node]
    if not hasattr(node, "args"):
        return [node if isinstance(node, np.ndarray) else repr(node)]
    data = list(node.get_data() or [])
    data = data[:-1] if isinstance(node, cp.Constraint) else data  # the last is its id
    return [type(node).__name__, description([*node.args, *data], order)]


def _spread(form: Affine, shape: Shape, wider: Shape) -> Affine:
    if form.size == np.prod(wider):
        return form
    return form.take(np.broadcast_to(places(shape), wider))


def _arranged(node: Any, forms: list[Affine]) -> Affine:
    """Apply the atom to the numbers 1, 2, … of its arguments' entries, and see where they go."""
    starts = np.cumsum([1, *(form.size for form in forms)])
    numbered = [start + places(arg.shape) for start, arg in zip(starts, node.args, strict=False)]
    found = np.ravel(node.numeric(numbered)).astype(np.intp)
    if found.all():
        return stacked(forms).take(found - 1)
    return stacked([Affine({}, np.zeros(1)), *forms]).take(found)


def _summed(form: Affine, shape: Shape, axis: Any) -> Affine:
    left = np.broadcast_to(False, shape).any(axis=axis, keepdims=True).shape
    if (count := np.prod(left, dtype=int)) == 1:
        return form.mapped(np.ones((1, form.size)))
    entries = np.broadcast_to(places(left), shape).ravel(), np.arange(form.size), np.ones(form.size)
    return form.mapped(assembled([entries], (count, form.size)))


def _product(node: Any, form: Affine, side: int) -> Affine:
    """A product whose argument number `side` has this form, while the other is constant."""
    constant, shape = node.args[1 - side], node.args[side].shape
    if isinstance(node, cp.conv | cp.convolve):
        taps, size = numbers_of(constant).ravel(), form.size
        offsets = -np.arange(len(taps))
        return form.mapped(sparse.diags_array(taps, offsets=offsets, shape=(node.size, size)))
    if isinstance(node, cp.kron):
        order = 1 if side else -1
        sources = np.kron(*[np.ones(constant.shape, np.intp), places(shape)][::order])
        factors = np.kron(*[numbers_of(constant), np.ones(shape)][::order])
        return form.take(sources).times(factors.ravel())
    if isinstance(node, cp.multiply | DivExpression) or not (shape and constant.shape):
        factors = np.broadcast_to(numbers_of(constant), node.shape).ravel()
        factors = 1 / factors if isinstance(node, DivExpression) else factors
        return _spread(form, shape, node.shape).times(factors)
    if len(shape) > 2 or constant.ndim > 2:
        return form.mapped(_batched(numbers_of(constant), shape, side))
    matrix = matrix_of(constant)
    matrix = matrix[None] if matrix.ndim == 1 else matrix if side else matrix.T
    copies = form.size // matrix.shape[1]
    if side or copies == 1:
        return form.mapped(matrix, copies)
    return form.mapped(sparse.kron(sparse.eye_array(copies), sparse.csr_array(matrix), "csr"))


def _batched(constant: Array, shape: Shape, side: int) -> Any:
    """The matrix of a product of stacks of matrices, from all its terms (…, i, k, j)."""
    left: Any
    right: Any
    left, right = (constant, places(shape)) if side else (places(shape), constant)
    left, right = np.atleast_2d(left), right[:, None] if right.ndim == 1 else right
    terms = np.broadcast_arrays(left[..., None], right[..., None, :, :])
    values, columns = terms if side else terms[::-1]
    targets = places((*values.shape[:-2], 1, values.shape[-1]))
    entries: Any = np.broadcast_to(targets, values.shape).ravel(), columns.ravel(), values.ravel()
    return assembled([entries], (targets.size, int(np.prod(shape))))

"""The objective: an atom that a rule takes becomes a function, and any other becomes cones."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from pommel._base.arrays import Array, Shape
from pommel.apps.from_cvxpy import differences
from pommel.apps.from_cvxpy.affine import Affine
from pommel.apps.from_cvxpy.expressions import Reader, places
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.functions.base import Bound
from pommel.functions.public.function import Function, bind


class Terms:
    """A convex expression, as `pieces` plus the `linear` forms of one row each.

    Arguments go through `Reader.affine`, so an atom inside another is replaced by its epigraph.
    """

    def __init__(
        self, reader: Reader, expression: Any, rules: Sequence[tuple[Any, "Rule"]]
    ) -> None:
        self.pieces: list[Piece] = []
        self.linear = [Affine({}, np.zeros(1))]
        self.reader, self._rules = reader, rules
        self.differences: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.add(expression, np.ones(1))
        for key, axes in self.differences.items():
            self.pieces += differences.anisotropic(reader.variables[key], axes)

    def add(self, expression: Any, weights: Array) -> None:
        """Add the sum of the entries, each times its weight."""
        form, atoms = (
            self.reader.outline(expression).mapped(weights.reshape(1, -1)),
            self.reader.atoms,
        )
        self.linear.append(
            Affine({k: b for k, b in form.blocks.items() if k not in atoms}, form.constant)
        )
        for key in [key for key in form.blocks if key in atoms]:
            atom, row = atoms[key], form.blocks[key].explicit()
            own = (row.toarray() if sparse.issparse(row) else row).reshape(atom.shape)
            rule = next((rule for kind, rule in self._rules if isinstance(atom, kind)), None)
            if rule is None or not np.isfinite(own).all() or not rule(self, atom, own):
                self.add_linear(self.reader.affine(atom), own)

    def add_linear(self, form: Affine, weights: Any) -> None:
        """The same for an affine form."""
        self.linear.append(form.mapped(np.full(form.size, np.ravel(weights))[None]))

    def entrywise(self, form: Affine, weights: Any, make: Callable[[Shape, Array], Bound]) -> bool:
        """Add the function that `make` builds from the weights that are not zero."""
        weights = np.full(form.size, np.ravel(weights))
        if len(used := np.flatnonzero(weights)):
            self.pieces.append(Piece(make(used.shape, weights[used]), form.take(used)))
        return True

    def plain(self, function: Function, argument: Any, weight: Any, sign: float = 1.0) -> bool:
        """Add weight·function(sign·argument), for one weight."""
        form = self.reader.affine(argument).times(sign)
        if weight := abs(weight.item()):
            self.pieces.append(Piece(bind(weight * function, argument.shape or (1,)), form))
        return True

    def spread(self, argument: Any, atom: Any) -> Affine:
        """The form of an entrywise atom's argument, broadcast to the atom's shape."""
        form = self.reader.affine(argument)
        return form.take(np.broadcast_to(places(argument.shape), atom.shape))


#: Adds an atom, given the weight of each of its entries, and says whether it could.
Rule = Callable[[Terms, Any, Array], bool]


def unordered(expression: Any) -> Any:
    """An expression with the same entries, for a function that ignores their order."""
    while isinstance(expression, cp.reshape | cp.transpose):
        expression = expression.args[0]
    return expression


def axes_of(atom: Any) -> tuple[int, ...]:
    """The axes that an atom works along, rising from 0."""
    rank = atom.args[0].ndim
    return tuple(
        sorted(int(a) % rank for a in np.ravel(range(rank) if atom.axis is None else atom.axis))
    )


def lines_of(atom: Any) -> Any:
    """For each entry of an atom that works along axes, the indices that it is made from."""
    axes = axes_of(atom)
    moved = np.moveaxis(places(atom.args[0].shape), axes, range(-len(axes), 0))
    return moved.reshape(atom.size, -1)


def along(atom: Any, weights: Array) -> Array:
    """The weights of an atom that sums along axes, for each entry of its argument."""
    shape, axes = atom.args[0].shape, axes_of(atom)
    kept = [1 if axis in axes else length for axis, length in enumerate(shape)]
    return np.broadcast_to(weights.reshape(kept), shape)

"""Total variation. CVXPY spells it out in slices, and Pommel's engines want to see differences."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.vstack import Vstack

from pommel.apps.from_cvxpy.affine import Affine, Block
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.functions.base import Bound
from pommel.functions.cropped import CroppedNorm
from pommel.functions.entrywise import Entrywise
from pommel.functions.tilted import multiple
from pommel.operators.difference import DifferenceMap

_ENDS = slice(1, None), slice(None, -1)


def first_differences(expression: Any) -> tuple[Any, int] | None:
    """The variable and the axis, if the expression is `cp.diff` of it or minus that."""
    variables = expression.variables() if isinstance(expression, AddExpression) else []
    if len(variables) != 1 or variables[0].ndim != expression.ndim:
        return None
    variable = variables[0]
    for axis, (length, own) in enumerate(zip(variable.shape, expression.shape, strict=True)):
        if own == length - 1 > 0:
            ahead, behind = (variable[(slice(None),) * axis + (end,)] for end in _ENDS)
            if _alike(expression, ahead - behind) or _alike(expression, behind - ahead):
                return variable, axis
    return None


def image_of(norms: Any) -> Any:
    """The matrix variable whose `cp.tv` is the sum of these norms, or None."""
    variables = norms.variables() if isinstance(norms.args[0], Vstack) else []
    if len(variables) != 1 or variables[0].ndim != 2 or min(variables[0].shape) < 2:
        return None
    return variables[0] if _alike(norms, cp.tv(variables[0]).args[0]) else None


def anisotropic(variable: Any, weighted_axes: list[tuple[int, float]]) -> list[Piece]:
    """The absolute differences along some axes: one piece if their weights are equal."""
    axes, weights = zip(*weighted_axes, strict=True)
    if len(set(weights)) > 1 or len(set(axes)) < len(axes):
        return [anisotropic(variable, [each])[0] for each in weighted_axes]
    operator = DifferenceMap(variable.shape, sorted(axes))
    function = Entrywise(operator.output_shape, left=-weights[0], right=weights[0])
    return [_piece(function, operator, variable)]


def isotropic(image: Any, weight: float) -> Piece:
    """weight·`cp.tv(image)`, which leaves out the pixels of the last row and column."""
    operator = DifferenceMap(image.shape)
    return _piece(multiple(weight, CroppedNorm(operator.output_shape)), operator, image)


def _piece(function: Bound, operator: DifferenceMap, variable: Any) -> Piece:
    form = Affine({variable.id: Block(variable.size, operator)}, np.zeros(function.size))
    return Piece(function.marked("TotalVariation"), form)


def _alike(first: Any, second: Any) -> bool:
    """Whether two trees of slices, differences, reshapes, stacks and norms are the same."""
    traits = ("shape", "key", "order", "axis", "p")
    if type(first) is not type(second) or len(first.args) != len(second.args):
        return False
    if any(getattr(first, name, None) != getattr(second, name, None) for name in traits):
        return False
    return all(map(_alike, first.args, second.args)) if first.args else first is second

"""A user's points, as the blocks of a model."""

import math
from collections.abc import Callable

from pommel._base.arrays import Array, Shape, as_array
from pommel._base.errors import InputError
from pommel._base.pairs import as_numbers, as_pairs
from pommel.problems.folding import kept_multipliers
from pommel.problems.iterate import Iterate, copy_of
from pommel.problems.layout import Layout
from pommel.problems.model import Model, structure_of
from pommel.solver.result import Result


def from_start(model: Model, start: object) -> Iterate:
    """The blocks for `start`: an earlier result, a point, or a pair of points."""
    start = getattr(start, "result", start)  # an application's result holds the solver's
    cold = model.start()
    if isinstance(start, Result):
        blocks = start._blocks
        if blocks is not None and _shapes(blocks) == _shapes(cold):
            return copy_of(blocks)
        # Multipliers of other terms than this problem's are of no use.
        cost = structure_of(model).costs[0]
        shapes = (cost.written or cost).multiplier_shapes
        fits = shapes and start.y is not None and start.y.shape == Layout(shapes).shape
        keep = fits or structure_of(model).links
        return from_points(model, start.x, start.y if keep else None, "start")
    if isinstance(start, tuple | list) and len(start) == 2 and _is_pair(model, start):
        return from_points(model, start[0], start[1], "start")
    return from_points(model, start, None, "start")


def from_points(model: Model, x: object, y: object, name: str = "") -> Iterate:
    """The blocks that hold x and y, and the cold start's entries for all else."""
    blocks, first, second = model.start(), structure_of(model).first, structure_of(model).second
    own = first.variable(blocks.x)
    if structure_of(model).complex:
        own[...] = as_pairs(_shaped(x, own.shape[:-1], name or "x", as_numbers))
    else:
        own[...] = _shaped(x, own.shape, name or "x")
    if y is None:
        return blocks
    name = f"{name}'s y" if name else "y"
    cost = structure_of(model).costs[0]
    if second is not None and second.own is not None and blocks.y is not None:
        own = second.variable(blocks.y)
        own[...] = _shaped(y, own.shape, name)
    elif shapes := (cost.written or cost).multiplier_shapes:
        layout = Layout(shapes)
        kept = kept_multipliers(cost, layout.split(_shaped(y, layout.shape, name)))
        blocks.y = None if second is None else second.layout.join(kept).copy()
    else:
        _shaped(y, own.shape, name)  # the best dual point follows from x, so y is only checked
    return blocks


def _shaped(point: object, shape: Shape, name: str, read: Callable[..., Array] = as_array) -> Array:
    """`point` as an array of `shape`, which it must have but for being flat."""
    array = read(point, name)
    if array.shape != shape and (array.size != math.prod(shape) or array.squeeze().ndim > 1):
        raise InputError(f"{name} has shape {array.shape}; the problem needs {shape}")
    return array.reshape(shape)


def _is_pair(model: Model, start: tuple[object, ...] | list[object]) -> bool:
    """Whether the first of two items is a whole x, rather than half of one."""
    size = math.prod(structure_of(model).first.layout.shapes[0]) // (
        1 + structure_of(model).complex
    )
    return start[1] is None or as_numbers(start[0], "start").size == size


def _shapes(blocks: Iterate) -> tuple[Shape, Shape | None]:
    return blocks.x.shape, None if blocks.y is None else blocks.y.shape

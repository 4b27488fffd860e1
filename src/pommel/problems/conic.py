"""Functions as piecewise data whose rows may form second-order cones."""

from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import Bound
from pommel.functions.blocks import joined_pieces
from pommel.functions.cones import SecondOrderCones
from pommel.functions.describe import ball_of, blocks_of
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.tilted import Tilted
from pommel.functions.wrappers import Shifted, unscaled

_NONE = np.zeros(0, np.intp)


class Conic(NamedTuple):
    """`form`, in which the `sizes` rows from each of `heads` on have no bounds but form a cone.

    Less their `lower`, the first of those rows is at least the Euclidean norm of the others.
    """

    form: Piecewise
    heads: Any = _NONE
    sizes: Any = _NONE


class Cones(NamedTuple):
    """A program's cones: its `rows` less `origin` lie in them, each from one of `starts` on."""

    rows: Any
    starts: Any
    origin: Array


def conic_of(function: Bound) -> Conic | None:
    """The function in that form: one that is piecewise, a cone, a sum of norms or their ball."""
    if (plain := function.piecewise()) is not None:
        return Conic(plain)
    if (groups := function.groups()) is not None:
        return _norms(groups, None)
    if (ball := ball_of(function)) is not None:
        groups = ball[1].groups()
        return None if groups is None or groups.entries.knotted else _norms(groups, ball[0])
    if isinstance(function, SecondOrderCones):
        return _cones(function)
    if (blocks := blocks_of(function)) is not None:
        return _joined([conic_of(block) for block in blocks])
    weight, core = unscaled(function)
    if core is not function:
        return (inner := conic_of(core)) and inner._replace(form=inner.form.times(weight))
    if isinstance(function, Shifted) and (inner := conic_of(function.function)):
        return inner._replace(form=inner.form.shifted(function.factor, function.shift))
    if isinstance(function, Tilted) and (inner := conic_of(function.function)):
        return (form := inner.form.plus(function.tilt)) and inner._replace(form=form)
    return None


def _norms(groups: Groups, radius: float | None) -> Conic:
    """A norm is at most an extra variable that pays its weight or, in a ball, a constant."""
    size, count = groups.entries.size, len(groups.starts)
    heads = groups.starts + np.arange(count)
    columns = np.insert(groups.members, groups.starts, size + np.arange(count))
    lower, entries = np.zeros(len(columns)), groups.entries.reshaped((size,))
    if radius is None:
        entries = end_to_end([entries, Entrywise((count,), linear=groups.weights)])
    else:
        lower[heads] = -radius * groups.weights
    form = Piecewise(entries, _picking(columns, entries.size), lower, lower, entries.size - size)
    return Conic(form, heads, np.diff(heads, append=len(columns)))


def _cones(cones: SecondOrderCones) -> Conic | None:
    length, zeros = cones.shape[cones.axis], np.zeros(cones.size)
    columns = np.moveaxis(np.arange(cones.size).reshape(cones.shape), cones.axis, -1).ravel()
    form = Piecewise(Entrywise((cones.size,)), _picking(columns, cones.size), zeros, zeros)
    heads = np.arange(0, cones.size, length)
    return Conic(form, heads, np.full(len(heads), length)) if length > 1 else None


def _joined(blocks: list[Conic | None]) -> Conic | None:
    parts = [block for block in blocks if block is not None]
    if len(parts) < len(blocks):
        return None
    edges = np.cumsum([0, *(len(part.form.lower) for part in parts)])
    heads = np.concatenate([part.heads + edge for part, edge in zip(parts, edges, strict=False)])
    sizes = np.concatenate([part.sizes for part in parts])
    return Conic(joined_pieces([part.form for part in parts]), heads, sizes)


def _picking(columns: Any, width: int) -> Any:
    """The matrix whose rows pick these entries. A row is empty for one that is past the width."""
    from scipy.sparse import csr_array

    inside = columns < width
    places = np.flatnonzero(inside), columns[inside]
    return csr_array((np.ones(len(places[0])), places), shape=(len(columns), width))

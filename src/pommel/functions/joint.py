"""The sums that have one direct prox."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Bound
from pommel.functions.blocks import Blocks, side_by_side
from pommel.functions.calculus import atoms_of, constant_of, total
from pommel.functions.cut_box import CutBox
from pommel.functions.data import anywhere, present
from pommel.functions.describe import entrywise_of, is_zero
from pommel.functions.entrywise import ABSOLUTE, BOX, TILT, Entrywise, box
from pommel.functions.halfspace import HalfspaceSet
from pommel.functions.norms import AxisNorm, EuclideanNorm, GroupNorm, SparseGroups
from pommel.functions.polytopes import CutSimplex, Polytope
from pommel.functions.simplex import SimplexSet
from pommel.functions.tilted import Tilted, multiple, split_tilt
from pommel.functions.wrappers import unscaled

_FAMILIES = (
    BOX | SimplexSet.origins | HalfspaceSet.origins,
    ABSOLUTE | BOX,
    ABSOLUTE | GroupNorm.origins,
)


def combine(f: Bound, g: Bound) -> Bound | None:
    """`join`, for the sums that the manual lists as having one prox.

    These decide which terms get a multiplier in `Result.y`, so the list cannot grow: linear terms
    and squares with anything, and the members of one of `_FAMILIES` with each other.
    """
    first, second = f.origins - TILT, g.origins - TILT
    listed = not (first and second) or any(first | second <= family for family in _FAMILIES)
    return join(f, g) if listed else None


def join(f: Bound, g: Bound) -> Bound | None:
    """f + g as one function with a direct prox, or None if none is known.

    Raises:
        InputError: Their domains do not meet.
    """
    if not (f.proximable and g.proximable):
        return None
    if constant_of(f) == 0 or constant_of(g) == 0:
        return g if constant_of(f) == 0 else f
    both: Bound | None
    if isinstance(f, Entrywise) and isinstance(g, Entrywise):
        both = f.plus(g)
    else:
        (f_core, f_tilt), (g_core, g_tilt) = split_tilt(f), split_tilt(g)
        core = g_core if is_zero(f_core) else f_core if is_zero(g_core) else None
        core = core or _join_cores(f_core, g_core) or _join_cores(g_core, f_core)
        tilt = f_tilt.plus(g_tilt)
        assert tilt is not None  # a tilt has no knot
        both = core and _with_tilt(core, tilt)
    named = [h.label for h in (f, g) if not h.origins <= TILT] or [f.label, g.label]
    return both and both.marked(" + ".join(named), f.origins | g.origins)


def merged(atoms: list[Bound]) -> list[Bound]:
    """The same sum with every listed pair combined: sets first, then other direct proxes."""
    done: list[Bound] = []
    for atom in sorted(atoms, key=lambda f: (not f.proximable, f.finite, f.smooth)):
        for index, earlier in enumerate(done):
            if (both := combine(earlier, atom)) is not None:
                done[index] = both
                break
        else:
            done.append(atom)
    return done


def simplified(function: Bound) -> Bound:
    """A function in a form with a direct prox, if it has one."""
    return total(merged(atoms_of(function)), function.shape)


def _with_tilt(function: Bound, tilt: Entrywise) -> Bound | None:
    if is_zero(tilt):
        return function
    if isinstance(function, Entrywise):
        return function.plus(tilt)
    core, own = split_tilt(function)
    return Tilted(core, own.plus(tilt) or tilt)


def _join_cores(f: Bound, g: Bound) -> Bound | None:
    """The sum of two functions without tilts. Each rule is written for one order of them."""
    if (both := _intersection(f, g)) is not None:
        return both
    weight, core = unscaled(f)
    entries = entrywise_of(g)
    if entries is not None and (own := entrywise_of(f)) is not None:
        return own.plus(entries)
    if isinstance(core, Blocks):
        return _blockwise([multiple(weight, part) for part in core.parts], core, entries or g)
    if entries is None or entries.curved or entries.tilted or present(entries.softness):
        return None
    if isinstance(core, SimplexSet | CutSimplex) and entries.knotted:
        # On x ≥ 0, a corner at or below 0 is a linear term.
        if anywhere(entries.knot > 0):
            return None
        level = entries.constant - float(
            np.sum(np.broadcast_to(entries.right * entries.knot, g.shape))
        )
        return join(f, replace(entries, left=0.0, right=0.0, linear=entries.right, constant=level))
    at_zero = np.isin(entries.lower, (0, -math.inf)) & np.isin(entries.upper, (0, math.inf))
    if present(entries.knot) or entries.constant or not at_zero.all():
        return None
    if isinstance(core, SparseGroups):
        beside = core.entries.times(weight).plus(entries)
        return beside and SparseGroups(multiple(weight, core.norms), beside)
    grouped = isinstance(core, GroupNorm | AxisNorm | EuclideanNorm)
    return SparseGroups(f, entries) if grouped else None


def _blockwise(parts: list[Bound], whole: Blocks, other: Bound) -> Bound | None:
    """The sum of the blocks `parts` and a function that can be cut in the same places."""
    if isinstance(other, Entrywise) and not other.constant:
        shapes = zip(whole.spans, parts, strict=True)
        pieces: list[Bound] = [other.take(span).reshaped(part.shape) for span, part in shapes]
    elif isinstance(other, Blocks) and [p.shape for p in other.parts] == [p.shape for p in parts]:
        pieces = list(other.parts)
    else:
        return None
    joined = [both for pair in zip(parts, pieces, strict=True) if (both := join(*pair))]
    return side_by_side(joined) if len(joined) == len(parts) else None


def _intersection(f: Bound, g: Bound) -> Bound | None:
    """The intersection of two sets made of boxes, simplices and at most one halfspace."""
    parts = [part for s in (f, g) for part in (s.parts if isinstance(s, Polytope) else [s])]
    boxes = [part for part in parts if isinstance(part, Entrywise) and part.indicator]
    simplices = [part for part in parts if isinstance(part, SimplexSet)]
    cuts = [part for part in parts if isinstance(part, HalfspaceSet)]
    if len(boxes) + len(simplices) + len(cuts) < len(parts) or len(cuts) > 1:
        return None
    bounds = reduce(lambda a, b: a.plus(b) or a, boxes or [box(f.shape)])
    if not simplices:
        return CutBox(bounds, cuts[0]) if cuts else bounds
    simplex = simplices[0]
    if any(abs(other.total - simplex.total) > ULPS * simplex.total for other in simplices):
        raise InputError("the feasible set is empty: the simplices differ in total; keep one")
    if cuts or anywhere((bounds.lower > 0) | (bounds.upper < simplex.total)):
        return CutSimplex(simplex, bounds, cuts[0] if cuts else None)
    return simplex

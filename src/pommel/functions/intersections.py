"""Recognising the intersections of simplices, boxes and one halfspace."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from pommel._base.errors import InputError
from pommel.functions.base import ULPS, Function
from pommel.functions.cut_box import CutBox
from pommel.functions.polytopes import CutSimplex, Polytope, shaped_box
from pommel.functions.sets import Box, Halfspace
from pommel.functions.simplex import Simplex


def intersect(f: Function, g: Function) -> Function | None:
    """The intersection of two bound sets made of boxes, simplices and at most one halfspace."""
    parts = [part for s in (f, g) for part in (s.parts if isinstance(s, Polytope) else [s])]
    boxes = [part for part in parts if isinstance(part, Box)]
    simplices = [part for part in parts if isinstance(part, Simplex)]
    cuts = [part for part in parts if isinstance(part, Halfspace)]
    if len(boxes) + len(simplices) + len(cuts) < len(parts) or len(cuts) > 1:
        return None
    box = intersect_boxes(boxes or [shaped_box(-math.inf, math.inf, f._shape)])
    if not simplices:
        return CutBox(box, cuts[0]) if cuts else box
    simplex = simplices[0]
    if any(abs(other.total - simplex.total) > ULPS * simplex.total for other in simplices):
        raise InputError("the feasible set is empty: the simplices differ in total; keep one")
    if not cuts and (box.lower <= 0).all() and (box.upper >= simplex.total).all():
        return simplex
    return CutSimplex(simplex, box, cuts[0] if cuts else None)


def intersect_boxes(boxes: Sequence[Box]) -> Box:
    """The intersection of bound boxes."""
    if len(boxes) == 1:
        return boxes[0]
    lower = reduce(np.maximum, [box.lower for box in boxes])
    return shaped_box(lower, reduce(np.minimum, [box.upper for box in boxes]), boxes[0]._shape)

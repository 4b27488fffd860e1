"""The L1 norm joined with a box or with disjoint groups: two proxes in turn make the joint one."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import ULPS, Function
from pommel.functions.calculus import unscaled
from pommel.functions.data import clip
from pommel.functions.entrywise import Entrywise
from pommel.functions.groups import GroupL2
from pommel.functions.intersections import intersect_boxes
from pommel.functions.kinds import BoxedDual
from pommel.functions.norms import L1
from pommel.functions.plain import Groups, Piecewise
from pommel.functions.sets import Box


def join_penalties(f: Function, g: Function) -> Function | None:
    """f + g, if it is made of L1 norms and either boxes or one set of disjoint groups."""
    sparsity = 0.0
    boxes: list[Box] = []
    groups: list[Function] = []
    for term in (f, g):
        weight, core = unscaled(term)
        if isinstance(core, L1):
            sparsity += weight
        elif isinstance(core, Box):
            boxes.append(core)
        elif isinstance(core, GroupL2):
            groups.append(term)
        elif isinstance(core, BoxedL1):
            sparsity += weight * core.weight
            boxes.append(core.box)
        elif isinstance(core, SparseGroups):
            sparsity += weight * core.weight
            groups.append(weight * core.groups)
        else:
            return None
    if not sparsity or len(groups) > 1 or (groups and boxes):
        return None
    if boxes:
        return BoxedL1(sparsity, intersect_boxes(boxes))
    return SparseGroups(sparsity, groups[0]) if groups else sparsity * L1()._bind(f._shape or ())


def _soft(x: Array, threshold: Any) -> Array:
    return x - clip(x, -threshold, threshold)


class BoxedL1(BoxedDual):
    """weight·‖x‖₁ on a box."""

    _finite = False

    def __init__(self, weight: float, box: Box) -> None:
        self.weight, self.box = weight, box
        self._shape, self._label = box._shape, f"L1 + {box._label}"
        self._conjugate_finite = box._conjugate_finite
        self._dual_lower, self._dual_upper = box._dual_lower - weight, box._dual_upper + weight

    def _bind(self, shape: Shape) -> Function:
        return self

    @property
    def _diameter(self) -> float:
        return self.box._diameter

    def _value(self, x: Array) -> float:
        return self.box._value(x) + self.weight * float(np.abs(x).sum())

    def _prox(self, x: Array, step: Any) -> Array:
        return self.box._nearest(_soft(x, step * self.weight))

    def _nearest(self, x: Array) -> Array:
        return self.box._nearest(x)

    def _conjugate_value(self, v: Array) -> float:
        if not self._in_dual_box(v):
            return math.inf
        best = self.box._corner(_soft(v, self.weight))
        return dot(v - self.weight * np.sign(best), best)

    def _piecewise(self) -> Piecewise | None:
        return Piecewise(
            Entrywise(
                (self._size,),
                self.box.lower.ravel(),
                self.box.upper.ravel(),
                left=-self.weight,
                right=self.weight,
            )
        )


class SparseGroups(Function):
    """weight·‖x‖₁ + groups(x), the sparse group lasso. Its dual ball is the sum of theirs."""

    _proximable = _homogeneous = _has_conjugate = True

    def __init__(self, weight: float, groups: Function) -> None:
        self.weight, self.groups = weight, groups
        self._shape, self._label = groups._shape, "L1 + GroupL2"

    def _bind(self, shape: Shape) -> Function:
        return self

    @property
    def _dual_diameter(self) -> float:
        return 2 * self.weight * math.sqrt(self._size) + self.groups._dual_diameter

    def _value(self, x: Array) -> float:
        return self.groups._value(x) + self.weight * float(np.abs(x).sum())

    def _prox(self, x: Array, step: Any) -> Array:
        return self.groups._prox(_soft(x, step * self.weight), step)

    def _conjugate_value(self, v: Array) -> float:
        return self.groups._conjugate_value(_soft(v, self.weight))

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        return self._nearest_dual(v)

    def _nearest_dual(self, v: Array) -> Array:
        inside = clip(v, -self.weight, self.weight)
        return (1 - ULPS) * (inside + self.groups._nearest_dual(v - inside))

    def _groups(self) -> Groups | None:
        form = self.groups._groups()
        return form and form.plus(Entrywise((self._size,), left=-self.weight, right=self.weight))

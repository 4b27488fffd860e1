"""A function entry by entry: the range of its slopes, and which of its pieces a point is on."""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.base import Bound
from pommel.functions.describe import blocks_of, entrywise_of
from pommel.functions.entrywise import Entrywise, end_to_end

Mask: TypeAlias = NDArray[np.bool_]


class Profile:
    """What is known of each entry of a function's flattened argument.

    Attributes:
        entries: The blocks that are entrywise, and zero in place of the others.
        plain: The entries of those blocks.
        lower: The least slope of each entry. In a norm's block it is −inf, since slopes that are
            too long there can be shrunk.
        upper: The greatest, likewise.
        joint: The entries of the blocks that are no sums over their entries.
        normed: Those among them that belong to norms.
        tied: The entries whose slopes depend on each other in any other way, as a halfspace's do.
        total: The sum of the slopes, if they are the nonnegative ones with that sum.
    """

    def __init__(self, function: Bound) -> None:
        blocks = blocks_of(function) or [function]
        forms = [entrywise_of(block) for block in blocks]
        outside = [None if form else _ungrouped(b) for form, b in zip(forms, blocks, strict=True)]
        parts = [form or Entrywise(b.shape) for form, b in zip(forms, blocks, strict=True)]
        flat = len(parts) == len(parts[0].shape) == 1
        self.entries = parts[0] if flat else end_to_end(parts)
        self.lower, self.upper = (
            np.concatenate([_last_slope(block, end) for block in blocks], axis=None)
            for end in (-math.inf, math.inf)
        )
        kinds = [
            (form is not None, not block.separable, _is_limited(block), is_tied(block))
            for form, block in zip(forms, blocks, strict=True)
        ]
        masks = np.repeat(np.array(kinds).T, [block.size for block in blocks], axis=1)
        self.plain: Mask = masks[0]
        self.joint: Mask = masks[1]
        self.normed: Mask = masks[2] & ~masks[3]
        self.tied: Mask = masks[3]
        edges = np.cumsum([0, *(block.size for block in blocks)])
        for edge, found in zip(edges, outside, strict=False):
            if found is not None:
                places, form = edge + found[0], found[1]
                self.lower[places], self.upper[places] = (
                    _last_slope(form, end) for end in (-math.inf, math.inf)
                )
                self.joint[places] = self.normed[places] = False
        self.total = fixed_total(function)
        if self.total is not None:
            self.lower = np.zeros(function.size)

    @cached_property
    def strict(self) -> Mask:
        """The entries whose slope, if it is out of range, cannot be mended by shrinking."""
        strict: Mask = (self.lower == 0) | (self.upper == 0)
        if self.tied.any() or (self.lower > 0).any() or (self.upper < 0).any():
            strict = np.isfinite(self.lower) | np.isfinite(self.upper) | self.tied | self.normed
        return strict

    def guess(self, point: Array, slope: Array, steps: Array) -> tuple[Array, Mask]:
        """Where each entry is heading, and whether that is a bound or a kink.

        Near a solution either an entry's distance from a bound or its slope's push against it is
        small. A prox step compares the two, at the rate `steps`.
        """
        landed = self.entries.prox(point + steps * slope, steps)
        return landed, self.plain & on_corner(self.entries, landed)

    def bend(self, point: Array) -> Array:
        """The square root of each entry's second derivative, away from corners."""
        form = self.entries
        away = point - form.knot
        soft = (away > form.softness * form.left) & (away < form.softness * form.right)
        second = np.divide(1.0, form.softness, out=np.zeros(point.shape), where=soft)
        root: Array = np.sqrt(second + form.curvature)
        return root


def on_corner(entries: Entrywise, point: Array) -> Mask:
    """Which entries lie exactly on a bound or a kink."""
    corners: Mask = (point == entries.lower) | (point == entries.upper)
    if entries.knotted:
        corners |= (
            (point == entries.knot) & (entries.left < entries.right) & (entries.softness == 0)
        )
    return corners


def is_tied(function: Bound) -> bool:
    """Whether some slopes are limited, and neither entry by entry nor by a norm."""
    return any(
        _is_limited(block) and not _shrinks(block) for block in blocks_of(function) or [function]
    )


def fixed_total(function: Bound) -> float | None:
    """The total, if the function's slopes seem to fill a simplex. No bound rests on this."""
    if not (function.finite and _is_limited(function)) or function.dual_diameter == math.inf:
        return None
    if function.dual_scale(np.zeros(function.shape)):
        return None
    centre = function.nearest_dual(np.zeros(function.shape))
    return float(centre.sum()) if 0 < centre.min() == centre.max() else None


def _is_limited(block: Bound) -> bool:
    return not (block.conjugate_finite or _has_box(block))


def _has_box(block: Bound) -> bool:
    return block.separable and block.has_conjugate


def _last_slope(block: Bound, end: float) -> Array:
    far = np.full(block.shape, end)
    return block.nearest_dual(far) if _has_box(block) and not block.conjugate_finite else far


def _ungrouped(block: Bound) -> tuple[NDArray[np.intp], Entrywise] | None:
    """The entries that a sum of groups' norms leaves out, if any, and their own function."""
    if (groups := block.groups()) is None or len(groups.members) == block.size:
        return None
    places = np.delete(np.arange(block.size), groups.members)
    return places, groups.entries.take(places)


def _shrinks(block: Bound) -> bool:
    """Whether short slopes are admitted both ways along a direction that nothing singles out."""
    probe = np.cos(np.arange(block.size)).reshape(block.shape)
    if (outside := _ungrouped(block)) is not None:
        probe.flat[outside[0]] = 0.0
    return block.has_conjugate and all(block.dual_scale(sign * probe) > 0 for sign in (1, -1))

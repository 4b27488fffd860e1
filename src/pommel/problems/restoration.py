"""Recognising total variation beside a fit that treats each pixel on its own, and other losses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array
from pommel.functions.base import Bound
from pommel.functions.conjugate import conjugate
from pommel.functions.data import Numbers, clip, present
from pommel.functions.describe import counts_of, entrywise_of
from pommel.functions.entrywise import Entrywise
from pommel.functions.selection import on_entries
from pommel.problems.terms import Cost, Term
from pommel.problems.variation import Variation, variation_of

# A restoration takes thousands of steps, so from so few pixels on the stencil repays its loading.
RESTORED_FROM = 1 << 11


@dataclass(frozen=True)
class Pointwise:
    """`function`, which is entries(x) − Σ counts·log x up to a constant.

    With counts, `entries` is linear on x ≥ 0.
    """

    function: Bound
    entries: Entrywise
    counts: Numbers = 0.0

    @property
    def numbers(self) -> dict[str, Numbers]:
        """The function as `kernels.pointwise` takes it."""
        e, names = (
            self.entries,
            ("curvature", "knot", "softness", "left", "right", "lower", "upper"),
        )
        descent = e.curvature * e.center - e.linear if e.curved else -e.linear
        return {name: getattr(e, name) for name in names} | {
            "descent": descent,
            "counts": self.counts,
        }

    @cached_property
    def indifferent(self) -> Any:
        """Where an entry costs the same throughout its bounds, as a missing pixel does."""
        e = self.entries
        return np.broadcast_to((e.curvature == 0) & (e.left == e.right) & (e.linear == 0), e.shape)

    def reply(self, slope: Array) -> Array:
        """An x that minimises function(x) + ⟨slope, x⟩. It is infinite where none does."""
        slope = slope + self.entries.linear
        if not present(self.counts):
            return self.entries.maximiser(np.negative(slope, out=slope))
        best: Array = np.divide(
            self.counts, slope, out=np.full(slope.shape, np.inf), where=slope > 0
        )
        return best

    @cached_property
    def hull(self) -> tuple[float, float]:
        """A range that holds a best value of every entry.

        Clipping an image to it raises neither this function nor any total variation.
        """
        best = self.reply(np.zeros(self.entries.shape))[~self.indifferent]
        low = min(best.min(initial=math.inf), np.min(self.entries.upper))
        high = max(best.max(initial=-math.inf), np.max(self.entries.lower))
        return float(low - 8 * EPS * abs(low)), float(high + 8 * EPS * abs(high))

    def reply_in_hull(self, slope: Array) -> Array:
        """The same minimiser among the x within `hull`."""
        return clip(self.reply(slope), *self.hull)


def pointwise_of(function: Bound) -> Pointwise | None:
    """The function as a `Pointwise`, if it is one."""
    if (entries := entrywise_of(function)) is not None:
        return Pointwise(function, entries)
    if (found := counts_of(function)) is None:
        return None
    weight, counts = found
    return Pointwise(function, Entrywise(function.shape, 0.0, linear=weight), weight * counts)


@dataclass(frozen=True)
class Restoration:
    """A cost as fit + total variation + Σ smooth + Σ losses.

    Attributes:
        variation: The total variation.
        term: The composed term that it stands for.
        fit: The penalty with the smooth terms that could join it, or None if it is not pointwise.
        smooth: The other smooth terms.
        losses: The other composed terms.
    """

    variation: Variation
    term: Term
    fit: Pointwise | None
    smooth: tuple[Term, ...]
    losses: tuple[Term, ...]


def restoration_of(cost: Cost) -> Restoration | None:
    """The cost as a `Restoration`, if it has a total variation that the stencil takes."""
    if (found := variation_in(cost)) is None:
        return None
    term, variation = found
    fit, smooth = pointwise_of(cost.simple.function), []
    for each in cost.smooth:
        if fit is not None and (both := _joined(fit, each)) is not None:
            fit = replace(fit, function=both, entries=both)
        else:
            smooth.append(each)
    losses = tuple(each for each in cost.composed if each is not term)
    return Restoration(variation, term, fit, tuple(smooth), losses)


def variation_in(cost: Cost) -> tuple[Term, Variation] | None:
    """The first term that is a total variation which the stencil takes."""
    for term in cost.composed:
        if term.operator is not None and term.offset is None and term.function.homogeneous:
            variation = variation_of(term.operator, conjugate(term.function))
            if variation is not None and variation.fits_stencil and variation.signal_layer is None:
                return term, variation
    return None


def _joined(fit: Pointwise, term: Term) -> Entrywise | None:
    if present(fit.counts):
        return None
    if term.operator is None:
        entries = entrywise_of(term.function)
    else:
        entries = on_entries(term.function, term.operator, term.offset)
    return None if entries is None else fit.entries.plus(entries)

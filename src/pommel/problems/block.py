"""One block of variables: a player's own variable, and the other player's multipliers."""

import math
from dataclasses import replace

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel.functions import blocks
from pommel.functions.base import Bound
from pommel.functions.conjugate import conjugate
from pommel.functions.entrywise import TILT, Entrywise
from pommel.functions.joint import combine
from pommel.operators.blocks import Chain
from pommel.operators.select import Select
from pommel.problems.layout import Layout
from pommel.problems.parts import SimplePart, SmoothPart
from pommel.problems.terms import Cost, Term


class VariableBlock:
    """The variable of the cost `own`, followed by a multiplier for each composed term of `other`.

    The multiplier u of h(Kx − b) pays h*(u) + ⟨b, u⟩.
    """

    def __init__(self, own: Cost | None, other: Cost | None) -> None:
        self.own = own
        parts = (
            [] if own is None else [SimplePart(own.simple.function, own.shape, [own.simple.label])]
        )
        if other is not None:
            for term, shape in zip(other.composed, other.multiplier_shapes, strict=True):
                parts.append(SimplePart(_dual_cost(term, shape), shape, [term.label]))
        self.layout = Layout([part.shape for part in parts])
        self.pieces = parts
        self.simple = side_by_side(parts)
        terms = () if own is None else own.smooth
        if own is not None and len(parts) > 1:
            terms = tuple(self._lift(term, own.shape) for term in terms)
        self.smooth = SmoothPart(terms, self.simple)

    def split(self, block: Array | None) -> tuple[Array | None, list[Array]]:
        """The player's variable, if there is one, and the multipliers."""
        if block is None or block.shape != self.layout.shape:
            given = None if block is None else f"shape {block.shape}"
            raise InputError(f"an iterate's block must have shape {self.layout.shape}, not {given}")
        pieces = self.layout.split(block)
        return (None, pieces) if self.own is None else (pieces[0], pieces[1:])

    def variable(self, block: Array) -> Array:
        """The first piece of `block`."""
        return self.layout.split(block)[0]

    def padded(self, variable: Array) -> Array:
        """A block that holds `variable` and zero multipliers."""
        return self.layout.join([variable, *map(np.zeros, self.layout.shapes[1:])])

    def _lift(self, term: Term, shape: Shape) -> Term:
        """The same term as a function of the whole block."""
        first = Select(np.arange(math.prod(shape)), self.layout.shape).reshaped(shape)
        operator = first if term.operator is None else Chain(term.operator, first)
        return replace(term, operator=operator)


def side_by_side(parts: list[SimplePart]) -> SimplePart:
    """The separable sum of `parts`, on their variables laid end to end."""
    if len(parts) == 1:
        return parts[0]
    function = blocks.side_by_side([part.function for part in parts])
    shape = function.shape
    return SimplePart(function, shape, [label for part in parts for label in part.labels])


def tilted(function: Bound, slope: Array) -> Bound:
    """function + ⟨slope, ·⟩, for a bound function with a prox."""
    joint = combine(function, Entrywise(slope.shape, linear=slope, origins=TILT))
    assert joint is not None  # a linear term joins any prox
    return joint


def _dual_cost(term: Term, shape: Shape) -> Bound:
    dual = conjugate(term.function)
    return dual if term.offset is None else tilted(dual, np.broadcast_to(term.offset, shape))

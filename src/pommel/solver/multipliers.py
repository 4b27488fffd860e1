"""Multipliers for points that came without them, found by short runs."""

from dataclasses import replace

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.methods.auto.plan import Auto
from pommel.problems.block import VariableBlock, tilted
from pommel.problems.certificates.links import sides_at
from pommel.problems.classes import costs_of, minimum_of
from pommel.problems.iterate import Iterate, copy_of
from pommel.problems.layout import Layout
from pommel.problems.model import Model, structure_of
from pommel.problems.terms import Cost
from pommel.solver.run import Run
from pommel.solver.stopping import Limits

_SEARCH = Limits(rtol=1e-9, atol=0.0, max_iter=3000)


def from_best_replies(model: Model, blocks: Iterate) -> Iterate:
    """The same points, with the multipliers of each player's best reply to the other's point."""
    found, costs = copy_of(blocks), costs_of(model.problem)
    first, second = structure_of(model).blocks
    x, y_multipliers = first.split(found.x)
    y, x_multipliers = second.split(found.y)
    assert x is not None
    sides = sides_at(model.problem, x, y, x_multipliers, y_multipliers)
    for cost, side, multipliers in zip(costs, sides, (x_multipliers, y_multipliers), strict=False):
        if multipliers:
            best = _of_minimum(cost, side.link_slope, side.point)
            for multiplier, piece in zip(multipliers, best, strict=True):
                multiplier[...] = piece
    return found


def from_equilibrium(model: Model, blocks: Iterate) -> Iterate:
    """The same points, with the multipliers that a run on the whole problem ends on."""
    found = _searched(model, blocks)
    _restore(structure_of(model).first, found.x, blocks.x)
    _restore(structure_of(model).second, found.y, blocks.y)
    return found


def _of_minimum(cost: Cost, slope: Array, start: Array) -> list[Array]:
    """The multipliers at the minimum of cost + ⟨slope, ·⟩."""
    function = cost.simple.function
    simple = replace(cost.simple, function=tilted(function, slope) if slope.any() else function)
    model, layout = Model(minimum_of(replace(cost, simple=simple))), Layout(cost.multiplier_shapes)
    multipliers = _searched(model, Iterate(start, model.start().y)).y
    assert multipliers is not None
    return layout.split(multipliers)


def _searched(model: Model, start: Iterate) -> Iterate:
    found = Run(model, Auto(), _SEARCH, work.clock()).go(start)._blocks
    assert found is not None
    return found


def _restore(block: VariableBlock | None, target: Array | None, source: Array | None) -> None:
    """Put the player's own variable back, if the block has one."""
    if block is not None and block.own is not None and target is not None and source is not None:
        np.copyto(block.variable(target), block.variable(source))

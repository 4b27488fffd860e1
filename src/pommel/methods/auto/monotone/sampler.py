"""Evaluations of a monotone field, with steps that adapt to what they show."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array, norm
from pommel._base.backtracking import Backtracking
from pommel._base.errors import BreakdownError
from pommel.methods.parts.monotonicity import MonotonicityWatch, pieces_of, prox_curvature
from pommel.problems.iterate import Iterate
from pommel.problems.layout import Layout
from pommel.problems.structure import Structure

# The step times the local Lipschitz constant: at most the first, and aimed at the second.
_LIMIT, _AIM = 0.95, 0.8
# How much a step may grow at once, at first and later.
_EAGER_GROWTH, _GROWTH = 4.0, 1.1
# The most that a piece's factor changes at a restart.
_SWING = 10.0


class Sample(NamedTuple):
    """A point of the domain, F there along the domain's affine hull, and F's whole length."""

    point: Array
    force: Array
    size: float


class Sampler:
    """The inclusion 0 ∈ F(z) + ∂g(z), with a common step times a factor for each piece of z.

    The pieces are the players' variables and the multipliers of their composed terms.
    F is evaluated in the domain of g only.

    Attributes:
        first: The sample at the start.
    """

    def __init__(self, structure: Structure, start: Iterate) -> None:
        self._form = structure.inclusion
        self._parts = pieces_of(structure)
        self._layout = Layout([part.shape for part in self._parts])
        self._monotonicity = MonotonicityWatch(structure)
        self._curvature = prox_curvature(structure)
        self._stiffness = 0.0  # the size of F's terms per unit of z, once a step is known
        self.first = self.at(self._form.join(start.x, start.y).copy())
        if not math.isfinite(self.first.size):
            raise BreakdownError("a gradient or F is not finite at the start; give another start")
        steps = np.array(self._first_steps())
        self._rule = Backtracking(math.exp(-np.log(steps).mean()))
        self._set_factors(steps / self._step)

    def at(self, point: Array) -> Sample:
        """Evaluate F."""
        whole = self._form.field(point)
        pieces = zip(self._parts, self._layout.split(whole), strict=True)
        force = self._layout.join([part.tangent(piece) for part, piece in pieces])
        size = norm(whole)
        if math.isfinite(size) and self._stiffness:
            terms = size + self._stiffness * norm(point)
            self._monotonicity.observe(point, force + self._curvature * point, terms)
        return Sample(point, force, size)

    def forward(self, sample: Sample) -> Array:
        """The explicit step z − λF(z)."""
        return sample.point - self._step * self._shares * sample.force

    def backward(self, target: Array) -> Sample:
        """The sample at the prox of `target`."""
        return self.at(self._prox(target))

    def residual(self, sample: Sample, target: Array) -> Array:
        """The member of F + ∂g at `backward(target)`, flat and weighted."""
        subgradient = (target - sample.point) / (self._step * self._shares)
        return ((sample.force + subgradient) * self._roots).ravel()

    def error(self, sample: Sample) -> float:
        """The weighted length of a forward-backward step, per unit of step."""
        if not math.isfinite(sample.size):
            return math.inf
        return norm((self._prox(self.forward(sample)) - sample.point) / self._roots) / self._step

    def extragradient(self, base: Sample, eager: bool) -> tuple[float, Sample, Sample]:
        """Korpelevich's step, shortened until it is safe: its length, its middle and its end."""
        rule = self._rule
        for _ in rule.trials():
            step = self._step
            middle = self.backward(self.forward(base))
            distance = norm((middle.point - base.point) / self._roots)
            change = norm((middle.force - base.force) * self._roots)
            size = norm(base.force * self._roots) / 16
            if rule.holds(change, _LIMIT * distance, size) and math.isfinite(middle.size):
                end = self.backward(self.forward(middle._replace(point=base.point)))
                if math.isfinite(end.size):
                    rule.follow(_LIMIT / _AIM, _EAGER_GROWTH if eager else _GROWTH)
                    return step, middle, end
            rule.follow(_LIMIT / _AIM / 2, 2.0 if rule.curvature > 0 else 0.2)
        raise AssertionError("the trials end in a BreakdownError")

    @property
    def _step(self) -> float:
        return 1 / self._rule.lipschitz

    @property
    def units(self) -> Array:
        """What a move of a target is multiplied by, to compare with a residual."""
        return 1 / (self._step * self._roots)

    @contextmanager
    def stretched(self, factor: float) -> Iterator[None]:
        """Lengthen the step inside this block."""
        lipschitz = self._rule.lipschitz
        self._rule.lipschitz = lipschitz / factor
        yield
        self._rule.lipschitz = lipschitz

    def rebalance(self, old: Sample, new: Sample) -> None:
        """Move each piece's step halfway to the ratio of its move to the change in its force.

        The steps' geometric mean is kept. On a bilinear problem this is PDLP's primal weight.
        A piece that drifts under a steady force gains on the pieces that it has yet to dislodge.
        """
        moves = np.array([norm(piece) for piece in self._layout.split(new.point - old.point)])
        changes = np.array([norm(piece) for piece in self._layout.split(new.force - old.force)])
        seen = (moves > 0) & (changes > 0)
        swings = np.where((moves > 0) & (changes == 0), _SWING, 1.0)
        if seen.sum() > 1:
            wishes = np.log(moves[seen]) - np.log(changes[seen]) - np.log(self._factors[seen])
            swings[seen] = np.exp((wishes - wishes.mean()) / 2).clip(1 / _SWING, _SWING)
        if swings.max() == _SWING:
            swings[(moves == 0) & (changes > 0)] = 1 / _SWING
        self._set_factors(self._factors * swings)

    def iterate(self, sample: Sample) -> Iterate:
        """The sample's point as an answer."""
        return Iterate(*self._form.split(sample.point))

    def _prox(self, target: Array) -> Array:
        steps = (self._step * self._factors).tolist()
        pieces = zip(self._parts, self._layout.split(target), steps, strict=True)
        return self._layout.join([part.prox(piece, step) for part, piece, step in pieces])

    def _set_factors(self, factors: Array) -> None:
        self._factors = factors
        pairs = zip(self._parts, factors, strict=True)
        self._shares = self._layout.join([np.full(part.shape, factor) for part, factor in pairs])
        self._roots = np.sqrt(self._shares)
        self._stiffness = 1 / (self._step * float(factors.min()))

    def _first_steps(self) -> list[float]:
        """Each piece's likely distance from the solution, over the force that such moves cause.

        No choice of units for any piece changes the iterates that follow from these steps.
        """
        points, forces = map(self._layout.split, (self.first.point, self.first.force))
        rates = np.array([self._rates(index) for index in range(len(points))]).T
        pulls = np.empty(len(points))
        for index, (part, point) in enumerate(zip(self._parts, points, strict=True)):
            step = 1e-6 / (rates[index].sum() + part.strong_convexity or 1.0)
            pulls[index] = norm(part.prox(point - step * forces[index], step) - point) / step
        distances = np.empty(len(points))
        for index, part in enumerate(self._parts):
            stiffness = rates[:, index] + part.strong_convexity * (np.arange(len(points)) == index)
            guesses = [part.diameter, *(pulls[stiffness > 0] / stiffness[stiffness > 0])]
            distances[index] = min((g for g in guesses if 0 < g < math.inf), default=1.0)
        loads = zip(distances, rates @ distances, pulls, strict=True)
        return [float(distance / (load or pull or 1.0)) for distance, load, pull in loads]

    def _rates(self, index: int) -> list[float]:
        """How fast each piece's force changes under a short random move of piece `index`."""
        part, pieces = self._parts[index], list(self._layout.split(self.first.point))
        start = pieces[index]
        direction = np.random.default_rng(0).standard_normal(part.shape)
        length = norm(start) or (part.diameter if math.isfinite(part.diameter) else 1.0)
        direction *= 1e-3 * length / norm(direction)
        for move in (direction, -direction):
            pieces[index] = part.nearest(start + move)
            distance = norm(pieces[index] - start)
            if distance > 1e-6 * norm(move):
                change = self.at(self._layout.join(pieces)).force - self.first.force
                if math.isfinite(norm(change)):
                    return [norm(piece) / distance for piece in self._layout.split(change)]
        return [0.0] * len(pieces)

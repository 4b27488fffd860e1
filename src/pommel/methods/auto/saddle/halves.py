"""The arrays of one block in a reflected Halpern iteration, and each piece's step on them."""

from collections.abc import Sequence

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.functions.describe import entrywise_of
from pommel.functions.entrywise import Entrywise
from pommel.kernels import entrywise_step
from pommel.kernels.vectors import combine, distance_squared, flat
from pommel.problems.layout import Layout
from pommel.problems.parts import SimplePart


class Half:
    """One block, whose pieces each have a step size of their own.

    Attributes:
        point: The iterate z, which may lie outside the domain.
        anchor: Where the iteration last restarted.
        proposal: The latest prox point.
        reflected: 2·proposal − z, for the z that the step began at.
        steps: Each piece's step size.
    """

    def __init__(self, pieces: Sequence[SimplePart], start: Array) -> None:
        self.pieces, self.layout = pieces, Layout([piece.shape for piece in pieces])
        arrays = [np.array(start, order="C") for _ in range(4)]
        self.anchor, self.point, self.proposal, self.reflected = arrays
        self._views = list(zip(*map(self.layout.split, arrays), strict=True))
        self._forms = [_large_entrywise(piece) for piece in pieces]
        self.steps: list[float] = []

    def restart(self, point: Array) -> None:
        """Anchor at `point`, and go on from there."""
        self.point[...] = self.anchor[...] = point

    def set_steps(self, steps: list[float]) -> None:
        """Take new step sizes."""
        self.steps = steps
        pairs = zip(self._forms, steps, strict=True)
        self._numbers = [
            None if form is None else _prox_numbers(form, step) for form, step in pairs
        ]

    def advance(self, image: Array, sign: float, keep: float) -> None:
        """Take the prox step along sign·image, reflect, and keep that share against the anchor."""
        rows = zip(self.pieces, self.steps, self._numbers, self._views, strict=True)
        for (piece, step, numbers, views), pull in zip(rows, self.layout.split(image), strict=True):
            if numbers is None:
                _reflect(piece.prox(combine(1.0, views[1], sign * step, pull), step), keep, *views)
                continue
            for label in piece.labels:
                work.record(label, "proxes")
            arrays = flat(pull), *(view.reshape(-1) for view in views)
            entrywise_step.half_step(numbers, arrays, sign * step, keep)

    def accept(self, proposal: Array, keep: float) -> None:
        """Finish a step whose prox point was found elsewhere."""
        _reflect(proposal, keep, self.anchor, self.point, self.proposal, self.reflected)

    def distance(self, first: Array, second: Array) -> float:
        """The squared distance of two points, in the norm that the step sizes give."""
        rows = zip(self.steps, self.layout.split(first), self.layout.split(second), strict=True)
        return sum(distance_squared(u, v) / step for step, u, v in rows)

    def motion(self) -> float:
        """That distance for the last step."""
        return self.distance(self.reflected, self.proposal)


def _reflect(
    found: Array, keep: float, anchor: Array, point: Array, proposal: Array, reflected: Array
) -> None:
    proposal[...] = found
    np.subtract(found + found, point, out=reflected)
    point[...] = combine(keep, reflected, 1 - keep, anchor)


def _large_entrywise(piece: SimplePart) -> Entrywise | None:
    """The piece in the entrywise form, if it has that and is long enough to repay a kernel."""
    large = piece.function.size >= entrywise_step.COMPILED_FROM
    return entrywise_of(piece.function) if large else None


def _prox_numbers(form: Entrywise, step: float) -> tuple[Array, ...]:
    """The prox at this step size, as the kernel takes it."""
    shrink = 1 / (1 + step * form.curvature)
    short = shrink * step
    shift = short * (form.curvature * form.center - form.linear)
    share = form.softness / (form.softness + short)
    numbers = shrink, shift, form.knot, share, short * form.left, short * form.right
    return tuple(
        flat(each) if np.ndim(each) else np.full(entrywise_step.CHUNK, each)
        for each in (*numbers, form.lower, form.upper)
    )

"""An image to start from, which also gives the scale of the first steps."""

import numpy as np

from pommel._base.arrays import Array, Shape, dot, norm
from pommel.functions.data import peak
from pommel.problems.restoration import Restoration
from pommel.problems.terms import Term

# A prox with this step is a minimiser. One that is beyond its root has run off along a slope.
_ENDLESS = 1e40


def first_image(form: Restoration, losses: list[Term], shape: Shape) -> Array | None:
    """The data pulled back through the losses, or else each pixel's own best value."""
    if (guess := _back_projection([*form.smooth, *losses], shape)) is not None or form.fit is None:
        return guess
    best = form.fit.reply(np.zeros(shape))
    known = np.isfinite(best) & ~form.fit.indifferent
    if known.all() or not known.any():
        return best if known.any() else None
    layout = form.variation.shape
    sums, counts = np.where(known, best, 0.0).reshape(layout), 1.0 * known.reshape(layout)
    return _filled(sums, counts, form.variation.axes).reshape(shape)


def _back_projection(losses: list[Term], shape: Shape) -> Array | None:
    """The multiple of Σ Kᵀ·target that fits the targets best in least squares."""
    direction = zeros = np.zeros(shape)
    for term in losses:
        image = term.image(zeros)
        if not term.function.proximable:
            continue
        target = term.function.prox(image, _ENDLESS) - image
        if peak(target) < _ENDLESS**0.5:
            direction = direction + term.pull_back(target)
    bend = sum(norm(term.operator_on(shape).apply(direction)) ** 2 for term in losses)
    return direction * (dot(direction, direction) / bend) if 0 < bend < np.inf else None


def _filled(sums: Array, counts: Array, axes: tuple[int, ...]) -> Array:
    """sums / counts. From coarse to fine, a hole takes the mean of the least block that has one."""
    means: Array = sums / np.maximum(counts, 1.0)
    if counts.all() or all(sums.shape[axis] == 1 for axis in axes):
        return means
    halves = [sums, counts]
    for axis in axes:
        halves = [np.add.reduceat(each, range(0, sums.shape[axis], 2), axis) for each in halves]
    coarse = _filled(halves[0], halves[1], axes)
    for axis in axes:
        coarse = coarse.take(np.arange(sums.shape[axis]) // 2, axis)
    return np.where(counts > 0, means, coarse)

"""The prox of a function that treats each entry on its own, a stretch of entries at a time.

Entry by entry, with `descent` as minus its slope at 0, the function is

    ½·curvature·x² − descent·x − counts·log x + indicator(lower ≤ x ≤ upper)
      + max over left ≤ u ≤ right of [u·(x − knot) − ½·softness·u²].

No entry has both counts and a knot. `Table` holds these numbers as flat arrays. One that is alike
in all entries has only the length of a stretch, and so stays in the cache.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy import uint64
from numpy.typing import DTypeLike

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel, prange
from pommel.kernels.vectors import flat, read_only

Table: TypeAlias = tuple[tuple[bool, ...], tuple[Any, ...]]

CHUNK = 2048
_THREADED_FROM = 1 << 16
_FREE = {
    **dict.fromkeys(("curvature", "descent", "knot", "softness", "left", "right", "counts"), 0.0),
    "lower": -np.inf,
    "upper": np.inf,
}


def table(stretch: int, dtype: DTypeLike, **numbers: Any) -> Table:
    """Which of the four parts are there, and the arrays. Each number is a float or an array."""
    given = {name for name, n in numbers.items() if np.ndim(n) or n != _FREE[name]}
    parts = {"curvature", "descent"}, {"left", "right"}, {"counts"}, {"lower", "upper"}
    arrays = tuple(
        read_only(
            np.ascontiguousarray(n, dtype).ravel() if np.ndim(n) else np.full(stretch, n, dtype)
        )
        for n in (_FREE | numbers).values()
    )
    return tuple(bool(given & part) for part in parts), arrays


def ascend(function: Table, u: Array, image: Array, step: float, beyond: float) -> Array:
    """The prox of step·h* at u + step·image, for the h of a float64 table of stretch `CHUNK`.

    `u` moves there, and further by the share `beyond` of the way.
    """
    found = np.empty(u.shape)
    run = _ascend if u.size >= _THREADED_FROM else _ascend.serial
    run(function, u.reshape(-1), flat(image), step, beyond, found.reshape(-1))
    return found


@kernel
def _at(numbers: Any, values: Any, here: Any) -> Any:
    """Where the numbers of the stretch that starts `here` are."""
    return here if len(numbers) == len(values) else uint64(0)


@kernel(reorder=True)
def prox_in_place(function: Any, v: Any, here: Any, count: Any, step: Any) -> None:
    """Replace `count` entries of v from `here` on by their prox. Both are unsigned."""
    (curved, knotted, counted, boxed), numbers = function
    curvature, descent, knot, softness, left, right, counts, lower, upper = numbers
    c, one = _at(curvature, v, here), step / step  # of the arrays' own type
    if curved:
        d = _at(descent, v, here)
        for j in range(count):
            slope = descent[d + j] - curvature[c + j] * v[here + j]
            v[here + j] += step / (one + step * curvature[c + j]) * slope
    if knotted:
        k, s = _at(knot, v, here), _at(softness, v, here)
        a, b = _at(left, v, here), _at(right, v, here)
        for j in range(count):
            at, short = v[here + j], step / (one + step * curvature[c + j])
            near = knot[k + j] + (at - knot[k + j]) * softness[s + j] / (softness[s + j] + short)
            v[here + j] = min(max(near, at - short * right[b + j]), at - short * left[a + j])
    if counted:
        n = _at(counts, v, here)
        for j in range(count):
            half = v[here + j] / (one + one)
            product = step / (one + step * curvature[c + j]) * counts[n + j]
            large = np.sqrt(half * half + product) + abs(half)
            v[here + j] = large if half >= 0 else product / large  # the root, with no cancelling
    if boxed:
        a, b = _at(lower, v, here), _at(upper, v, here)
        for j in range(count):
            v[here + j] = min(max(v[here + j], lower[a + j]), upper[b + j])


@kernel(parallel=True)
def _ascend(function: Any, u: Array, image: Array, step: float, beyond: float, out: Array) -> None:
    for chunk in prange((u.size + CHUNK - 1) // CHUNK):
        here, count = uint64(chunk * CHUNK), uint64(min(CHUNK, u.size - chunk * CHUNK))
        inverse = 1 / step
        for j in range(count):
            out[here + j] = inverse * u[here + j] + image[here + j]
        prox_in_place(function, out, here, count, inverse)
        for j in range(count):
            move = step * (image[here + j] - out[here + j])  # Moreau's identity
            out[here + j] = u[here + j] + move
            u[here + j] = out[here + j] + beyond * move


def examples() -> None:
    """Call each kernel once."""
    ascend(table(CHUNK, np.float64), np.zeros(2), np.zeros(2), 1.0, 0.0)

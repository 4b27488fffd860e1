"""Euclidean projection on the simplex {x ≥ 0, Σx = total}."""

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import kernel

COMPILED_FROM = 600


def project_simplex(x: Array, total: float = 1.0) -> Array:
    """The nearest point to `x` whose entries, over all axes, are ≥ 0 and add up to `total`.

    It is max(x − t, 0) for one threshold t. The largest entry is subtracted first, so the sum is
    right to rounding of `total` however large x is.
    """
    if x.size < COMPILED_FROM or project_in_place.spared(x.size, 50):
        return project_by_sorting(x, total)
    out = np.array(x, dtype=np.float64, order="C")
    project_in_place(out.reshape(-1), float(total))
    return out


def project_by_sorting(x: Array, total: float) -> Array:
    """The NumPy twin: t is the largest of (Σ of the k largest entries − total)/k."""
    shifted = x - x.max()
    falling = np.sort(shifted, axis=None)[::-1]
    threshold = ((falling.cumsum() - total) / np.arange(1, x.size + 1)).max()
    projected: Array = np.maximum(shifted - threshold, 0.0)
    return projected


@kernel(reorder=True)
def project_in_place(x: Array, total: float) -> None:
    """Repeat t ← (Σ of entries above t − total)/their count, which rises to the threshold."""
    top = x[0]
    for i in range(x.size):
        top = x[i] if x[i] > top else top
    for i in range(x.size):
        x[i] -= top
    threshold, before = -total, x.size + 1
    while True:
        mass, count = 0.0, 0
        for i in range(x.size):
            below = x[i] < threshold
            mass += 0.0 if below else x[i]
            count += 0 if below else 1
        if count >= before or count == 0:
            break
        threshold, before = (mass - total) / count, count
    for i in range(x.size):
        x[i] = 0.0 if x[i] < threshold else x[i] - threshold


def examples() -> None:
    """Call each kernel once."""
    project_simplex(np.ones(COMPILED_FROM))

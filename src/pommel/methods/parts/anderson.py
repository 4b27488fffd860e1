"""Anderson's extrapolation of a fixed-point iteration."""

import numpy as np

from pommel._base.arrays import Array

# The differences kept: fewer for a long vector, so that they take at most this many entries.
_MOST, _FEWEST, _ENTRIES = 30, 5, 2**21
_DAMPING = 1e-10


class Anderson:
    """Mixes the last images G(wᵢ), with weights of sum 1 that minimise the mixed residual.

    Nothing guarantees that the result is better: the caller must watch its residual. An image has
    `size` entries like a residual, and `carried` more that are only mixed along with them.
    """

    def __init__(self, size: int, carried: int = 0, most: int = _MOST) -> None:
        memory = min(max(_ENTRIES // size, _FEWEST), most, size)
        self._images, self._residuals = np.empty((memory, size + carried)), np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self.clear()

    def clear(self) -> None:
        """Forget the past."""
        self._last: tuple[Array, Array] | None = None
        self._seen = 0

    def extrapolate(self, image: Array, residual: Array) -> Array:
        """Take in G(w) and the flat residual at w, and return the next w."""
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        change = residual - last[1]
        length = float(np.sqrt(change @ change))
        if not length > 0:
            return image
        slot = self._seen % len(self._gram)
        self._seen += 1
        kept = min(self._seen, len(self._gram))
        self._images[slot] = (image - last[0]).ravel() / length
        self._residuals[slot] = change / length
        residuals = self._residuals[:kept]
        self._gram[slot, :kept] = self._gram[:kept, slot] = residuals @ residuals[slot]
        self._gram[slot, slot] += _DAMPING
        weights = np.linalg.solve(self._gram[:kept, :kept], residuals @ residual)
        mixed: Array = image - (weights @ self._images[:kept]).reshape(image.shape)
        return mixed

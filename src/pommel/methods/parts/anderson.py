"""Anderson's extrapolation of a fixed-point iteration z ← Tz."""

import numpy as np

from pommel._base.arrays import Array

_DAMPING = 1e-10


class Anderson:
    """Combines the last few images Tz with the weights that make their residuals' mix least.

    Nothing guarantees that the result is better: the caller must watch its residual.
    """

    def __init__(self, memory: int, image_size: int, residual_size: int) -> None:
        # Rings of the differences between successive images and successive residuals.
        self._images = np.empty((memory, image_size))
        self._residuals = np.empty((memory, residual_size))
        self._gram = np.empty((memory, memory))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def forget(self) -> None:
        """Drop what was seen so far."""
        self._last, self._count = None, 0

    def next(self, image: Array, residual: Array) -> Array:
        """The next point, from Tz and from Tz − z in the norm of the iteration. It keeps both."""
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        slot, self._count = self._count % len(self._gram), self._count + 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last[0], out=self._images[slot])
        np.subtract(residual, last[1], out=self._residuals[slot])
        differences = self._residuals[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = differences @ differences[slot]
        self._gram[slot, slot] *= 1 + _DAMPING
        try:
            weights = np.linalg.solve(self._gram[:used, :used], differences @ residual)
        except np.linalg.LinAlgError:
            self.forget()
            return image
        ahead: Array = image - weights @ self._images[:used]
        return ahead

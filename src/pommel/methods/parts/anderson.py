"""Anderson's extrapolation of a fixed-point iteration, with the guard that it needs."""

import math

import numpy as np

from pommel._base.arrays import Array, norm

# The differences kept: fewer for a long vector, so that they take at most this many entries.
_MOST, _FEWEST, _ENTRIES = 30, 5, 2**21
_DAMPING = 1e-10
# A residual this many times the least sends the iteration back to the best point.
_BLOW_UP = 4.0
# In steps. Along a flat direction every point has the same residual, which then limits no jump.
_LONGEST_JUMP = 1e4
# A certificate is due whenever the residual has fallen by this factor, since the driver's own
# spacing of checks would overshoot so fast a fall.
_LEAP = 8.0


class Anderson:
    """Mixes the last images G(wᵢ), with weights of sum 1 that minimise the mixed residual.

    That has no proof of convergence, so it goes on only while the residual keeps falling.

    Args:
        units: What each entry of a difference of images is multiplied by, to compare with a
            residual. An image may have `carried` more entries, which are only mixed along.
        progress: The residual must fall to this share of itself within `patience` steps.

    Attributes:
        improved: Whether the last residual was the least so far.
        due: Whether the best point now deserves a certificate.
    """

    def __init__(
        self, units: Array, progress: float, patience: int, carried: int = 0, most: int = _MOST
    ) -> None:
        self._units, self._progress, self._patience = units.ravel(), progress, patience
        size = units.size
        memory = min(max(_ENTRIES // size, _FEWEST), most, size)
        self._images, self._residuals = np.empty((memory, size + carried)), np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self._last: tuple[Array, Array] | None = None
        self._best: tuple[Array, Array] | None = None
        self._seen = self._idle = 0
        self._least = self._milestone = math.inf
        self._checked = 0.0
        self.improved = self.due = False

    def advance(self, image: Array, residual: Array) -> Array | None:
        """Take in G(w) and the flat residual at w. Return the next w, or None to give up."""
        error = norm(residual)
        self.improved, self._idle = error < self._least, self._idle + 1
        if self.improved:
            self._least, self._best = error, (image, residual)
        if error < self._progress * self._milestone:
            self._milestone, self._idle = error, 0
        self.due = self._least < self._checked / _LEAP
        self._checked = self._least if self.due else self._checked or self._least / 4
        if self._best is None or self._idle >= self._patience or self._least == 0:
            return None
        if not error <= _BLOW_UP * self._least:
            if self._last is self._best and not self._seen:
                return None  # even a plain step from the best point loses
            return self._restart(self._best)
        mixed = self._mixed(image, residual)
        jump = norm((mixed - image).ravel()[: residual.size] * self._units)
        return mixed if jump <= _LONGEST_JUMP * error else self._restart((image, residual))

    def _restart(self, pair: tuple[Array, Array]) -> Array:
        self._last, self._seen = pair, 0
        return pair[0]

    def _mixed(self, image: Array, residual: Array) -> Array:
        last, self._last = self._last, (image, residual)
        if last is None or not (length := norm(change := residual - last[1])) > 0:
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

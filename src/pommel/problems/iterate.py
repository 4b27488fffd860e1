"""What a method yields."""

from dataclasses import dataclass

import numpy as np

from pommel._base.arrays import Array

_LARGE = 1 << 19


@dataclass(slots=True)
class Iterate:
    """A method's answer so far. Its arrays need only last until the method is resumed.

    Attributes:
        x: The minimising block, in the domain of its prox part.
        y: The other block, or None where the problem has none.
        steps: The iterations done since the last yield.
        due: True asks for a certificate now and False for none; None leaves it to the driver.
        alternative: A second answer to certify at the same time, such as an ergodic mean.
        details: The method's own state, for a study of its theory. The driver ignores it.
    """

    x: Array
    y: Array | None = None
    steps: int = 1
    due: bool | None = None
    alternative: "Iterate | None" = None
    details: object = None


def copy_of(iterate: Iterate) -> Iterate:
    """The two blocks alone, in arrays of their own."""
    return Iterate(_copied(iterate.x), None if iterate.y is None else _copied(iterate.y))


def _copied(block: Array) -> Array:
    """A copy. Fresh zeros take no memory until they are written, so a cold start's is free."""
    return np.zeros(block.shape) if block.size >= _LARGE and not block.any() else block.copy()

"""Nesterov's momentum, restarted whenever it points uphill (O'Donoghue and Candès, 2015)."""

import math

from pommel._base.arrays import Array, dot


class Momentum:
    """The weights of an accelerated proximal gradient method."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Take the next step without momentum."""
        self._weight = 1.0

    def after(self, base: Array, point: Array, advance: Array) -> float:
        """The m for which the next step starts from point + m·advance.

        The last step led from `base` to `point`, which is the iterate before it plus `advance`.
        """
        if dot(base - point, advance) > 0:
            self.restart()
        last, self._weight = self._weight, (1 + math.sqrt(1 + 4 * self._weight**2)) / 2
        return (last - 1) / self._weight

"""What is proved about a point."""

import math
from dataclasses import dataclass, field

from pommel.problems.iterate import Iterate


@dataclass(frozen=True)
class Certificate:
    """Bounds on the optimum, with `lower ≤ optimum ≤ upper`.

    Attributes:
        lower: A proved lower bound, or −inf.
        upper: A proved upper bound, or inf.
        value: The objective at the point, leaving out linear constraints.
        residual: ‖v‖ for a v in the ε-subdifferential at the point, constraint violations
            included. It is 0 where the gap is finite.
        epsilon: That ε. It is the gap where the gap is finite.
    """

    lower: float
    upper: float
    value: float
    residual: float
    epsilon: float
    # The allowance by which each bound was moved outwards, and the size of the terms behind it.
    _rounding: float = field(default=0.0, repr=False)
    _magnitude: float = field(default=0.0, repr=False)
    # With an infinite gap: an estimate of it, and each residual with the size of its own terms.
    _difference: float = field(default=math.inf, repr=False)
    _conditions: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    # How much the terms of the objective vary between the cold start and the point.
    _variation: float = field(default=0.0, repr=False)
    # Whether sharpening would leave it as it is.
    _final: bool = field(default=True, repr=False)
    # The point certified: the one given, moved into the domain if rounding had left it outside.
    _point: Iterate | None = field(default=None, repr=False, compare=False)

    @property
    def gap(self) -> float:
        """upper − lower."""
        return self.upper - self.lower


def unknown() -> Certificate:
    """The certificate that proves nothing, for points where a term is not finite."""
    return Certificate(-math.inf, math.inf, math.nan, math.inf, math.inf)

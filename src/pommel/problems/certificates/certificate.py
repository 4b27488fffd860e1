"""What is proved about a point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pommel._base.arrays import EPS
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
    # The private figures leave out the problem's added constant, so that it cannot blur them.
    _level: float = field(default=math.nan, repr=False)  # the value
    # The allowance by which each bound was moved outwards, and the size of the terms behind it.
    _rounding: float = field(default=0.0, repr=False)
    _magnitude: float = field(default=0.0, repr=False)
    # The further allowance for adding the constant.
    _constant_rounding: float = field(default=0.0, repr=False)
    # The gap. If that is infinite: an estimate of it, and each residual with its own terms' size.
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


def raised(certificate: Certificate, constants: Sequence[float]) -> Certificate:
    """The certificate of the same point once `constants` are added to the objective."""
    if not any(constants):
        return certificate
    total, rounding = sum(constants), 4 * EPS * sum(map(abs, constants))
    lower, upper = certificate.lower + total - rounding, certificate.upper + total + rounding
    return replace(
        certificate,
        lower=lower,
        upper=upper,
        value=certificate.value + total,
        epsilon=upper - lower if upper - lower < math.inf else certificate.epsilon,
        _constant_rounding=rounding,
    )


def unknown() -> Certificate:
    """The certificate that proves nothing, for points where a term is not finite."""
    return Certificate(-math.inf, math.inf, math.nan, math.inf, math.inf)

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

    @property
    def gap(self) -> float:
        """upper − lower."""
        return self.upper - self.lower


@dataclass(frozen=True)
class Proof(Certificate):
    """A certificate with what a run needs to judge it. Users see only the `Certificate`.

    These figures leave out the problem's added constant, so that it cannot blur them.

    Attributes:
        level: The value.
        rounding: The allowance by which the bounds were moved outwards, on average.
        magnitude: The size of the terms behind that allowance.
        constant_rounding: The further allowance for adding the constant.
        difference: The gap, or an estimate of it if it is infinite.
        conditions: If the gap is infinite, each residual with the size of its own terms.
        variation: How much the terms of the objective vary between the cold start and the point.
        terms: A cap on `magnitude` as a scale: |value| where that cannot be zero, and else in a
            game, the size of the terms at the point whatever the multipliers.
        final: Whether sharpening would leave it as it is.
        gap_expected: Whether the gap is infinite although the matrices are stored and can be
            factored. A point near the optimum would then have one, so a small residual is no proof.
        noise: The part of `rounding` that is due to operators which compute in float32.
        point: The point certified: the one given, moved to where it meets the constraints.
    """

    level: float = math.nan
    rounding: float = 0.0
    magnitude: float = 0.0
    constant_rounding: float = 0.0
    difference: float = math.inf
    conditions: tuple[tuple[float, float], ...] = ()
    variation: float = 0.0
    terms: float = math.inf
    final: bool = True
    gap_expected: bool = False
    noise: float = 0.0
    point: Iterate | None = field(default=None, repr=False, compare=False)

    def published(self) -> Certificate:
        """The part that users see."""
        return Certificate(self.lower, self.upper, self.value, self.residual, self.epsilon)


def raised(proof: Proof, constants: Sequence[float]) -> Proof:
    """The proof for the same point once `constants` are added to the objective."""
    if not any(constants):
        return proof
    total, rounding = sum(constants), 4 * EPS * sum(map(abs, constants))
    lower, upper = proof.lower + total - rounding, proof.upper + total + rounding
    return replace(
        proof,
        lower=lower,
        upper=upper,
        value=proof.value + total,
        epsilon=upper - lower if upper - lower < math.inf else proof.epsilon,
        constant_rounding=rounding,
    )


def unknown() -> Proof:
    """The proof of nothing, for points where a term is not finite."""
    return Proof(-math.inf, math.inf, math.nan, math.inf, math.inf)

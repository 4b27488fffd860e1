"""Restarts for any method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pommel._base.errors import InputError
from pommel.methods.base import Method
from pommel.methods.parts.restarts import RestartRule
from pommel.problems.certificates.certificate import Proof
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

PREFIX = "restarted-"


@dataclass(frozen=True)
class Restarted(Method):
    """Start `method` afresh from its own answer whenever that has improved enough.

    The measure is the gap, or the residual where the gap is infinite, and its cost counts as the
    method's work. On problems with an error bound, such as games and linear programs, this turns
    a rate of 1/k or 1/k² into a linear one. Smoothing methods gain less: each stretch aims at a
    tenth of the current gap, but their dual average starts from nothing every time.

    Args:
        method: The method to restart.
    """

    method: Method

    def __post_init__(self) -> None:
        if not isinstance(self.method, Method):
            raise InputError(
                f"method must be an object of pommel.methods, not {self.method!r}; "
                f"to restart a method by name, pass method='{PREFIX}NAME' to solve"
            )
        object.__setattr__(self, "name", PREFIX + self.method.name)

    def check(self, model: Model) -> None:
        """Check the problem against the inner method."""
        self.method.check(model)

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield the inner method's iterates, across its restarts."""
        rule, steps = RestartRule(patience=0.7), 0
        certificate = model.certify(start)
        while True:
            rule.begin(_error(certificate))
            aim = certificate.gap / 10 if math.isfinite(certificate.gap) else 0.0
            began, next_look = steps, steps + 4
            model.accuracy = max(model.accuracy, aim)
            for iterate in self.method.iterate(model, start):
                steps += iterate.steps
                yield iterate
                model.accuracy = max(model.accuracy, aim)
                if steps < next_look:
                    continue
                next_look = steps + 4 + (steps - began) // 4
                candidates = filter(None, (iterate, iterate.alternative))
                certificate = min(map(model.certify, candidates), key=_error)
                if certificate.point is not None and rule.due(_error(certificate), steps):
                    x, y = certificate.point.x, certificate.point.y
                    start = Iterate(x.copy(), None if y is None else y.copy())
                    model.accuracy = min(model.accuracy, _error(certificate) / 10)
                    break
            else:
                return


def _error(certificate: Proof) -> float:
    if math.isfinite(certificate.gap):
        return certificate.gap
    return certificate.difference or certificate.residual

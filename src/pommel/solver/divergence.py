"""The watch for a minimisation whose iterates run away, and the ray that says why."""

import math
import time
from dataclasses import replace

from pommel._base import work
from pommel.functions.calculus import Composed, Sum, Zero
from pommel.methods.auto.choice import Auto
from pommel.problems.certificates.certificate import Certificate
from pommel.problems.certificates.rays import descent_ray, domain_of, infeasibility_ray
from pommel.problems.classes import Minimize
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.problems.splitting import Cost
from pommel.solver.result import Result, Status
from pommel.solver.run import Run


class DivergenceWatch:
    """Tries the drift of the iterates as a ray, each time the iterations have grown by half."""

    def __init__(self) -> None:
        self._earlier: Iterate | None = None
        self._looked_at = -1
        self._may_be_unbounded = True

    def __call__(self, run: Run, certificate: Certificate) -> Status | None:
        """Give `infeasible` or `unbounded`, and leave the ray with the run, if either is proved."""
        point, earlier, cost = certificate._point, self._earlier, run.model.problem._x
        if math.isfinite(certificate.gap) or point is None:
            return None
        if run.iterations <= 1.5 * self._looked_at:
            return None
        self._looked_at = run.iterations
        self._earlier = Iterate(point.x.copy(), None if point.y is None else point.y.copy())
        if earlier is None:
            return None
        with work.metered(run.judge.meter):
            if certificate.upper == math.inf and point.y is not None and earlier.y is not None:
                run.ray = infeasibility_ray(cost, point.y - earlier.y)
                if run.ray is not None:
                    return Status.INFEASIBLE
            if certificate.lower > -math.inf or not self._may_be_unbounded:
                return None
            ray = descent_ray(cost, point.x - earlier.x)
        if ray is None:
            return None
        self._may_be_unbounded = False
        if any(not term.function._finite for term in cost.composed):
            # A direction of descent proves nothing until some point is known to be feasible.
            found = _feasibility(run, cost)
            if found is not None and found.status == Status.INTERRUPTED:
                return found.status
            if found is None or not found.converged:
                return None
        run.ray = ray
        return Status.UNBOUNDED


def _feasibility(run: Run, cost: Cost) -> Result | None:
    """A run on the constraints alone, or None if a domain is not a known set."""
    sets = [Zero()._bind(cost.shape)]
    for term in cost.terms:
        domain = domain_of(term.function)
        if domain is None and not term.function._finite:
            return None
        if domain is not None:
            sets.append(
                domain if term.operator is None else Composed(domain, term.operator, term.offset)
            )
    now = time.perf_counter()
    left = None if run.deadline == math.inf else max(run.deadline - now, 0.0)
    limits = replace(run.limits, rtol=1e-9, atol=0.0, max_iter=20_000, time_limit=left)
    search = Run(Model(Minimize(Sum(sets), cost.shape)), Auto(), limits, now)
    search.after_check.append(DivergenceWatch())
    return search.go(None)

"""The watch for a problem whose iterates run away, and the ray that says why."""

import math
from contextlib import suppress

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.functions.calculus import Composition, total
from pommel.functions.describe import domain_of
from pommel.functions.public.function import AlreadyBound
from pommel.methods.auto.plan import Auto
from pommel.operators.base import LinearMap
from pommel.problems.certificates.certificate import Proof
from pommel.problems.certificates.rays import descent_ray, infeasibility_ray
from pommel.problems.classes import Minimize, Problem, Saddle
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, structure_of
from pommel.problems.terms import Cost
from pommel.solver.result import Result, Status
from pommel.solver.run import Run
from pommel.solver.stopping import Limits


class DivergenceWatch:
    """Tries the drift of the iterates as a ray, each time the iterations have grown by half."""

    def __init__(self) -> None:
        self._earlier: Iterate | None = None
        self._looked_at = -1
        self._may_be_unbounded = True

    def __call__(self, run: Run, certificate: Proof) -> Status | None:
        """Give `infeasible` or `unbounded`, and leave the ray with the run, if either is proved.

        A residual that passes is looked at too, since huge entries can hide a contradiction.
        """
        point, earlier = certificate.point, self._earlier
        if math.isfinite(certificate.gap) or point is None:
            return None
        leapt = earlier is not None and _size(point) > 10 * _size(earlier)
        if not (run.checker.solved or leapt) and run.iterations <= 1.5 * self._looked_at:
            return None
        self._looked_at, self._earlier = run.iterations, point._copy()
        if earlier is None:
            return None
        y = None if point.y is None or earlier.y is None else point.y - earlier.y
        x, y = structure_of(run.model).points(Iterate(point.x - earlier.x, y))
        problem = run.model.problem
        with suppress(work.OutOfTime), run.checker.working(optional=True):
            if certificate.upper == math.inf and y is not None:
                run.ray = _ray_in_y(problem, y)
                if run.ray is not None:
                    return Status.INFEASIBLE
            if certificate.lower == -math.inf and self._may_be_unbounded:
                ray = _ray_in_x(problem, x)
                if ray is not None:
                    return self._if_feasible(run, problem._x, ray)
        return None

    def _if_feasible(self, run: Run, cost: Cost, ray: Array) -> Status | None:
        """A direction of descent proves nothing until some point is known to be feasible."""
        self._may_be_unbounded = False
        if cost.constrained:
            found = _feasibility(run, cost)
            if found is not None and found.status == Status.INTERRUPTED:
                return found.status
            if found is None or not found.converged:
                return None
        run.ray = ray
        return Status.UNBOUNDED


def _size(point: Iterate) -> float:
    return norm(point.x) + (0.0 if point.y is None else norm(point.y))


def _ray_in_x(problem: Problem, drift: Array) -> Array | None:
    cost, opponent = problem._x, None
    if isinstance(problem, Saddle):
        link = problem._links[0]
        if not isinstance(link, LinearMap):
            return None
        opponent = link, problem._y
    ray = descent_ray(cost, drift.reshape(cost.shape), opponent)
    return None if ray is None else ray.reshape(drift.shape)


def _ray_in_y(problem: Problem, drift: Array) -> Array | None:
    if not isinstance(problem, Saddle):
        return infeasibility_ray(problem._x, drift)
    link = problem._links[0]
    if not isinstance(link, LinearMap) or problem._y.constrained:
        return None
    return descent_ray(problem._y, drift, (-link.T, problem._x))


def _feasibility(run: Run, cost: Cost) -> Result | None:
    """A run on the constraints alone, or None if a domain is not a known set."""
    sets = []
    for term in cost.terms:
        domain = domain_of(term.function)
        if domain is None and not term.function.finite:
            return None
        if domain is not None:
            sets.append(
                domain if term.operator is None else Composition(domain, term.operator, term.offset)
            )
    now = work.clock()
    left = None if run.deadline == math.inf else max(run.deadline - now, 0.0)
    steps = int(min(20_000, max(run.limits.iterations - run.iterations, 0)))
    limits = Limits(rtol=1e-9, atol=0.0, max_iter=steps, time_limit=left)
    search = Run(
        Model(Minimize(AlreadyBound(total(sets, cost.shape)), cost.shape)), Auto(), limits, now
    )
    search.find_ray = DivergenceWatch()
    return search.go(None)

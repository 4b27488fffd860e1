"""The watch for a problem whose iterates run away, and the ray that says why."""

import math
from contextlib import suppress

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.functions.calculus import Composition, total
from pommel.functions.describe import domain_of
from pommel.functions.public.function import AlreadyBound
from pommel.methods.auto.plan import Auto
from pommel.operators.base import LinearMap
from pommel.problems.certificates.certificate import Proof
from pommel.problems.certificates.conflicts import LeastViolation, conflict_in_words
from pommel.problems.certificates.rays import descent_ray, infeasibility_ray
from pommel.problems.classes import Minimize, Problem, Saddle, costs_of, links_of
from pommel.problems.iterate import Iterate, copy_of
from pommel.problems.model import Model, structure_of
from pommel.problems.terms import Cost
from pommel.solver.result import Result, Status
from pommel.solver.run import Run
from pommel.solver.stopping import Limits

# Interior-point steps that are still infeasible after so many have most likely nowhere to go.
_SUSPICIOUS_STEPS = 50
# The least-violation program gets as many steps, and is begun unprompted up to so many entries.
_SEARCH_STEPS, _SMALL = 150, 20_000


class DivergenceWatch:
    """Tries the iterates' drift as a ray, whenever their number or their size has grown enough."""

    def __init__(self) -> None:
        self._earlier: Iterate | None = None
        self._looked_at = -1
        self._may_be_unbounded = self._may_be_infeasible = True
        self._searched = False

    def __call__(self, run: Run, certificate: Proof) -> Status | None:
        """Give `infeasible` or `unbounded`, and leave the ray with the run, if either is proved.

        A residual that passes is looked at too, since huge entries can hide a contradiction.
        """
        point, earlier = certificate.point, self._earlier
        self._may_be_infeasible &= certificate.upper == math.inf
        if math.isfinite(certificate.gap) or point is None:
            return None
        leapt = earlier is not None and _size(point) > 10 * _size(earlier)
        if not (run.checker.solved or leapt) and run.iterations <= 1.5 * self._looked_at:
            return None
        self._looked_at, self._earlier = run.iterations, copy_of(point)
        if earlier is None:
            return None
        y = None if point.y is None or earlier.y is None else point.y - earlier.y
        structure, drift = structure_of(run.model), Iterate(point.x - earlier.x, y)
        x, y = structure.first.variable(drift.x), structure.points(drift)[1]
        problem = run.model.problem
        with suppress(work.OutOfTime), run.checker.working(optional=True):
            saddle = isinstance(problem, Saddle) and certificate.upper == math.inf
            if y is not None and (saddle or self._may_be_infeasible):
                run.ray = _ray_in_y(problem, y)
                if isinstance(problem, Minimize):
                    self._narrow(run, costs_of(problem)[0])
                if run.ray is not None:
                    return Status.INFEASIBLE
            if certificate.lower == -math.inf and self._may_be_unbounded:
                ray = _ray_in_x(problem, x)
                if ray is not None:
                    return self._if_feasible(run, costs_of(problem)[0], structure.as_given(ray))
        return None

    def _narrow(self, run: Run, cost: Cost) -> None:
        """Look once for a ray with few entries, if there is a ray or a reason to expect one."""
        state, found = run.state, run.ray
        stuck = state.factored and (run.iterations >= _SUSPICIOUS_STEPS or len(state.engines) > 1)
        small = sum(term.operator_on(cost.shape).cost for term in cost.rows) <= _SMALL
        wanted = (
            (state.factored or small) if found is not None else stuck and not run.checker.solved
        )
        if wanted and not self._searched:
            self._searched = True
            with suppress(work.OutOfTime):
                sparse = _sparse_ray(run, cost)
                if sparse is not None and (
                    found is None or np.count_nonzero(sparse) < np.count_nonzero(found)
                ):
                    run.ray = sparse
        if run.ray is not None:
            written = structure_of(run.model).as_written(run.ray, None)
            assert written is not None
            run.cause = conflict_in_words(cost.written or cost, written)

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
    cost, opponent = costs_of(problem)[0], None
    if isinstance(problem, Saddle):
        link = links_of(problem)[0]
        if not isinstance(link, LinearMap):
            return None
        opponent = link, costs_of(problem)[1]
    return descent_ray(cost, drift, opponent)


def _ray_in_y(problem: Problem, drift: Array) -> Array | None:
    if not isinstance(problem, Saddle):
        return infeasibility_ray(costs_of(problem)[0], drift)
    link = links_of(problem)[0]
    if not isinstance(link, LinearMap) or costs_of(problem)[1].constrained:
        return None
    return descent_ray(costs_of(problem)[1], drift, (-link.T, costs_of(problem)[0]))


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
    problem = Minimize(AlreadyBound(total(sets, cost.shape)), cost.shape)
    search = _side_run(
        run, problem, int(min(20_000, max(run.limits.iterations - run.iterations, 0)))
    )
    search.find_ray = DivergenceWatch()
    return search.go(None)


def _sparse_ray(run: Run, cost: Cost) -> Array | None:
    """A proof of infeasibility from the program that finds the least violation."""
    if (least := LeastViolation.of(cost)) is None:
        return None
    found = _side_run(run, least.problem, _SEARCH_STEPS).go(None)
    if found.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if found.y is None or not found.value > 0:
        return None
    return infeasibility_ray(cost, least.ray(found.y))


def _side_run(run: Run, problem: Problem, steps: int) -> Run:
    """A run on another problem, within the time that is left."""
    now = work.clock()
    left = None if run.deadline == math.inf else max(run.deadline - now, 0.0)
    return Run(Model(problem), Auto(), Limits(1e-9, 0.0, steps, left), now)

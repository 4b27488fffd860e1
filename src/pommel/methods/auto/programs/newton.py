"""The finisher for small linear and quadratic programs: proximal steps solved by Newton's method.

First-order steps crawl on a degenerate or ill-conditioned program. Once they have cost what some
dozens of factorisations would, the same outer iteration goes on with very long steps: the proximal
method of multipliers, whose inner problem is piecewise quadratic and yields to a few Newton steps
under a relative error test. If those stop helping, the first-order steps resume.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from pommel._base import costs
from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.work import record
from pommel.functions.roots import falling_root
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.programs.program import DenseProgram
from pommel.methods.parts.restarts import rebalanced
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure

NAME = "Newton steps on the multipliers"

# Step lengths, as multiples of what a first-order step may take. Their square is the condition
# number of the linear systems.
_FIRST_LENGTH, _LONGEST = 30.0, 1e6
_MOST_INNER_STEPS, _MOST_OUTER_STEPS = 40, 60


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for a small program."""
    if not DenseProgram.fits(structure):
        return None
    size = structure.costs[0].size
    rows = sum(operator.shape[0] for _, operator in structure.operators)
    step = 2 * costs.STEP + 2 * costs.FACTORING * size**2 * (size / 3 + min(rows, size) / 2)
    return Estimate(step, 50, finisher=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield Newton's iterates."""
    yield from _multipliers(DenseProgram(structure), start)


def _multipliers(program: DenseProgram, start: Iterate) -> Generator[Iterate, None, Iterate]:
    """Yield outer steps while they shrink, and return the last iterate."""
    x, u = program.entering(start)
    weight, length = program.first_weight(x, u), _FIRST_LENGTH
    for _ in range(_MOST_OUTER_STEPS):
        step = _ProximalStep(program, x, u, length / weight, length * weight)
        count = 0
        while count < _MOST_INNER_STEPS and step.improve():
            count += 1
            yield program.leaving(step.x, step.u, step.sigma, due=False)
        if not math.isfinite(step.distance):
            break
        start = program.leaving(step.x, step.u, step.sigma, due=True)
        yield start
        x, u = step.x, step.u
        if step.distance <= 100 * EPS * length * (norm(x) + norm(u) / weight):
            if length <= 1:
                break
            length /= 30  # rounding errors grow with the length, and now dominate
        elif count == _MOST_INNER_STEPS:
            length /= 4
        elif count <= _MOST_INNER_STEPS // 4:
            length = min(8 * length, _LONGEST)
        weight = rebalanced(weight, *program.sizes(x, u, weight))
    return start


class _ProximalStep:
    """Minimises f(x) + ‖x − x₀‖²/2τ + max over u of ⟨Kx, u⟩ − h*(u) − ‖u − u₀‖²/2σ."""

    def __init__(self, program: DenseProgram, x: Array, u: Array, tau: float, sigma: float) -> None:
        self._program, self._tau, self.sigma = program, tau, sigma
        self._x0, self._u0 = x, u
        self.x, self._pushed = x, u + sigma * (program.rows @ x)
        self.u = program.dual_prox(self._pushed, sigma)
        self._error = math.inf

    @property
    def distance(self) -> float:
        """The length of the outer step so far, in the units of x."""
        dual = norm(self.u - self._u0) * math.sqrt(self._tau / self.sigma)
        return math.hypot(norm(self.x - self._x0), dual)

    def improve(self) -> bool:
        """Take one Newton step, unless the error test holds or rounding leaves nothing to gain."""
        program, tau, sigma = self._program, self._tau, self.sigma
        gradient = program.gradient(self.x) + (self.x - self._x0) / tau + self.u @ program.rows
        noise = 10 * EPS * norm(self._pushed[self.u != self._u0])
        if not tau * norm(gradient) > 0.3 * self.distance:
            return False
        if noise >= norm(gradient) > 0.5 * self._error:
            return False
        self._error = norm(gradient)
        slopes = program.dual_slopes(self._pushed, self.u, sigma)
        active = program.rows[slopes > 0] * np.sqrt(sigma * slopes[slopes > 0])[:, None]
        matrix = program.hessian + active.T @ active
        matrix[np.diag_indices_from(matrix)] += 1 / tau
        record("Newton", "solves")
        try:
            direction: Array = np.asarray(np.linalg.solve(matrix, -gradient), dtype=np.float64)
        except np.linalg.LinAlgError:
            return False
        descent = -dot(gradient, direction)
        if not descent > 0:
            return False
        image = program.rows @ direction
        curvature = dot(direction, program.hessian @ direction) + dot(direction, direction) / tau

        def falling(t: float) -> tuple[float, float, tuple[Array, Array]]:
            pushed = self._pushed + (t * sigma) * image
            u = program.dual_prox(pushed, sigma)
            left = descent - t * curvature - dot(image, u - self.u)
            if abs(left) <= 0.05 * descent + noise * norm(image):
                return 0.0, 0.0, (pushed, u)
            stiffness = sigma * dot(image**2, program.dual_slopes(pushed, u, sigma))
            return left, curvature + stiffness, (pushed, u)

        t, (self._pushed, self.u) = falling_root(falling, 1.0, 1.0, low=0.0)
        self.x = self.x + t * direction
        return True

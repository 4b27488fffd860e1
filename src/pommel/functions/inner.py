"""The prox of a function with no formula for it, by an inner iteration.

It serves `f.prox`. The solvers split such functions into their terms instead.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from pommel._base import work
from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.backtracking import Backtracking
from pommel._base.errors import ConvergenceWarning
from pommel._base.momentum import Momentum
from pommel.functions.base import Bound
from pommel.functions.calculus import Composition, atoms_of, total, usable_atoms
from pommel.functions.entrywise import constant
from pommel.functions.joint import merged
from pommel.operators.diagonal import IdentityMap
from pommel.operators.norms import largest_eigenvalue
from pommel.operators.resources import reserved

_AIM = 64 * EPS  # the relative residual at which an iteration ends
_ENOUGH = 1e-7  # the residual above which running out of iterations is worth a warning


@reserved()
def any_prox(function: Bound, x: Array, step: float) -> Array:
    """The prox of a function, direct or not."""
    atoms = merged(usable_atoms(function))
    direct = atoms.pop(0) if atoms and atoms[0].proximable else constant(x.shape)
    if not atoms:
        return direct.prox(x, step)
    if direct.quadratic and all(atom.quadratic for atom in atoms):
        return _linear_solve(function, x, step)
    if all(atom.smooth for atom in atoms):
        return _primal_descent(total(atoms, x.shape), direct, x, step)
    return _dual_ascent(atoms, direct, x, step)


def _linear_solve(function: Bound, x: Array, step: float) -> Array:
    """Solve u + step·∇f(u) = x for a quadratic f, by conjugate gradients with refinement."""
    terms = atoms_of(function)

    def curvature(direction: Array) -> Array:
        return direction + step * sum(_hessian(term, direction) for term in terms)

    u, last = x.copy(), math.inf
    while True:
        residual = x - u - step * function.gradient(u)
        squared = dot(residual, residual)
        if not 0 < squared < last / 4:
            return u
        direction, last = residual.copy(), squared
        for _ in range(100 + 10 * x.size):
            work.poll()
            image = curvature(direction)
            length = squared / dot(direction, image)
            u += length * direction
            residual -= length * image
            previous, squared = squared, dot(residual, residual)
            if not squared > EPS * last:
                break
            direction = residual + squared / previous * direction


def _hessian(atom: Bound, direction: Array) -> Array:
    """The Hessian of a quadratic atom times a direction."""
    if isinstance(atom, Composition):
        return atom.operator.adjoint(_hessian(atom.outer, atom.operator.apply(direction)))
    if not direction.any():
        return direction
    # The gradient's constant part cancels, so stretch the direction until that part is rounding.
    constant = atom.gradient(np.zeros(direction.shape))
    if not constant.any():
        return atom.gradient(direction)
    stretch = 2.0**100 / norm(direction)
    return (atom.gradient(stretch * direction) - constant) / stretch


def _accelerate(advance: Callable[[Array], tuple[Array, float]], start: Array) -> Array:
    """Accelerate a proximal gradient map, which also gives its relative residual. With restarts."""
    current = ahead = start
    momentum = Momentum()
    for _ in range(min(max(200_000_000 // start.size, 1000), 50_000)):
        work.poll()
        following, residual = advance(ahead)
        if not residual > _AIM:
            return following
        move = following - current
        ahead = following + momentum.after(ahead, following, move) * move
        current = following
    if residual > _ENOUGH:
        warnings.warn(
            f"the inner iteration of a prox ended at a relative residual of {residual:.1e}; "
            "minimize(step * f + SquaredL2(x)) gives it with a certificate",
            ConvergenceWarning,
            stacklevel=2,
        )
    return current


def _primal_descent(smooth: Bound, direct: Bound, x: Array, step: float) -> Array:
    """Gradient steps on the smooth terms, and prox steps on `direct` and the distance to x."""
    rule = Backtracking(1 / step, decay=0.98)

    def advance(u: Array) -> tuple[Array, float]:
        gradient = smooth.gradient(u)
        for lipschitz in rule.trials():
            rate = 1 / lipschitz
            shrink = step / (step + rate)
            following = direct.prox(shrink * (u - rate * gradient + rate / step * x), shrink * rate)
            with np.errstate(all="ignore"):
                if rule.bounds_secant(u, gradient, following, smooth.gradient(following)):
                    break
        move = norm(following - u)
        # The distance left is at most the move times the condition number, 1 + step / rate.
        size = max(norm(x) / (1 + step / rate), norm(following), norm(u))
        return following, move / size if move else 0.0

    return _accelerate(advance, direct.nearest(x))


def _dual_ascent(atoms: list[Bound], direct: Bound, x: Array, step: float) -> Array:
    """Ascend the dual, with a multiplier uᵢ for each term hᵢ(Kᵢ· − bᵢ) except `direct`."""
    terms = [
        a if isinstance(a, Composition) else Composition(a, IdentityMap(x.shape)) for a in atoms
    ]
    ends = np.cumsum([term.operator.shape[0] for term in terms])

    def curvature(term: Composition) -> float:
        operator = term.operator
        if operator.known_norm is not None:
            return operator.known_norm**2
        return largest_eigenvalue(lambda u: operator.adjoint(operator.apply(u)), x.shape)

    # Each multiplier is kept in the units of x, by its own operator's norm.
    norms = [math.sqrt(curvature(term)) or 1.0 for term in terms]

    def split(scaled: Array) -> list[Array]:
        pieces = zip(np.split(scaled, ends[:-1]), terms, norms, strict=True)
        return [p.reshape(term.operator.output_shape) / (step * n) for p, term, n in pieces]

    def primal(multipliers: list[Array]) -> Array:
        pull = sum(term.operator.adjoint(u) for term, u in zip(terms, multipliers, strict=True))
        return direct.prox(x - step * pull, step)

    def advance(scaled: Array) -> tuple[Array, float]:
        multipliers, pieces = split(scaled), []
        point = primal(multipliers)
        for term, u, n in zip(terms, multipliers, norms, strict=True):
            rate = 1 / (step * len(terms) * n**2)
            moved = term.outer.conjugate_prox(u + rate * term.image(point), rate)
            pieces.append(step * n * moved.ravel())
        following = np.concatenate(pieces)
        move = norm(following - scaled)
        return following, move / max(norm(x), norm(scaled), norm(following)) if move else 0.0

    return primal(split(_accelerate(advance, np.zeros(ends[-1]))))

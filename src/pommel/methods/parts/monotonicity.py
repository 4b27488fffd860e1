"""Evidence that a problem is not monotone: from its matrices, or from its iterates."""

import math

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel._base.errors import BreakdownError, UnsupportedError
from pommel.problems.classes import Nash
from pommel.problems.parts import SimplePart
from pommel.problems.structure import Structure

# A quadratic game with this many variables is examined whole, before the first step.
EXAMINED_WHOLE = 200
# A larger one is examined along this many directions, once it has outlasted this many steps.
_DIRECTIONS, _PATIENCE = 60, 300
# A product counts as negative once it is this large beside the terms that it was formed from.
_NOISE = 1e-7

_REMEDY = "the methods converge on monotone problems only"


class MonotonicityWatch:
    """Stops a run whose problem turns out not to be monotone."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._last: tuple[Array, Array, float] | None = None
        self._seen = 0
        self._small = math.prod(structure.inclusion.layout.shape) <= EXAMINED_WHOLE
        if self._small and (finding := negative_curvature(structure, EXAMINED_WHOLE)):
            raise UnsupportedError(finding)

    def observe(self, point: Array, image: Array, size: float, epsilon: float = 0.0) -> None:
        """Compare `image` ∈ T^ε(point) with the last pair. `size` is that of the terms in it.

        For a monotone T, ⟨r − r′, z − z′⟩ ≥ −(√ε + √ε′)².
        """
        self._seen += 1
        due = self._seen == _PATIENCE and not self._small
        if due and (finding := negative_curvature(self._structure, _DIRECTIONS)):
            raise BreakdownError(finding)
        last, self._last = self._last, (point, image, math.sqrt(max(epsilon, 0.0)))
        if last is None:
            return
        move, change = point - last[0], image - last[1]
        product = dot(move, change) + (last[2] + self._last[2]) ** 2
        if product >= 0:
            return
        if -product > _NOISE * (norm(move) * size + norm(change) * norm(point)):
            raise BreakdownError(
                "the problem is not monotone: two iterates z and z′ have ⟨F(z) − F(z′), z − z′⟩ = "
                f"{product:.3g}, below zero; {_REMEDY}, so check the signs of the gradients"
            )

    def forget(self) -> None:
        """Compare nothing with the last pair, whose units are about to change."""
        self._last = None


def pieces_of(structure: Structure) -> list[SimplePart]:
    """The prox parts of the players' variables and of the multipliers, in their order in z."""
    return [part for side in structure.blocks for part in side.pieces]


def prox_curvature(structure: Structure) -> Array:
    """The strong convexity of the prox part, for each entry of z. It makes up for a lack in F."""
    moduli = [np.full(part.shape, part.strong_convexity).ravel() for part in pieces_of(structure)]
    return np.concatenate(moduli).reshape(structure.inclusion.layout.shape)


def negative_curvature(structure: Structure, directions: int) -> str:
    """A sentence on why a bilinear Nash game with quadratic costs is not monotone, or "".

    Its field is affine, with a Jacobian J. Arnoldi's process gives VᵀJV for an orthonormal V
    along the domains' affine hulls, and a negative eigenvalue of that matrix's symmetric part
    belongs to a direction d with ⟨Jd, d⟩ < 0. If V spans the hulls, none is missed.
    """
    game, form = structure.game, structure.inclusion
    if game is None or not isinstance(structure.problem, Nash):
        return ""
    if not (game.bilinear and game.x_smooth.quadratic and game.y_smooth.quadratic):
        return ""
    moduli = prox_curvature(structure)
    origin = form.field(np.zeros(form.layout.shape))
    generator = np.random.default_rng(0)
    count = min(directions, moduli.size)
    basis, images = np.zeros((2, count, moduli.size))

    def new_direction(guess: Array) -> Array | None:
        direction = guess
        for _ in range(2):
            direction = form.simple.tangent(direction)
            direction = direction - (basis @ direction) @ basis
        length = norm(direction)
        return direction / length if length > _NOISE * norm(guess) else None

    for index in range(count):
        direction = new_direction(images[index - 1]) if index else None
        if direction is None:
            direction = new_direction(generator.standard_normal(moduli.size))
        if direction is None:
            break
        basis[index] = direction
        # So long a move that the field's constant term cannot drown the change.
        images[index] = (form.field(2.0**60 * direction) - origin) / 2.0**60 + moduli * direction
    projected = basis @ images.T
    least = float(np.linalg.eigvalsh(projected + projected.T)[0]) / 2
    if least >= -1e-3 * _NOISE * norm(images):
        return ""
    return (
        "the game is not monotone: the symmetric part of the Jacobian of the players' gradients "
        f"has an eigenvalue of {least:.3g} or less; {_REMEDY}, where the costs' curvature "
        "outweighs x_coupling + y_coupling"
    )

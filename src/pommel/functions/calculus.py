"""Sums and compositions, kept flat: a sum of atoms, each perhaps behind one affine map.

An atom is smooth, or has a direct prox.
"""

from collections.abc import Iterable

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel._base.errors import UnsupportedError
from pommel.functions.base import ROOM, SUM_TRAITS, Bound, inherit
from pommel.functions.data import Numbers, compact, present
from pommel.functions.entrywise import BOX, TILT, Entrywise, constant
from pommel.functions.tilted import multiple
from pommel.functions.wrappers import shifted
from pommel.operators.base import LinearMap
from pommel.operators.blocks import Chain
from pommel.operators.diagonal import DiagonalMap, IdentityMap


class Atoms(Bound):
    """The sum of two or more `parts`."""

    def __init__(self, parts: list[Bound]) -> None:
        super().__init__(parts[0].shape)
        self.parts, self.label = parts, " + ".join(part.label for part in parts)
        inherit(self, parts, SUM_TRAITS)
        self.strong_convexity = sum(part.strong_convexity for part in parts)
        constants = [part.lipschitz for part in parts if part.lipschitz is not None]
        self.lipschitz = sum(constants) if len(constants) == len(parts) else None
        self.diameter = min(part.diameter for part in parts)

    def value(self, x: Array) -> float:
        return sum(part.value(x) for part in self.parts)

    def gradient(self, x: Array) -> Array:
        gradient = self.parts[0].gradient(x)
        for part in self.parts[1:]:
            gradient += part.gradient(x)
        return gradient


class Composition(Bound):
    """outer(operator·x − offset)."""

    def __init__(self, outer: Bound, operator: LinearMap, offset: Array | None = None) -> None:
        super().__init__(operator.input_shape)
        self.outer, self.operator, self.offset, self.label = outer, operator, offset, outer.label
        inherit(self, [outer], ("smooth", "indicator", "quadratic", "finite"))
        self.trusted = outer.trusted and operator.trusted
        self.homogeneous = outer.homogeneous and offset is None
        if outer.lipschitz is not None and operator.known_norm is not None:
            self.lipschitz = outer.lipschitz * operator.known_norm**2

    def image(self, x: Array) -> Array:
        """operator·x − offset."""
        image = self.operator.apply(x)
        if self.offset is not None:
            image -= self.offset
        return image

    def value(self, x: Array) -> float:
        slack = 0.0 if self.finite else ROOM * self.operator.absolute(x)
        return self.outer.value_near(self.image(x), slack)

    def gradient(self, x: Array) -> Array:
        return self.operator.gradient_through(self.outer, x, self.offset)[1]


def atoms_of(function: Bound) -> list[Bound]:
    """The terms of a function: none if it is zero."""
    if isinstance(function, Atoms):
        return function.parts
    return [] if constant_of(function) == 0 else [function]


def usable_atoms(function: Bound) -> list[Bound]:
    """The terms of a function, for a method that needs a gradient or a prox of each."""
    for atom in atoms_of(function):
        core = atom.outer if isinstance(atom, Composition) else atom
        if not (core.smooth or core.proximable):
            raise UnsupportedError(
                f"the conjugate of {core.label.removesuffix('*')} has no direct prox or gradient; "
                "write the problem as a Saddle, with that function as a cost"
            )
    return atoms_of(function)


def constant_of(function: Bound) -> float | None:
    """The value of a function that was written as a constant."""
    return function.constant if isinstance(function, Entrywise) and not function.origins else None


def total(terms: Iterable[Bound], shape: Shape) -> Bound:
    """The sum of functions of arrays of `shape`."""
    atoms = [atom for term in terms for atom in atoms_of(term)]
    return Atoms(atoms) if len(atoms) > 1 else atoms[0] if atoms else constant(shape)


def scaled(weight: float, function: Bound) -> Bound:
    """weight·function, for a positive weight."""
    if isinstance(function, Atoms):
        return Atoms([scaled(weight, atom) for atom in function.parts])
    if isinstance(function, Composition):
        outer = multiple(weight, function.outer)
        return Composition(outer, function.operator, function.offset).marked(function.label)
    return multiple(weight, function)


def composed(function: Bound, operator: LinearMap, offset: Array | None = None) -> Bound:
    """x ↦ function(operator·x − offset). Behind a diagonal, an atom keeps its prox."""
    atoms = [_substituted(atom, operator, offset).marked(atom.label) for atom in atoms_of(function)]
    return total(atoms, operator.input_shape)


def _substituted(atom: Bound, operator: LinearMap, offset: Array | None) -> Bound:
    if (value := constant_of(atom)) is not None:
        return constant(operator.input_shape, value)
    factor = diagonal_of(operator)
    uniform = isinstance(factor, float)
    identity = uniform and factor == 1
    if isinstance(atom, Composition):
        if offset is not None:
            offset = atom.operator.apply(offset)
        if atom.offset is not None:
            offset = atom.offset if offset is None else offset + atom.offset
        product = atom.operator if identity else Chain(atom.operator, operator)
        return Composition(atom.outer, product.bind(operator.input_shape), offset)
    if identity and offset is None:
        return atom
    direct = atom.proximable and (uniform or atom.separable)
    if factor is None or not (direct and np.all(factor)):
        return Composition(atom, operator, offset)
    # A box is still a box, and ½‖±x − b‖² is a `SquaredL2`. Nothing else keeps its origins.
    square = isinstance(atom, Entrywise) and atom.curved and not present(atom.center)
    kept = atom.origins == BOX or (atom.origins == TILT and square and uniform and abs(factor) == 1)
    return shifted(atom, factor, offset).marked(origins=None if kept else Bound.origins)


def diagonal_of(operator: LinearMap) -> Numbers | None:
    """The diagonal of an identity or diagonal operator."""
    if isinstance(operator, IdentityMap):
        return 1.0
    return compact(operator.diagonal) if isinstance(operator, DiagonalMap) else None

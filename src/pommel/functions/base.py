"""The base class of convex functions: the public calls, the traits, and the hooks' defaults."""

import copy
import math
import numbers
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pommel._base.arrays import EPS, Array, Shape, as_array, as_number, as_positive, dot, norm
from pommel._base.errors import InputError

if TYPE_CHECKING:
    from pommel.functions.plain import Groups, Piecewise

#: How far outside a set a point may lie, relative to its own size, and still have a finite value.
ROOM = 2.0**-36
#: A few roundings, relative.
ULPS = 8 * EPS


class Function:
    """A closed convex function of an array.

    Functions are immutable. Build new ones with `c * f`, `f + g`, `f.of(A, b)`, `f.conjugate()`
    and `SeparableSum`. For a function of your own, use or subclass `Smooth` or `Proximable`.
    """

    # The public calls bind the function to the shape of their argument, then call a hook. Hooks
    # are unchecked, run on bound functions only, never change their input and return new arrays.

    _shape: Shape | None = None  # what the data imply, or what the function is bound to
    _label = "Function"
    _smooth = False
    _proximable = False  # the prox is direct and exact
    _indicator = False
    _homogeneous = False  # f(tx) = t·f(x) for t > 0, so the conjugate is an indicator
    _separable = False  # entrywise; the prox takes an array of steps
    _quadratic = False  # the gradient is affine
    _finite = True
    _trusted = True  # holds no callable or constant of the user's
    _has_conjugate = False
    _conjugate_finite = False
    _lipschitz: float | None = None  # of the gradient: a closed form or the user's, no estimate
    _strong_convexity = 0.0  # proved

    __array_ufunc__ = None  # makes `np.float64(2) * f` come to `__rmul__`

    def __init_subclass__(cls) -> None:
        cls._label = cls.__name__

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_" and name in self.__dict__:
            raise AttributeError(f"{self._label} is immutable; build a new one to change {name}")
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{'×'.join(map(str, item.shape))}>"
            if isinstance(item, np.ndarray) and item.ndim
            else f"{name}={item}"
            for name, item in vars(self).items()
            if name[0] != "_" and isinstance(item, np.ndarray | int | float)
        )
        return f"{self._label}({', '.join(shown)})"

    def __call__(self, x: object) -> float:
        """The value f(x): `inf` outside the domain, with room for rounding."""
        point = np.atleast_1d(as_array(x, "x"))
        return self._bind(point.shape)._value(point)

    def prox(self, x: object, step: float = 1.0) -> Array:
        """The point u that minimises f(u) + ‖u − x‖² / (2·step).

        Where no formula gives it, an inner iteration finds it.
        """
        given = as_array(x, "x")
        point = np.atleast_1d(given)
        return self._bind(point.shape)._prox(point, as_positive(step, "step")).reshape(given.shape)

    def gradient(self, x: object) -> Array:
        """The gradient ∇f(x) of a smooth function."""
        given = as_array(x, "x")
        point = np.atleast_1d(given)
        bound = self._bind(point.shape)
        if not bound._smooth:
            raise InputError(f"{self._label} is not smooth and has no gradient; use its prox")
        return bound._gradient(point).reshape(given.shape)

    def of(self, A: object, b: object = None) -> "Function":
        """The function x ↦ f(Ax − b), for a matrix or an operator A."""
        from pommel.functions.composed import Composed, affine_data

        return Composed(self, *affine_data(A, b))._checked()

    def conjugate(self) -> "Function":
        """The function v ↦ sup over x of ⟨v, x⟩ − f(x)."""
        from pommel.functions.conjugate import Conjugate

        known = self._known_conjugate(1.0)
        if known is None:
            return Conjugate(self)
        return known if self._shape is None else known._bind(self._shape)

    def __add__(self, other: "Function | float") -> "Function":
        from pommel.functions.calculus import Constant, Sum

        if isinstance(other, Function):
            return Sum([self, other])
        if not isinstance(other, numbers.Number | np.ndarray):
            return NotImplemented
        constant = as_number(other, "the constant added to a function")
        return Sum([self, Constant(constant)]) if constant else self

    def __radd__(self, other: float) -> "Function":
        return self + other

    def __sub__(self, other: "Function | float") -> "Function":
        return self + -other

    def __neg__(self) -> "Function":
        return self * -1.0

    def __mul__(self, weight: float) -> "Function":
        if isinstance(weight, Function):
            return NotImplemented
        if np.size(weight) > 1:
            raise InputError(
                f"the weight of {self._label} must be one number; "
                "for a weight on each entry use f.of(pommel.operators.Diagonal(weights))"
            )
        number = as_number(weight, f"the weight of {self._label}")
        return self if number == 1 else self._times(number)

    def __rmul__(self, weight: float) -> "Function":
        return self * weight

    def __truediv__(self, divisor: float) -> "Function":
        return self * (1 / as_positive(divisor, f"the divisor of {self._label}"))

    # Structure

    def _with(self, **changes: Any) -> Self:
        """A shallow copy with some attributes replaced."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _bind(self, shape: Shape) -> "Function":
        """This function, checked against and fixed to arrays of `shape`."""
        return self._with(_shape=shape)

    def _terms(self) -> list["Function"]:
        """The function as a flat sum of atoms: smooth, proximable, or `Composed` of one such."""
        return [self]

    def _times(self, weight: float) -> "Function":
        """weight·f. A set ignores its weight."""
        from pommel.functions.calculus import Scaled, Zero

        if weight < 0:
            raise InputError(
                f"the weight of {self._label} is negative ({weight:g}), which is not convex; "
                "give a weight of at least 0"
            )
        if self._indicator:
            return self
        return Scaled(weight, self) if weight else Zero(self)

    def _weighted_atom(self, weight: float) -> "Function":
        """weight·f for an atom, as an atom: a composition passes the weight to its outer part."""
        return weight * self

    def _known_conjugate(self, weight: float) -> "Function | None":
        """The conjugate of weight·f, if it is another of the library's functions."""
        return None

    def _rows(self, span: slice) -> "Function | None":
        """The share of x[span] in a smooth function that is a sum over the first axis, if known."""
        return None

    @property
    def _size(self) -> int:
        return math.prod(self._shape or ())

    @property
    def _diameter(self) -> float:
        """An upper bound on the diameter of the domain."""
        return math.inf

    @property
    def _dual_diameter(self) -> float:
        """An upper bound on the diameter of the conjugate's domain."""
        return math.inf

    @property
    def _bounded(self) -> bool:
        return self._diameter < math.inf

    @property
    def _prox_cost(self) -> float:
        """The static cost of a prox, in multiply-adds."""
        return 3.0 * self._size

    @property
    def _gradient_cost(self) -> float:
        """The static cost of a gradient, in multiply-adds."""
        return 2.0 * self._size

    # Oracles

    def _value(self, x: Array) -> float:
        raise InputError(f"{self._label} has no value; subclass Smooth or Proximable, not Function")

    def _gradient(self, x: Array) -> Array:
        raise InputError(f"{self._label} is not smooth and has no gradient; use its prox")

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        return self._value(x), self._gradient(x)

    def _prox(self, x: Array, step: Any) -> Array:
        """`step` is a float, or for a separable function an array of the shape of x."""
        from pommel.functions.inner import iterative_prox

        return iterative_prox(self, x, step)

    def _magnitude(self, x: Array) -> float:
        """The size of what cancels inside f(x). Its rounding error is that of |f(x)| plus this."""
        return 0.0

    def _sensitivity(self, x: Array, sizes: Array) -> float:
        """About how fast f changes as each entry of x moves in proportion to `sizes`."""
        if self._indicator:
            return 0.0
        if self._smooth:
            return dot(np.abs(self._gradient(x)), sizes)
        if self._dual_diameter < math.inf:
            steepest = self._dual_diameter + norm(self._nearest_dual(np.zeros(x.shape)))
            return steepest * norm(sizes)
        change = abs(self._value(self._nearest(x + ROOM * sizes)) - self._value(x))
        return change / ROOM if change < math.inf else 0.0

    # The domain

    def _nearest(self, x: Array) -> Array:
        """The projection on the domain."""
        return x.copy()

    def _tangent(self, v: Array) -> Array:
        """The projection on the directions of the domain's affine hull. It may be v itself."""
        return v

    def _start(self) -> Array:
        """The cold start."""
        return self._nearest(np.zeros(self._shape or ()))

    def _value_near(self, x: Array, slack: Array | float) -> float:
        """f(x), for an x whose entries are only known to within `slack`."""
        value = self._value(x)
        if value < math.inf or self._finite:
            return value
        inside = self._nearest(x)
        return self._value(inside) if self._within(inside - x, slack) else math.inf

    def _within(self, move: Array, slack: Array | float) -> bool:
        if self._separable:
            return bool((np.abs(move) <= slack).all())
        return norm(move) <= norm(np.broadcast_to(slack, move.shape))

    # The conjugate. Certificates rest on these: none errs by more than a few roundings.

    def _conjugate_value(self, v: Array) -> float:
        """f*(v) or an upper bound on it: `inf` if it is unknown."""
        return math.inf

    def _conjugate_near(self, v: Array, slack: Array | float) -> float:
        """f*(v), for a v whose entries are only known to within `slack`."""
        value = self._conjugate_value(v)
        if value < math.inf or not self._has_conjugate:
            return value
        inside = self._nearest_dual(v)
        return self._conjugate_value(inside) if self._within(inside - v, slack) else math.inf

    def _conjugate_prox(self, v: Array, step: Any) -> Array:
        """The prox of f*, by Moreau's identity."""
        u: Array = v - step * self._prox(v / step, 1 / step)
        return u if self._conjugate_finite else self._nearest_dual(u)

    def _conjugate_gradient(self, v: Array) -> Array | None:
        """The x that attains f*(v), for functions that are a multiple of ‖x‖² plus a rest."""
        return None

    def _nearest_dual(self, v: Array) -> Array:
        """The projection on the domain of f*, where `_conjugate_value` is finite."""
        return v.copy()

    def _dual_scale(self, v: Array) -> float:
        """The largest s in [0, 1] with f*(s·v) finite, or 0. This default searches for it."""
        from pommel.functions.roots import largest_scale

        if not self._has_conjugate:
            return 0.0
        if self._conjugate_finite:
            return 1.0
        return largest_scale(lambda s: self._conjugate_value(s * v) < math.inf)

    # Plain data

    def _piecewise(self) -> "Piecewise | None":
        """The function as entrywise terms and rows, if it is piecewise linear-quadratic."""
        return None

    def _groups(self) -> "Groups | None":
        """The function as Euclidean norms of disjoint groups, beside entrywise terms."""
        return None

    def _second_derivative(self, z: Array) -> Array | None:
        """For a sum over entries with two derivatives inside its domain, the second."""
        form = self._piecewise() if self._smooth and self._separable else None
        return None if form is None else form.entries.second_derivative(z.ravel()).reshape(z.shape)

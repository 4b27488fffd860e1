"""The splitting of a sum into smooth terms, one part with a prox, and composed terms."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from pommel._base.arrays import Array, Shape
from pommel._base.errors import InputError
from pommel._base.work import record
from pommel.functions import Linear, SquaredL2
from pommel.functions.base import Function
from pommel.functions.calculus import Composed, Constant, Zero, unscaled
from pommel.functions.joint import combine
from pommel.operators import Identity, Operator


@dataclass(frozen=True)
class Term:
    """function(Kx − offset), with K the identity where `operator` is None."""

    function: Function
    operator: Operator | None
    offset: Array | None
    label: str

    def image(self, x: Array) -> Array:
        """Kx − offset. It is x itself if there is no operator."""
        if self.operator is None:
            return x
        record(self.label, "products")
        image = self.operator._apply(x)
        if self.offset is not None:
            image -= self.offset
        return image

    def pull_back(self, dual: Array) -> Array:
        """Kᵀ·dual. It is `dual` itself if there is no operator."""
        if self.operator is None:
            return dual
        record(self.label, "products")
        return self.operator._adjoint(dual)

    def operator_on(self, shape: Shape) -> Operator:
        """K, as an operator even where it is the identity on arrays of `shape`."""
        return Identity(shape) if self.operator is None else self.operator


@dataclass(frozen=True)
class Cost:
    """A sum as Σ smooth + simple + Σ composed + constant.

    `simple` has a direct prox. So has each composed term's function, but not through its
    operator: such a term is met through a multiplier.
    """

    shape: Shape
    smooth: tuple[Term, ...]
    simple: Term
    composed: tuple[Term, ...]
    constant: float

    @property
    def size(self) -> int:
        """The number of variables."""
        return math.prod(self.shape)

    @property
    def multiplier_shapes(self) -> list[Shape]:
        """The shape of each composed term's multiplier."""
        return [term.operator_on(self.shape).output_shape for term in self.composed]

    @property
    def terms(self) -> tuple[Term, ...]:
        """Every term but the constant."""
        return (*self.smooth, self.simple, *self.composed)


def split(function: object, shape: Shape, name: str, prefix: str = "") -> Cost:
    """Split `function`, the argument called `name`, for a variable of `shape`.

    Labels begin with `prefix`, and a label that repeats is numbered.
    """
    try:
        whole = as_function(function, name)._bind(shape)
    except InputError as error:
        raise InputError(f"{name} does not fit a variable of shape {shape}: {error}") from None
    given = whole.terms if hasattr(whole, "terms") else [whole]
    smooth: list[Term] = []
    composed: list[Term] = []
    direct: list[Term] = []
    constant = 0.0
    seen: Counter[str] = Counter()
    for summand in given:
        seen[summand._label] += 1
        label = prefix + summand._label
        if seen[summand._label] > 1:
            label += f" {seen[summand._label]}"
        for atom in summand._terms():
            if isinstance(atom, Constant):
                constant += atom.constant
            elif isinstance(atom, Composed):
                term = Term(atom.outer, atom.operator, atom.offset, label)
                (smooth if atom.outer._smooth else composed).append(term)
            elif atom._smooth and not _folds(atom):
                smooth.append(Term(atom, None, None, label))
            else:
                direct.append(Term(atom, None, None, label))
    simple, left_over = _merge(direct, shape, prefix)
    for term in left_over:
        (smooth if term.function._smooth else composed).append(term)
    return Cost(shape, tuple(smooth), simple, tuple(composed), constant)


def as_function(function: object, name: str) -> Function:
    """Return `function`, or the zero function for None."""
    if function is None:
        return Zero()
    if isinstance(function, type) and issubclass(function, Function):
        raise InputError(f"{name} is a class; call it, as in {function.__name__}()")
    if not isinstance(function, Function):
        raise InputError(
            f"{name} must be a Pommel function, not {type(function).__name__}; "
            "wrap a function of your own in Smooth or Proximable"
        )
    return function


def _folds(function: Function) -> bool:
    """Whether a smooth term can join any prox at no cost."""
    return isinstance(unscaled(function)[1], Linear | SquaredL2)


def _merge(direct: list[Term], shape: Shape, prefix: str) -> tuple[Term, list[Term]]:
    """Join as many of the terms as have a joint prox. Return that term and the others.

    Sets come first, so that iterates lie in them, and bounded sets before the rest, as they
    give a finite gap. Smooth terms come last, since they join anything.
    """

    def rank(term: Term) -> tuple[bool, ...]:
        f = term.function
        return f._smooth, not f._bounded, f._finite, f._has_conjugate

    if not direct:
        return Term(Zero()._bind(shape), None, None, prefix + "Zero"), []
    simple, *waiting = sorted(direct, key=rank)
    left_over = []
    for term in waiting:
        joint = combine(simple.function, term.function)
        if joint is None:
            left_over.append(term)
        else:
            label = simple.label
            if not term.function._smooth:
                label += " + " + term.label.removeprefix(prefix)
            simple = replace(simple, function=joint._bind(shape), label=label)
    return simple, left_over

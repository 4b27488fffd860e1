"""The splitting of a sum into smooth terms, one part with a prox, and composed terms."""

from collections import Counter
from dataclasses import replace

from pommel._base.arrays import Shape
from pommel._base.errors import InputError
from pommel.functions import Function
from pommel.functions.calculus import Composition, constant_of, usable_atoms
from pommel.functions.entrywise import TILT, constant
from pommel.functions.joint import combine
from pommel.functions.public.function import Zero, bind, summands
from pommel.problems.terms import Cost, Term

__all__ = ["Cost", "Term", "as_function", "split"]


def split(function: object, shape: Shape, name: str, prefix: str = "") -> Cost:
    """Split `function`, the argument called `name`, for a variable of `shape`.

    Labels begin with `prefix`, and a label that repeats is numbered.
    """
    try:
        given = [bind(term, shape) for term in summands(as_function(function, name))]
    except InputError as error:
        raise InputError(f"{name} does not fit a variable of shape {shape}: {error}") from None
    smooth: list[Term] = []
    composed: list[Term] = []
    direct: list[Term] = []
    level = 0.0
    seen: Counter[str] = Counter()
    for summand in given:
        seen[summand.label] += 1
        label = prefix + summand.label
        if seen[summand.label] > 1:
            label += f" {seen[summand.label]}"
        for atom in usable_atoms(summand):
            if (value := constant_of(atom)) is not None:
                level += value
            elif isinstance(atom, Composition):
                term = Term(atom.outer, atom.operator, atom.offset, label)
                (smooth if atom.outer.smooth else composed).append(term)
            elif atom.smooth and atom.origins != TILT:
                smooth.append(Term(atom, None, None, label))
            else:
                direct.append(Term(atom, None, None, label))
    simple, left_over = _merge(direct, shape, prefix)
    for term in left_over:
        (smooth if term.function.smooth else composed).append(term)
    return Cost(shape, tuple(smooth), simple, tuple(composed), level)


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


def _merge(direct: list[Term], shape: Shape, prefix: str) -> tuple[Term, list[Term]]:
    """Join as many of the terms as have a joint prox. Return that term and the others.

    Sets come first, so that iterates lie in them, and bounded sets before the rest, as they
    give a finite gap. Smooth terms come last, since they join anything.
    """

    def rank(term: Term) -> tuple[bool, ...]:
        f = term.function
        return f.smooth, not f.bounded, f.finite, f.has_conjugate

    if not direct:
        return Term(constant(shape), None, None, prefix + "Zero"), []
    simple, *waiting = sorted(direct, key=rank)
    left_over = []
    for term in waiting:
        joint = combine(simple.function, term.function)
        if joint is None:
            left_over.append(term)
        else:
            label = simple.label
            if not term.function.smooth:
                label += " + " + term.label.removeprefix(prefix)
            simple = replace(simple, function=joint, label=label)
    return simple, left_over

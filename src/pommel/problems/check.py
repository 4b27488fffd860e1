"""`check`: tests of the functions, operators and couplings that a user wrote."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from pommel._base.arrays import Array, Shape, as_array, as_shape
from pommel._base.errors import InputError
from pommel._base.pairs import as_pairs
from pommel.functions import Function
from pommel.functions.base import Bound
from pommel.functions.calculus import Composition, usable_atoms
from pommel.functions.callables import returned_array
from pommel.functions.public.function import bind, implied_shape
from pommel.functions.wrappers import unscaled
from pommel.operators.convert import as_map
from pommel.operators.resources import reserved
from pommel.problems import check_probes as probes
from pommel.problems.check_probes import Finding
from pommel.problems.classes import Minimize, Nash, Problem, Saddle, VariationalInequality
from pommel.problems.coupling import Coupling
from pommel.problems.splitting import Cost

_ANY_SHAPE = (6,)


@dataclass(frozen=True)
class CheckReport:
    """What `check` found. It is true if nothing is wrong, and prints as a list of sentences.

    Attributes:
        problems: One sentence for each fault, with its likely cause.
        passed: One sentence for each test that found none.
    """

    problems: tuple[str, ...]
    passed: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether no fault was found."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        count = len(self.problems)
        title = f"{count} problem{'s' * (count > 1)} found" if count else "No problem found"
        wrong = [f"  WRONG  {line}" for line in self.problems]
        return "\n".join([title, *wrong, *(f"  ok     {line}" for line in self.passed)])


def check(
    thing: object, shape: int | Sequence[int] | None = None, *, at: object = None
) -> CheckReport:
    """Test a function, an operator, a `Coupling` or a whole problem, and say what is wrong.

    It compares gradients with differences of values, a prox with its optimality condition, an
    adjoint with its product, and stated Lipschitz constants with the gradient's changes. It looks
    for lapses of convexity, monotonicity and linearity. All this is done at a few dozen seeded
    points, so it can find a fault but cannot prove that there is none.

    Args:
        thing: What to test. A `Coupling` on its own is tested as `Saddle` needs it, convex in x
            and concave in y, with the other variable positive. In a problem, it is tested as that
            problem needs it, on that problem's sets.
        shape: The shape of a function's argument, if its data do not fix that.
        at: A typical argument, or a pair (x, y) of them for two players. The test points then lie
            around it, at its scale. Without it they have entries of about 1.

    Returns:
        A report. An exception in your own code is raised as it is.
    """
    if isinstance(thing, type):
        raise InputError(f"thing is a class; call it, as in {thing.__name__}()")
    with reserved(), np.errstate(all="ignore"):
        if isinstance(thing, Function):
            findings = _function_alone(thing, shape, at)
        elif isinstance(thing, Coupling):
            findings = list(_coupling_alone(thing, at))
        elif isinstance(thing, Minimize | Saddle | Nash | VariationalInequality):
            findings = list(_problem(thing, at))
        elif callable(thing) and not hasattr(thing, "matvec"):
            raise InputError("thing is a bare callable; wrap it in Smooth, Proximable or Coupling")
        else:
            findings = probes.operator(as_map(thing, "A"), "A")
    return CheckReport(
        tuple(dict.fromkeys(words for fine, words in findings if not fine)),
        tuple(dict.fromkeys(words for fine, words in findings if fine)),
    )


def _function_alone(function: Function, shape: object, at: object) -> list[Finding]:
    center = None if at is None else np.atleast_1d(as_array(at, "at"))
    known = implied_shape(function) if center is None else center.shape
    known = known if shape is None else as_shape(shape)
    with _guessing(known is None):
        points = probes.sample(known or _ANY_SHAPE, center)
        return list(_function(bind(function, points[0].shape), points, ""))


@contextmanager
def _guessing(guessed: bool) -> Iterator[None]:
    """If the shape was a guess, blame it for the errors that a wrong shape gives."""
    try:
        yield
    except (ValueError, IndexError) as error:
        if not guessed:
            raise
        raise InputError(f"the function fails on shape {_ANY_SHAPE}; pass shape= or at=") from error


def _function(function: Bound, points: list[Array], prefix: str) -> Iterator[Finding]:
    for atom in usable_atoms(function):
        name, images = prefix + atom.label, points
        if isinstance(atom, Composition):
            findings = probes.operator(atom.operator, f"the operator of {name}")
            yield from findings
            if not all(fine for fine, _ in findings):
                continue
            images, atom = [atom.image(x) for x in points], atom.outer
        core = unscaled(atom)[1]
        if core.smooth:
            yield from probes.smooth(core.value, core.gradient, images, name, "gradient", 1)
            yield from probes.constant(core.gradient, images, core.lipschitz, name, "lipschitz")
        else:
            yield from probes.prox(core.value, core.prox, images, name)


def _centers(at: object) -> tuple[Array | None, Array | None]:
    if at is None:
        return None, None
    if not isinstance(at, tuple | list) or len(at) != 2:
        raise InputError("at must be a pair (x, y)")
    return np.atleast_1d(as_array(at[0], "at[0]")), np.atleast_1d(as_array(at[1], "at[1]"))


def _coupling_alone(coupling: Coupling, at: object) -> Iterator[Finding]:
    x, y = _centers(at)
    shapes: tuple[Shape, Shape] | None = coupling._shapes
    if shapes is None and x is not None and y is not None:
        shapes = x.shape, y.shape
    if shapes is None:
        raise InputError("the Coupling has no shapes; give it shapes=, or pass at=(x, y)")
    xs, ys = probes.sample(shapes[0], x), probes.sample(shapes[1], y)
    held = (np.abs(xs[0]), np.abs(ys[0])) if at is None else (xs[0], ys[0])
    return _coupling(coupling, "the coupling", xs, ys, held, (1, -1))


def _coupling(
    coupling: Coupling,
    name: str,
    xs: list[Array],
    ys: list[Array],
    held: tuple[Array, Array],
    bends: tuple[int, int],
) -> Iterator[Finding]:
    """Test each variable with the other `held`. A bend is 1 if convex, −1 if concave, else 0."""
    x, y = held
    grad_x, grad_y = partial(coupling._grad_x, y=y), partial(coupling._grad_y, x)
    in_x, in_y = partial(coupling._value, y=y), partial(coupling._value, x)
    findings = [
        *probes.smooth(in_x, grad_x, xs, f"{name}, in x,", "grad_x", bends[0]),
        *probes.smooth(in_y, grad_y, ys, f"{name}, in y,", "grad_y", bends[1]),
    ]
    yield from findings
    stated = coupling._constants.get
    yield from probes.constant(grad_x, xs, stated("xx"), name, "lipschitz_xx")
    yield from probes.constant(grad_y, ys, stated("yy"), name, "lipschitz_yy")
    mixed, back = partial(coupling._grad_x, x), partial(coupling._grad_y, y=y)
    yield from probes.constant(mixed, ys, stated("xy"), name, "lipschitz_xy", (back, x))


def _problem(problem: Problem, at: object) -> Iterator[Finding]:
    if isinstance(problem, Minimize):
        shape = problem._x.shape if problem._complex else problem.shape
        at = as_pairs(at) if problem._complex and at is not None else at
        yield from _function_alone(problem._real, shape, at)
        return
    if isinstance(problem, VariationalInequality):
        yield from _function_alone(problem.g, problem.shape, at)
        zs = _feasible(problem._x, None if at is None else as_array(at, "at"))

        def field(z: Array) -> Array:
            return returned_array(problem.F(z.copy()), z.shape, "F")

        yield from probes.monotone(field, zs, "F")
        yield from probes.constant(field, zs, problem._lipschitz, "F", "lipschitz")
        return
    x, y = _centers(at)
    xs, ys = _feasible(problem._x, x), _feasible(problem._y, y)
    yield from _function(bind(problem.x_cost, xs[0].shape), xs, "x_cost's ")
    yield from _function(bind(problem.y_cost, ys[0].shape), ys, "y_cost's ")
    roles = {"x_coupling": (1, 0), "y_coupling": (0, 1)}
    if isinstance(problem, Saddle):
        roles = {"A": (1, -1)}
    for link, (name, bends) in zip(problem._links, roles.items(), strict=True):
        if isinstance(link, Coupling):
            yield from _coupling(link, name, xs, ys, (xs[0], ys[0]), bends)
        else:
            yield from probes.operator(link, name)


def _feasible(cost: Cost, center: Array | None) -> list[Array]:
    """Test points in the domain of the cost's simple term, drawn in from its boundary."""
    simple = cost.simple.function
    inside = [simple.nearest(point) for point in probes.sample(cost.shape, center)]
    middle = (sum(inside) + simple.start()) / (len(inside) + 1)
    return [0.9 * point + 0.1 * middle for point in inside]

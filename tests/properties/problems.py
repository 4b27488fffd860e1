"""Seeded random problems from the whole calculus, each with an independent judge.

Pommel gets a problem in odd units. CVXPY gets the same problem at unit scale, where it is accurate.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from operator import add

import cvxpy as cp
import numpy as np

import pommel as pm
from tests.functions.catalogue import (
    MAKERS,
    Twin,
    blockwise,
    fitting,
    flat,
    positive_point,
    reference,
)
from tests.properties.families import FAMILIES
from tests.properties.maps import random_map, rough_matrix, stored
from tests.properties.planted import planted

SHAPES = [(1,), (2,), (3,), (4,), (6,), (8,), (2, 3), (2, 2), (3, 3)]
# A term of these kinds keeps the minimum finite, whatever linear term is added.
CONFINING = ["box", "simplex", "simplex", "ball", "l1_ball", "spectraplex", "squared_l2"]
LOSSES = ["least_squares", "least_squares", "quadratic", "logistic"]
PENALTIES = ["l1", "l2", "linf", "disjoint_groups", "non_negative", "open_box"]


class NoReferenceError(Exception):
    """CVXPY is not sure of this problem's answer."""


def draw_unit(rng):
    return 1.0 if rng.random() < 0.3 else 10.0 ** int(rng.integers(-8, 9))


class Player:
    """A random cost of a variable x = unit·z, with the words that describe it."""

    def __init__(self, rng, shape, confined):
        self.rng, self.shape, self.unit = rng, shape, draw_unit(rng)
        self.size = math.prod(shape)
        self.inside = positive_point(rng, shape)
        self.confined, self.words = confined, []
        terms = []
        if confined or rng.random() < 0.6:
            terms.append(self.plain(CONFINING if confined else PENALTIES))
        if rng.random() < (0.4 if confined else 0.8):
            terms.append(self.plain(LOSSES))
        terms += [self.any_term() for _ in range(rng.choice([0, 1, 1, 2]) + (not terms))]
        self.twin = reduce(add, terms)
        # Some terms take any shape, and this one fixes it.
        self.twin.function += 0 * pm.SquaredL2(np.zeros(shape))

    def atom(self, names, inside, unit):
        names = fitting(names, inside.shape)
        if inside.ndim > 2:  # beyond CVXPY's atoms
            inside = inside.ravel()
        name = str(self.rng.choice(names))
        self.words.append(name)
        return self.rng.choice([0.1, 0.5, 1.0, 2.0]) * MAKERS[name](self.rng, inside, unit)

    def plain(self, names):
        return self.atom(names, self.inside, self.unit)

    def any_term(self):
        choice = self.rng.random()
        if choice < 0.08 and len(self.shape) == 1 and self.size > 1:
            halves = np.array_split(self.inside, 2)
            twin = blockwise([self.atom(MAKERS, h, self.unit) for h in halves], [*map(len, halves)])
            self.words[-2:] = [f"blocks({', '.join(self.words[-2:])})"]
            return twin
        return self.plain(MAKERS) if choice < 0.5 else self.composed()

    def composed(self):
        rng = self.rng
        unit = self.unit if rng.random() < 0.6 else draw_unit(rng)
        name, K, matrix, shape = random_map(rng, self.shape, unit / self.unit)
        names = MAKERS if rng.random() < 0.75 else ["box", "open_box", "l1"]
        if len(shape) > 2:  # CVXPY's atoms take two axes at most
            names, shape = ["l1", "l2", "linf", "huber", "largest", "non_negative"], (len(matrix),)
        inside = positive_point(rng, shape)
        outer = self.atom(names, inside, unit)
        self.words[-1] += f"({name})"
        offset = (matrix @ self.inside.ravel()).reshape(shape) - inside
        if outer.function._bind(shape).finite and rng.random() < 0.4:
            offset = np.zeros(shape)

        def image(z):
            return cp.reshape(matrix @ flat(z), shape, order="C") - offset

        return Twin(
            outer.function.of(K, offset * unit if offset.any() else None),
            lambda z: outer.cost(image(z)),
            lambda z: outer.constraints(image(z)),
        )

    def __str__(self):
        return f"{' + '.join(self.words)} on {self.shape} in units of {self.unit:g}"

    def at(self, x):
        """The cost at x, leaving out its constraints, and their largest violation."""
        z = cp.Variable(self.shape)
        z.value = x / self.unit
        cost = self.twin.cost(z)
        violations = [np.max(each.violation()) for each in self.twin.constraints(z)]
        return float(cost.value if isinstance(cost, cp.Expression) else cost), max([0, *violations])

    def least(self, extra, unbounded=False):
        """The minimum of the cost plus extra(z)."""
        z = cp.Variable(self.shape)
        best = reference(self.twin.cost(z) + extra(z), self.twin.constraints(z))
        if best is None or (best == -math.inf and not unbounded):
            raise NoReferenceError
        if z.value is not None and np.abs(z.value).max() > 1e3:
            raise NoReferenceError
        return best

    def regret(self, x, slope, damping=0.0):
        """What moving from x gains, against a linear term; damped, it is finite."""
        start = x.ravel() / self.unit
        away = lambda z: flat(z) - start  # noqa: E731
        best = self.least(lambda z: slope @ away(z) + damping * cp.sum_squares(away(z)))
        return self.at(x)[0] - best


@dataclass
class Case:
    """A problem whose objective is scale·(the model's + constant).

    An optimisation has an `optimum`. An equilibrium has `slopes`, which gives each player's linear
    term from the points at unit scale.
    """

    kind: str
    problem: object
    players: list[Player]
    scale: float
    optimum: float | None = None
    constant: float = 0.0
    slopes: object = None
    monotone: bool = True
    words: list[str] = field(default_factory=list)

    @property
    def exact(self):
        return isinstance(self.optimum, Fraction)

    def __str__(self):
        parts = [*map(str, self.players), *self.words]
        return f"{self.kind} times {self.scale:g}: {'; '.join(parts)}"


def minimisation(rng, scale):
    x = Player(rng, SHAPES[rng.integers(len(SHAPES))], confined=rng.random() < 0.4)
    constant = rng.choice([0.0, 0.0, 0.0, 1e4])
    problem = pm.Minimize(scale * (x.twin.function + constant), x.shape)
    optimum = x.least(lambda z: 0, unbounded=True)
    kind = "Minimize" if optimum > -math.inf else "unbounded"
    return Case(kind, problem, [x], scale, optimum, constant)


def _two_players(rng, confined):
    shapes = [SHAPES[i] for i in rng.integers(len(SHAPES), size=2)]
    x, y = Player(rng, shapes[0], confined), Player(rng, shapes[1], confined or rng.random() < 0.8)
    return x, y, rough_matrix(rng, y.size, x.size)


def _saddle_value(x, y, A, x_extra=lambda z: 0, y_extra=lambda z: 0):
    """The inner maximum is the support function of the epigraph of y's cost."""
    lifted = cp.Variable(y.size + 1)
    z = cp.reshape(lifted[:-1], y.shape, order="C")
    epigraph = [y.twin.cost(z) + y_extra(z) <= lifted[-1], *y.twin.constraints(z)]
    support = cp.suppfunc(lifted, epigraph)
    return x.least(lambda z: x_extra(z) + support(cp.hstack([A @ flat(z), [-1.0]])))


def _link(rng, A, x, y, scale):
    return stored(rng, A, scale / (x.unit * y.unit))


def saddle(rng, scale):
    x, y, A = _two_players(rng, confined=rng.random() < 0.6)
    name, link, A = _link(rng, A, x, y, scale)
    problem = pm.Saddle(link, scale * x.twin.function, scale * y.twin.function)
    return Case("Saddle", problem, [x, y], scale, _saddle_value(x, y, A), words=[name])


def coupled(rng, scale):
    """Ψ = ⟨Ax, y⟩ + Σ log(1 + exp(xᵢ)) − ¼‖y‖², at unit scale."""
    x, y, A = _two_players(rng, confined=rng.random() < 0.6)

    def in_units(oracle, unit, shape):
        def scaled(u, v):
            return np.reshape(oracle(u.ravel() / x.unit, v.ravel() / y.unit), shape) * scale / unit

        return scaled

    coupling = pm.Coupling(
        in_units(lambda u, v: v @ A @ u + np.logaddexp(0, u).sum() - v @ v / 4, 1, ()),
        in_units(lambda u, v: A.T @ v + (1 + np.tanh(u / 2)) / 2, x.unit, x.shape),
        in_units(lambda u, v: A @ u - v / 2, y.unit, y.shape),
        shapes=(x.shape, y.shape),
    )
    problem = pm.Saddle(coupling, scale * x.twin.function, scale * y.twin.function)
    extras = lambda z: cp.sum(cp.logistic(z)), lambda z: cp.sum_squares(z) / 4
    return Case("Coupling", problem, [x, y], scale, _saddle_value(x, y, A, *extras))


def nash(rng, scale):
    """Both costs are 1-strongly convex, so the game is monotone while ‖A + B‖ ≤ 2."""
    x, y, A = _two_players(rng, confined=rng.random() < 0.6)
    for player in (x, y):
        player.twin += MAKERS["squared_l2"](rng, player.inside, player.unit)
    first, x_link, A = _link(rng, A, x, y, scale)
    apart = rng.standard_normal(A.shape)
    apart *= rng.choice([0.0, 1.0, 1.9, 6.0]) / np.linalg.norm(apart, 2)
    second, y_link, B = _link(rng, apart - A, x, y, scale)
    problem = pm.Nash(x_link, y_link, scale * x.twin.function, scale * y.twin.function)
    case = Case("Nash", problem, [x, y], scale, slopes=lambda u, v: [A.T @ v, B @ u])
    case.monotone, case.words = np.linalg.norm(A + B, 2) <= 2, [first, second]
    return case


def inequality(rng, scale):
    """F is a rotation, plus a semidefinite part, plus tanh and a constant."""
    x = Player(rng, SHAPES[rng.integers(len(SHAPES))], confined=rng.random() < 0.7)
    turn, root = rng.standard_normal((x.size, x.size)), rough_matrix(rng, 2, x.size)
    M, q = turn - turn.T + root.T @ root / 4, rng.standard_normal(x.size)
    M += np.eye(x.size) * (not x.confined)  # so that there is a solution

    def F(u):
        return M @ u + np.tanh(u) + q

    def in_units(z):
        return scale / x.unit * F(z.ravel() / x.unit).reshape(x.shape)

    problem = pm.VariationalInequality(in_units, scale * x.twin.function, x.shape)
    return Case("VariationalInequality", problem, [x], scale, slopes=lambda u: [F(u)])


def infeasible(rng, scale):
    """Rows of which a positive combination asks for 0 ≤ −margin."""
    x = Player(rng, SHAPES[rng.integers(len(SHAPES))], confined=rng.random() < 0.4)
    rows, weights = rough_matrix(rng, 3, x.size), rng.uniform(0.5, 2, 3)
    rows = np.vstack([rows, -weights @ rows])
    bounds = rows @ x.inside.ravel() - [0, 0, 0, rng.choice([0.1, 1]) * (1 + np.abs(rows).max())]
    name, K, _ = stored(rng, rows, 1 / x.unit, narrow=False)
    problem = pm.Minimize(scale * x.twin.function + pm.Box(None, bounds).of(K), x.shape)
    return Case("infeasible", problem, [], scale, math.inf, words=[str(x), name])


def exact(rng, scale):
    scale = 2.0 ** round(math.log2(scale))
    problem, optimum, words = planted(rng, scale)
    return Case("exact", problem, [], scale, optimum, words=words)


def large(rng, family=None):
    """A problem of one of the families, which are large enough for every engine."""
    family = family or rng.choice(list(FAMILIES), p=list(FAMILIES.values()))
    scale = 2.0 ** round(math.log2(draw_unit(rng)))
    problem, optimum, words = family(rng, scale)
    return Case(family.__name__, problem, [], scale, optimum, words=[words])


SHARES = {
    minimisation: 0.4,
    exact: 0.3,
    saddle: 0.13,
    nash: 0.05,
    inequality: 0.05,
    coupled: 0.05,
    infeasible: 0.02,
}


def random_case(rng):
    """The next problem whose answer is sure."""
    while True:
        make = rng.choice(list(SHARES), p=list(SHARES.values()))
        try:
            return make(rng, draw_unit(rng))
        except NoReferenceError:
            continue

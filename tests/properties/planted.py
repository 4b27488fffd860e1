"""Problems built round a known solution from small integers, so that the optimum is exact.

They judge bounds to the last bit. Each term has a known subgradient at the solution, and a linear
term cancels their sum. Units are powers of two, which change no digit.
"""

from fractions import Fraction

import numpy as np

import pommel as pm
from tests.properties.maps import stored


def integers(rng, shape, most=3):
    return rng.integers(-most, most + 1, shape).astype(float)


def box(rng, z, unit):
    below, above = rng.choice([0, 0, 2, np.inf], (2, len(z)))
    push = integers(rng, len(z))
    push *= np.where(push > 0, above == 0, below == 0)
    return pm.Box((z - below) * unit, (z + above) * unit), 0, push


def l1(rng, z, unit):
    return pm.L1() / unit, np.abs(z).sum(), np.where(z, np.sign(z), integers(rng, len(z), 2) / 2)


def squares(rng, z, unit):
    return pm.SquaredL2() / unit**2, z @ z / 2, z


def huber(rng, z, unit):
    slope = z.clip(-2, 2)
    return pm.Huber(2 * unit) / unit**2, slope @ z - slope @ slope / 2, slope


def largest(rng, z, unit):
    return pm.Max() / unit, z.max(), np.eye(len(z))[z.argmax()]


def linf(rng, z, unit):
    return pm.LInf() / unit, np.abs(z).max(), np.sign(z) * np.eye(len(z))[np.abs(z).argmax()]


def l1_ball(rng, z, unit):
    return pm.L1Ball(np.abs(z).sum() * unit), 0, rng.integers(3) * np.sign(z)


def halfspace(rng, z, unit):
    a = integers(rng, len(z))
    return pm.Halfspace(a, a @ z * unit), 0, rng.integers(3) * a


def simplex(rng, z, unit):
    return pm.Simplex(z.sum() * unit), 0, 1.0 - (z == 0) * rng.integers(3, size=len(z))


OUTER = [box, box, l1, l1, squares, squares, huber, largest, linf, l1_ball, halfspace]


class Plant:
    """A cost of x = unit·z, with its exact value and a subgradient at z = `solution`."""

    def __init__(self, solution, unit, words):
        self.solution, self.unit, self.words = solution, unit, [f"{words} in units of {unit:.0e}"]
        self.function, self.value, self.slope = 0, Fraction(0), np.zeros(len(solution))

    @classmethod
    def random(cls, rng):
        size, unit = int(rng.choice([1, 2, 3, 5, 9, 24])), 2.0 ** int(rng.integers(-27, 28))
        # Far from the origin, the terms of a bound cancel in most of their digits.
        far = rng.choice([0, 0, 0, 2**10, 2**20])
        plant = cls(integers(rng, size).clip(0) + far, unit, f"{size} entries near {far}")
        if rng.random() < 0.75:
            plant.plain(rng, rng.choice([box, box, simplex, simplex, l1, l1_ball, squares]))
        if rng.random() < 0.25:
            plant.quadratic(integers(rng, (rng.integers(1, size + 2), size)))
        for _ in range(rng.integers(3) or (plant.function == 0)):
            plant._compose(rng)
        return plant

    def plain(self, rng, make):
        self.add(make.__name__, *make(rng, self.solution, self.unit))

    def quadratic(self, root):
        image = root @ self.solution
        form = pm.Quadratic(root.T @ root / self.unit**2)
        self.add("quadratic", form, exact_dot(image, image) / 2, root.T @ image)

    def add(self, name, function, value, slope):
        self.words.append(name)
        self.function += function
        self.value += Fraction(value)
        self.slope += slope

    def _compose(self, rng):
        make, size = rng.choice(OUTER), len(self.solution)
        matrix = integers(rng, (rng.integers(1, size + 3), size))
        matrix *= rng.random(matrix.shape) < rng.choice([0.4, 1])
        image = integers(rng, len(matrix))
        rows = np.ones(len(matrix))
        if make is box and rng.random() < 0.4:  # the same set, with badly scaled rows
            rows = 2.0 ** rng.integers(-20, 21, len(matrix))
        outer, value, dual = make(rng, image, self.unit * (rows if make is box else 1))
        layout, K, _ = stored(rng, rows[:, None] * matrix, 1, narrow=(rows == 1).all())
        offset = (matrix @ self.solution - image) * rows * self.unit
        self.add(f"{make.__name__}({layout})", outer.of(K, offset), value, matrix.T @ dual)

    def settle(self, pull):
        """Add the linear term that makes the solution optimal against the slope `pull`."""
        c = -(self.slope + pull)
        self.function += pm.Linear(c / self.unit)
        self.value += exact_dot(c, self.solution)

    def __str__(self):
        return ", ".join(self.words)


def exact_dot(a, b):
    return sum(Fraction(p) * Fraction(q) for p, q in zip(a, b, strict=True))


def planted(rng, scale):
    """A problem, its optimum over `scale`, and the words for it. `scale` is a power of two."""
    x = Plant.random(rng)
    if rng.random() < 0.7:
        x.settle(0)
        return pm.Minimize(scale * x.function), x.value, [str(x)]
    y = Plant.random(rng)
    A = integers(rng, (len(y.solution), len(x.solution)))
    x.settle(A.T @ y.solution)
    y.settle(-A @ x.solution)
    problem = pm.Saddle(A * scale / (x.unit * y.unit), scale * x.function, scale * y.function)
    optimum = x.value + exact_dot(A @ x.solution, y.solution) - y.value
    return problem, optimum, [str(x), str(y)]

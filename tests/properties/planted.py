"""Problems built round a known solution from small integers, so that the optimum is exact.

They judge bounds to the last bit. Each term has a known subgradient at the solution, and a linear
term cancels their sum. Units are powers of two, which change no digit.
"""

from fractions import Fraction

import numpy as np

import pommel as pm
from tests.properties.maps import stored


def _integers(rng, shape, most=3):
    return rng.integers(-most, most + 1, shape).astype(float)


def _box(rng, z, unit):
    below, above = rng.choice([0, 0, 2, np.inf], (2, len(z)))
    push = _integers(rng, len(z))
    push *= np.where(push > 0, above == 0, below == 0)
    return pm.Box((z - below) * unit, (z + above) * unit), 0, push


def _l1(rng, z, unit):
    return pm.L1() / unit, np.abs(z).sum(), np.where(z, np.sign(z), _integers(rng, len(z), 2) / 2)


def _squares(rng, z, unit):
    return pm.SquaredL2() / unit**2, z @ z / 2, z


def _huber(rng, z, unit):
    slope = z.clip(-2, 2)
    return pm.Huber(2 * unit) / unit**2, slope @ z - slope @ slope / 2, slope


def _largest(rng, z, unit):
    return pm.Max() / unit, z.max(), np.eye(len(z))[z.argmax()]


def _linf(rng, z, unit):
    return pm.LInf() / unit, np.abs(z).max(), np.sign(z) * np.eye(len(z))[np.abs(z).argmax()]


def _l1_ball(rng, z, unit):
    return pm.L1Ball(np.abs(z).sum() * unit), 0, rng.integers(3) * np.sign(z)


def _halfspace(rng, z, unit):
    a = _integers(rng, len(z))
    return pm.Halfspace(a, a @ z * unit), 0, rng.integers(3) * a


def _simplex(rng, z, unit):
    return pm.Simplex(z.sum() * unit), 0, 1.0 - (z == 0) * rng.integers(3, size=len(z))


OUTER = [_box, _box, _l1, _l1, _squares, _squares, _huber, _largest, _linf, _l1_ball, _halfspace]


class Plant:
    """A cost of x = unit·z, with its exact value and a subgradient at z = `solution`."""

    def __init__(self, rng):
        size = int(rng.choice([1, 2, 3, 5, 9, 24]))
        self.unit = 2.0 ** int(rng.integers(-27, 28))
        # Far from the origin, the terms of a bound cancel in most of their digits.
        far = rng.choice([0, 0, 0, 2**10, 2**20])
        self.solution = _integers(rng, size).clip(0) + far
        self.function, self.value, self.slope = 0, Fraction(0), np.zeros(size)
        self.words = [f"{size} entries near {far} in units of {self.unit:.0e}"]
        if rng.random() < 0.75:
            make = rng.choice([_box, _box, _simplex, _simplex, _l1, _l1_ball, _squares])
            self._add(make.__name__, *make(rng, self.solution, self.unit))
        if rng.random() < 0.25:
            root = _integers(rng, (rng.integers(1, size + 2), size))
            slope = root.T @ root @ self.solution
            value = Fraction(sum(int(each) ** 2 for each in root @ self.solution), 2)
            self._add("_quadratic", pm.Quadratic(root.T @ root / self.unit**2), value, slope)
        for _ in range(rng.integers(3) or (self.function == 0)):
            self._compose(rng)

    def _add(self, name, function, value, slope):
        self.words.append(name[1:])
        self.function += function
        self.value += Fraction(value)
        self.slope += slope

    def _compose(self, rng):
        make, size = rng.choice(OUTER), len(self.solution)
        matrix = _integers(rng, (rng.integers(1, size + 3), size))
        matrix *= rng.random(matrix.shape) < rng.choice([0.4, 1])
        image = _integers(rng, len(matrix))
        rows = np.ones(len(matrix))
        if make is _box and rng.random() < 0.4:  # the same set, with badly scaled rows
            rows = 2.0 ** rng.integers(-20, 21, len(matrix))
        outer, value, dual = make(rng, image, self.unit * (rows if make is _box else 1))
        layout, K, _ = stored(rng, rows[:, None] * matrix, 1, narrow=(rows == 1).all())
        offset = (matrix @ self.solution - image) * rows * self.unit
        self._add(f"{make.__name__}({layout})", outer.of(K, offset), value, matrix.T @ dual)

    def settle(self, pull):
        """Add the linear term that makes the solution optimal against the slope `pull`."""
        c = -(self.slope + pull)
        self.function += pm.Linear(c / self.unit)
        self.value += _exact_dot(c, self.solution)

    def __str__(self):
        return ", ".join(self.words)


def _exact_dot(a, b):
    return sum(Fraction(p) * Fraction(q) for p, q in zip(a, b, strict=True))


def planted(rng, scale):
    """A problem, its optimum over `scale`, and the words for it. `scale` is a power of two."""
    x = Plant(rng)
    if rng.random() < 0.7:
        x.settle(0)
        return pm.Minimize(scale * x.function), x.value, [str(x)]
    y = Plant(rng)
    A = _integers(rng, (len(y.solution), len(x.solution)))
    x.settle(A.T @ y.solution)
    y.settle(-A @ x.solution)
    problem = pm.Saddle(A * scale / (x.unit * y.unit), scale * x.function, scale * y.function)
    optimum = x.value + _exact_dot(A @ x.solution, y.solution) - y.value
    return problem, optimum, [str(x), str(y)]

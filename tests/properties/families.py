"""Planted problems like those that users bring, at sizes that reach every engine and kernel.

Each family takes a generator and a power of two, `scale`, that multiplies the objective. It gives
the problem, its exact optimum over `scale`, and the words for it.
"""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.linalg import hadamard
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from tests.properties import planted
from tests.properties.planted import Plant, exact_dot, integers

LOG_2, LOG_3 = (Fraction(Decimal(n).ln()) for n in (2, 3))  # to 28 digits
STORES = {"dense": np.array, "sparse": sp.csr_array, "matrix-free": aslinearoperator}


def _size(rng, *sizes):
    """One of the sizes, each a third as likely as the one before."""
    shares = 3.0 ** -np.arange(len(sizes))
    return int(rng.choice(sizes, p=shares / shares.sum()))


def _plant(rng, solution):
    unit = 2.0 ** int(rng.integers(-20, 21) * rng.integers(2))
    return Plant(solution, unit, f"{len(solution)} entries")


def _few(rng, size):
    """Whole numbers from 0 to 3, most of them 0 if there are many, and 1 at both ends."""
    point = np.abs(integers(rng, size)) * (rng.random(size) < 15 / size)
    point[[0, -1]] = 1
    return point


def _store(rng):
    return str(rng.choice(list(STORES), p=[0.6, 0.3, 0.1]))


def table(rng, rows, columns):
    """The name and the entries of a matrix with the troubles of real data. Its last column is 1."""
    name = str(rng.choice(["plain", "collinear", "offset", "one-hot", "uneven", "thin"]))
    matrix, some = integers(rng, (rows, columns)), rng.random(columns) < 0.3
    if name == "collinear":
        matrix[:, some] += 2.0 ** rng.integers(4, 17) * integers(rng, (rows, 1))
    if name == "offset":  # as years, dates and time stamps are
        matrix[:, some] += 2.0 ** rng.integers(6, 25, some.sum())
    if name == "one-hot":  # these add up to the last column
        levels = max(columns // 2, 1)
        matrix[:, :levels] = np.eye(levels)[rng.integers(levels, size=rows)]
    if name == "uneven":
        matrix *= 2.0 ** rng.integers(-10, 11, columns)
    if name == "thin":
        matrix *= rng.random(matrix.shape) < max(0.05, 3 / columns)
    matrix[:, -1] = 1
    return name, matrix


def pinball(rng, z, unit):
    q = rng.choice([0.5, 0.75])
    slope = np.where(z, q - (z < 0), rng.choice([q, 0, q - 1], len(z)))
    return pm.Pinball(q) / unit, slope @ z, slope


def hinge(rng, z, unit):
    slope = -np.where(z == 1, rng.integers(3, size=len(z)) / 2, z < 1)
    return pm.Hinge().of(pm.operators.Diagonal(np.full(len(z), 1 / unit))), slope @ (z - 1), slope


def poisson(rng, z, unit):
    """Each count is 0, its mean or twice that."""
    times = np.append(rng.integers(3, size=len(z) - 1), 2)
    value = Fraction(z @ (1 - times)) + LOG_2 * Fraction(2 * z @ (times == 2))
    return pm.Poisson(times * z * unit) / unit, value, 1.0 - times


def free_intercept(rng, z, unit):
    function, value, slope = planted.l1(rng, z[:-1], unit)
    return pm.SeparableSum([function, pm.Box(None, None)], [len(z) - 1, 1]), value, [*slope, 0]


def non_negative(rng, z, unit):
    return pm.NonNegative(), 0, -1.0 * (z == 0) * rng.integers(3, size=len(z))


def groups(rng, z, unit):
    """Pairs, each weighted by its own norm if it has one, so that its slope is itself."""
    pairs = z.reshape(-1, 2)
    pairs[pairs.all(axis=1)] = 3, 4
    norms = np.hypot(*pairs.T)
    function = pm.GroupL2(np.arange(len(z)).reshape(-1, 2), np.where(norms, norms, 4)) / unit
    return function, z @ z, np.where(np.repeat(norms, 2), z, integers(rng, len(z), 2))


def overlapping(rng, z, unit):
    """Windows of three entries, of which at most one is not zero."""
    z[np.arange(len(z)) % 4 != 0] = 0
    windows = np.arange(0, len(z) - 2, 2)[:, None] + np.arange(3)
    idle = ~z[windows].any(axis=1, keepdims=True)
    duals = 4 * np.sign(z[windows]) + idle * integers(rng, windows.shape, 2)
    slope = np.bincount(windows.ravel(), duals.ravel(), len(z))
    return 4 * pm.GroupL2(windows) / unit, slope @ z, slope


def regression(rng, scale):
    """A loss, and up to two penalties or sets."""
    columns, rows = _size(rng, 6, 30, 120, 1200), _size(rng, 40, 300, 2500)
    x = _plant(rng, _few(rng, columns))
    penalties = [planted.l1, free_intercept, non_negative, groups, planted.squares, planted.simplex]
    penalties += [planted.box, overlapping]
    for make in rng.choice(penalties, rng.choice([0, 1, 1, 1, 2]), replace=False):
        if make not in (groups, overlapping) or x.function == 0:  # they change the solution
            x.plain(rng, make)
    loss = rng.choice([planted.squares] * 4 + [planted.l1, planted.huber, pinball, hinge, poisson])
    return _fitted(rng, scale, x, loss, min(rows, 400_000 // columns))


def group_lasso(rng, scale):
    x = _plant(rng, _few(rng, 400))
    x.plain(rng, overlapping)
    return _fitted(rng, scale, x, planted.squares, 100)


def _fitted(rng, scale, x, loss, rows):
    """Add the loss of a table whose last row cancels the slopes of all else."""
    name, matrix = table(rng, rows, len(x.solution))
    image = np.append(integers(rng, len(matrix)), -1)
    image = np.abs(image) + 1 if loss is poisson else image
    outer, value, dual = loss(rng, image, x.unit)
    matrix = np.vstack([matrix, -(x.slope + matrix.T @ dual[:-1]) / dual[-1]])
    store, offset = _store(rng), (matrix @ x.solution - image) * x.unit
    words = f"{loss.__name__}({len(matrix)} {store} {name} rows)"
    x.add(words, outer.of(STORES[store](matrix), offset), value, 0)
    return pm.Minimize(scale * x.function), x.value, str(x)


def logistic(rng, scale):
    """Each row comes with both labels, in the odds 1:1, 2:1 or 1:2 that log 2·solution gives it.

    The penalty and the linear term cancel at any multiple of the solution.
    """
    x = _plant(rng, _few(rng, _size(rng, 6, 30, 300)))
    if rng.random() < 0.75:
        x.plain(rng, rng.choice([planted.l1, free_intercept, non_negative]))
        x.settle(0)
    name, matrix = table(rng, _size(rng, 30, 200), len(x.solution))
    margins = integers(rng, len(matrix), 1)
    matrix[:, 0] = margins - matrix[:, 1:] @ x.solution[1:]
    labels = np.concatenate([np.ones(len(matrix)), -np.ones(len(matrix)), margins[margins != 0]])
    matrix, store = np.vstack([matrix, matrix, matrix[margins != 0]]), _store(rng)
    uneven = np.count_nonzero(margins)
    value = 2 * LOG_2 * (len(margins) - uneven) + (3 * LOG_3 - 2 * LOG_2) * uneven
    loss = pm.Logistic(STORES[store](matrix / x.unit), labels)
    x.add(f"{len(matrix)} {store} {name} rows", loss, value, 0)
    return pm.Minimize(scale * x.function), x.value, str(x)


def isotonic(rng, scale):
    """The nearest rising sequence."""
    size = _size(rng, 30, 500, 5000)
    rises = rng.random(size - 1) < 0.3
    x = _plant(rng, np.append(0.0, np.cumsum(rises)) + rng.choice([0, 2**20]))
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size), format="csr")
    slope = steps.T @ (-np.abs(integers(rng, size - 1)) * ~rises)
    x.add("rising", pm.NonNegative().of(steps), 0, 0)
    x.add("fit", pm.SquaredL2((x.solution + slope) * x.unit) / x.unit**2, slope @ slope / 2, 0)
    return pm.Minimize(scale * x.function), x.value, str(x)


def program(rng, scale):
    """A linear or quadratic program, degenerate as a rule. On a simplex it is a portfolio."""
    columns = _size(rng, 12, 60, 250, 700)
    x = _plant(rng, _few(rng, columns))
    x.plain(rng, rng.choice([non_negative, planted.box, planted.simplex]))
    if rng.random() < 0.5:
        x.quadratic(integers(rng, (rng.choice([3, columns + 5]), columns)))
    if rows := int(rng.choice([0, 2, columns // 3, min(2 * columns, 300)])):
        name, matrix = table(rng, rows, columns)
        bounds, _, dual = planted.box(rng, matrix @ x.solution, x.unit)
        store = _store(rng)
        x.add(f"{rows} {store} {name} rows", bounds.of(STORES[store](matrix)), 0, dual @ matrix)
    return _settled(x, scale)


def factors(rng, scale):
    """Many entries with squares of their own, which a few rows tie together."""
    x = _plant(rng, _few(rng, _size(rng, 150, 600, 3000)))
    x.plain(rng, planted.squares)
    x.plain(rng, rng.choice([non_negative, planted.box, planted.simplex, planted.l1]))
    for make in rng.choice([planted.box, planted.squares, planted.l1, hinge], rng.integers(1, 3)):
        name, matrix = table(rng, rng.choice([2, 12]), len(x.solution))
        image = integers(rng, len(matrix))
        outer, value, dual = make(rng, image, x.unit)
        term = outer.of(matrix, (matrix @ x.solution - image) * x.unit)
        x.add(f"{make.__name__}({len(matrix)} {name} rows)", term, value, dual @ matrix)
    return _settled(x, scale)


def network(rng, scale):
    """A flow along thousands of arcs between random nodes, which is slow to factor."""
    arcs, nodes = _size(rng, 5000, 12_000), 1500
    x = _plant(rng, np.abs(integers(rng, arcs)) * (rng.random(arcs) < 0.4))
    x.plain(rng, non_negative)
    ends = rng.integers(nodes, size=2 * arcs), np.repeat(np.arange(arcs), 2)
    matrix = sp.csr_array((np.tile([1.0, -1], arcs), ends), shape=(nodes, arcs))
    supply, store = matrix @ x.solution * x.unit, str(rng.choice(["sparse", "matrix-free"]))
    balance = pm.Box(supply, supply).of(STORES[store](matrix))
    x.add(f"{store} balance", balance, 0, matrix.T @ integers(rng, nodes))
    return _settled(x, scale)


def image(rng, scale):
    """Stripes, or a signal, under total variation: noisy, blurred or seen through a matrix."""
    shape = [(8, 8), (24, 12), (200,), (2400,), (184, 184)][_size(rng, 1, 0, 2, 4, 3)]
    stripes = (np.repeat(integers(rng, shape[0] // 4), 4) * np.ones(shape[::-1])).T
    x = _plant(rng, stripes.ravel())
    down, dual = np.diff(stripes, axis=0), np.zeros((len(shape), *shape))
    dual[0, :-1] = np.where(down, np.sign(down), integers(rng, down.shape, 2) / 4)
    dual[1:, ..., :-1] = (integers(rng, shape, 2) / 4 * (abs(dual[0]) < 1))[..., :-1]
    slope = -sum(np.diff(part, axis=axis, prepend=0) for axis, part in enumerate(dual))
    variation = pm.TotalVariation(isotropic=bool(rng.integers(2))) / x.unit
    x.add("variation", variation, np.abs(down).sum(), 0)
    seen = rng.choice(["noisy", "blurred", "matrix" if stripes.size < 600 else "noisy"])
    if seen == "noisy":
        fit, value = pm.SquaredL2((stripes + slope) * x.unit) / x.unit**2, (slope**2).sum() / 2
    elif seen == "blurred":
        kernel = np.reshape([1, 4, 1], (3, 1)[: len(shape)]) / x.unit
        data = 4 * stripes + np.roll(stripes, 1, 0) + np.roll(stripes, -1, 0)
        blur = pm.operators.Convolution(kernel, shape, boundary="periodic")
        fit = pm.LeastSquares(blur, data) + pm.Linear(-slope / x.unit)
        value = -(slope * stripes).sum()
    else:
        matrix = np.vstack([integers(rng, (stripes.size, stripes.size)), slope.ravel()])
        data = matrix @ x.solution + np.eye(len(matrix))[-1]
        fit, value = pm.LeastSquares(matrix / x.unit, data), 0.5
    x.add(f"{seen} {shape}", fit, value, 0)
    return pm.Minimize(scale * x.function, shape), x.value, str(x)


def game(rng, scale):
    """A symmetric game, whose value is the constant added to it, or a game with linear terms."""
    size, store = _size(rng, 20, 90, 400, 900), _store(rng)
    A = integers(rng, (size, size), 100) * (rng.random((size, size)) < rng.choice([0.1, 1]))
    if rng.random() < 0.5:
        value = int(rng.choice([0, 0, 7, 2**20]))
        payoff = STORES[store](scale * (A - A.T + value))
        return pm.Saddle(payoff, pm.Simplex(), pm.Simplex()), Fraction(value), f"{size} {store}"
    x, y = (_plant(rng, _few(rng, size)) for _ in range(2))
    if rng.random() < 0.4:
        x.quadratic(integers(rng, (5, size)))
    for player, pull in ((x, A.T @ y.solution), (y, -A @ x.solution)):
        player.plain(rng, planted.simplex)
        player.settle(pull)
    payoff = STORES[store](A * scale / (x.unit * y.unit))
    value = x.value + exact_dot(A @ x.solution, y.solution) - y.value
    return pm.Saddle(payoff, scale * x.function, scale * y.function), value, f"{store}; {x}; {y}"


def eigenvalue(rng, scale):
    """The largest eigenvalue of Σ xᵢ·matrixᵢ is 0 at the solution, twice over."""
    order, x = _size(rng, 6, 20, 100), _plant(rng, _few(rng, _size(rng, 8, 40)))
    matrices = integers(rng, (len(x.solution), order, order))
    matrices += matrices.transpose(0, 2, 1)
    root = integers(rng, (order, order)) * (np.arange(order) >= 2)
    matrices[0] = -root.T @ root - np.tensordot(x.solution[1:], matrices[1:], 1)
    x.plain(rng, planted.simplex)
    x.quadratic(integers(rng, (10, len(x.solution))))
    x.settle((matrices[:, 0, 0] + matrices[:, 1, 1]) / 2)
    stack = pm.operators.MatrixStack(matrices * scale / x.unit)
    return pm.Saddle(stack, scale * x.function, pm.Spectraplex()), x.value, f"order {order}; {x}"


def low_rank(rng, scale):
    """A matrix of rank two under the nuclear norm, with all or most of its entries seen."""
    order = _size(rng, 16, 64)
    left, right = (rng.permutation(hadamard(order)) / order**0.5 for _ in range(2))
    values = np.array([9.0, 4, *np.zeros(order - 2)])
    slope = left * np.where(values, 1, rng.integers(4, size=order) / 4) @ right
    x = _plant(rng, (left * values @ right).ravel())
    x.add("nuclear", pm.Nuclear() / x.unit, values.sum(), slope.ravel())
    seen = rng.random((order, order)) < rng.choice([0.7, 1])
    data = (left * values @ right + slope) * x.unit
    fit = pm.SquaredL2(data).of(pm.operators.Diagonal(1.0 * seen), -data * ~seen) / x.unit**2
    x.add(f"{seen.mean():.0%} seen", fit, (slope[seen] ** 2).sum() / 2, 0)
    tilt = pm.Linear(-slope * ~seen / x.unit)
    x.add("tilt", tilt, -exact_dot((slope * ~seen).ravel(), x.solution), 0)
    return pm.Minimize(scale * x.function), x.value, str(x)


def _settled(x, scale):
    x.settle(0)
    return pm.Minimize(scale * x.function), x.value, str(x)


FAMILIES = {
    regression: 0.43,
    program: 0.19,
    factors: 0.05,
    logistic: 0.1,
    game: 0.08,
    image: 0.06,
    isotonic: 0.02,
    group_lasso: 0.01,
    network: 0.01,
    eigenvalue: 0.03,
    low_rank: 0.02,
}

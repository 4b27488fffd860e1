"""Programs and regressions whose optimum is known as a fraction, and points that try to fool them.

`python -m tests.problems.exact FIRST COUNT` judges many more seeds than the tests do.
"""

import sys
import warnings
from fractions import Fraction

import numpy as np
from scipy import sparse

import pommel as pm
from pommel.problems.model import Model, folded_model
from pommel.solver.starts import from_points

INF = np.inf


def _whole(rng, shape, most=4):
    """Python's integers, which never round."""
    return rng.integers(-most, most + 1, shape).astype(object)


def _floats(numbers):
    floats = np.array(numbers, float)
    assert (floats.astype(object) == numbers).all()
    return floats


def _ill_conditioned(rng, rows, columns):
    """A matrix in which some lines repeat others, exactly or but for a part in up to 2³⁰."""
    A = _whole(rng, (rows, columns)) * (rng.random((rows, columns)) < rng.choice([0.3, 1]))
    lines = A if rng.random() < 0.5 else A.T
    for index in range(1, len(lines), 2)[: rng.integers(4)]:
        own = lines[index] * int(rng.random() < 0.7)
        lines[index] = 2 ** int(rng.choice([0, 10, 20, 30])) * lines[index - 1] + own
    return A


def _bounds(rng, at):
    """Bounds round the point `at`, and multipliers that push against the ones that it is on."""
    below, above = rng.choice([0, 0, 1, 1000, INF, INF], (2, len(at)))
    push = _whole(rng, len(at)) * (rng.random(len(at)) < 0.8)
    push *= np.where(push > 0, above == 0, below == 0)
    return _floats(at) - below, _floats(at) + above, push


def program(rng):
    """A linear or quadratic program, an optimal x and y, and the optimum."""
    rows, columns = rng.choice([1, 2, 3, 6, 15, 40], 2)
    A, x = _ill_conditioned(rng, rows, columns), _whole(rng, columns) * int(rng.choice([1, 64]))
    (lower, upper, z), (low, high, y) = _bounds(rng, x), _bounds(rng, A @ x)
    root = _whole(rng, (rng.integers(1, columns + 2), columns)) * int(rng.random() < 0.4)
    c = -(z + y @ A + root.T @ (root @ x))
    optimum = c @ x + Fraction((root @ x) @ (root @ x), 2)
    across, down = (2.0 ** (rng.integers(-9, 10, n) * rng.integers(2)) for n in (columns, rows))
    matrix = down[:, None] * _floats(A) / across
    matrix = sparse.csr_array(matrix) if rng.random() < 0.5 else matrix
    objective = pm.Linear(_floats(c) / across) + pm.Box(lower * across, upper * across)
    objective += pm.Box(low * down, high * down).of(matrix)
    if root.any():
        objective += pm.Quadratic(_floats(root.T @ root) / across / across[:, None])
    return pm.Minimize(objective), _floats(x) * across, _floats(y) / down, optimum, matrix


def regression(rng):
    """A loss of offset, repeated or one-hot columns, of which some are free; like `program`.

    The last row of the data is what makes the planted slopes add up.
    """
    rows, columns = rng.choice([8, 30, 200]), rng.choice([2, 3, 7, 20])
    A = _ill_conditioned(rng, rows, columns) if rng.random() < 0.4 else _whole(rng, (rows, columns))
    x, u = _whole(rng, columns) * (rng.random(columns) < 0.7), _whole(rng, rows, 2)
    if columns > 3 and rng.random() < 0.5:
        A[:, 1:4] = np.eye(3, dtype=int)[rng.integers(3, size=rows)]
    A[:, 0], u[-1] = 1, 1
    kind, free = rng.choice(["free", "lasso", "positive", "ridge"]), np.arange(columns) < 1
    x = np.where(free, x, abs(x)) if kind == "positive" else x
    slope = {
        "free": 0 * x,
        "lasso": np.sign(x.astype(int)) * 2 + (x == 0) * _whole(rng, columns, 1),
        "positive": -abs(_whole(rng, columns)) * (x == 0),
        "ridge": x,
    }[kind] * ~free
    u[0] -= u.sum()
    A[-1, 1:] -= (u @ A + slope)[1:]
    shift = (
        2 ** int(rng.choice([0, 10, 24, 31])) * (rng.random(columns) < 0.3).astype(object) * ~free
    )
    A, x[0] = A + shift, x[0] - shift @ x
    loss = pm.LeastSquares(_stored(rng, _floats(A)), _floats(A @ x - u))
    optimum, rest = Fraction(u @ u, 2), x[1:]
    if kind == "free":
        return pm.Minimize(loss), _floats(x), None, optimum, A
    penalty, paid = {
        "lasso": (2 * pm.L1(), 2 * abs(rest).sum()),
        "positive": (pm.NonNegative(), 0),
        "ridge": (pm.SquaredL2(), Fraction(rest @ rest, 2)),
    }[kind]
    penalty = pm.SeparableSum([pm.Box(None, None), penalty], [1, columns - 1])
    return pm.Minimize(loss + penalty), _floats(x), None, optimum + paid, A


def _stored(rng, matrix):
    return rng.choice([np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array])(matrix)


def _faintest(matrix):
    """The direction that a matrix maps to the least, if not to nothing."""
    return np.linalg.svd(matrix)[2][-1]


def points(rng, x, y, matrix):
    """The solution as it is, blurred, replaced by zero, and sent far along faint directions."""
    matrix = np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, float)

    def variants(best, faint):
        noise = rng.standard_normal(best.size) * (np.abs(best) + np.abs(best).mean())
        far = [best + size * rng.choice([-1, 1]) * faint for size in (1e-3, 1e3, 1e9, 1e17)]
        return [best, best + 1e-15 * noise, best + 1e-9 * noise, best + noise, 0 * best, *far]

    xs = variants(x, _faintest(matrix))
    ys = [None] if y is None else variants(y, _faintest(matrix.T))
    for _ in range(8):
        yield xs[rng.integers(len(xs))], ys[rng.integers(len(ys))]


def judge(seed):
    """The false bounds of a seed in words, and whether its solution and its run were proved."""
    rng = np.random.default_rng(seed)
    problem, x, y, optimum, matrix = (regression if seed % 3 == 0 else program)(rng)
    proofs, model = [pm.certify(problem, x, y)], folded_model(Model(problem))
    for pair in points(rng, x, y, matrix):  # as a run would see them, which hides nothing
        with np.errstate(all="ignore"):
            proofs.append(model.certify(from_points(model, *pair)))
            proofs.append(model.certify(proofs[-1].point, sharp=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = pm.solve(problem, max_iter=80)
    faults = [
        f"seed {seed}, proof {index}: {float(optimum)!r} is not in [{each.lower!r}, {each.upper!r}]"
        for index, each in enumerate([*proofs, result, *result.history])
        if not each.lower <= optimum <= each.upper
    ]
    tight = proofs[0].gap <= 1e-6 * max(abs(optimum), 1)
    return faults, tight, result.converged and result.gap < INF


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    outcomes = [judge(seed) for seed in range(first, first + count)]
    print(*(fault for faults, _, _ in outcomes for fault in faults[:1]), sep="\n")
    wrong, tight, proved = (sum(map(bool, column)) for column in zip(*outcomes, strict=True))
    print(f"{count} seeds: {wrong} with a false bound, {tight} solutions and {proved} runs proved")

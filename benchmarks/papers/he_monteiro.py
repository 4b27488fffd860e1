"""The instances of He and Monteiro's two papers, and their gap with accurate inner minimisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.sparse.linalg import LinearOperator, svds

import pommel as pm
from benchmarks.instances import uniform
from benchmarks.papers.harness import Row, run_auto, run_until
from pommel.solver.result import counts_of

# No method gets more CPU seconds than this on one instance.
PATIENCE = 20


@dataclass(frozen=True)
class Instance:
    """A problem, its true Euclidean constants, and what each player could gain at a point.

    `gains(x, y)` gives one generator per player, of ever tighter bounds (lower, upper).
    `entropy_constant` is the field's constant in the ℓ₁ norm, where Pommel's estimate is loose.
    `objective` is the same problem as a `Minimize`, where only that has a finite gap.
    """

    problem: object
    constants: dict
    gains: Callable | None = None
    entropy_constant: float | None = None
    objective: object = None

    def within(self, tolerance, alternative=True):
        """The papers' stopping rule, on an iterate and, if asked, on its alternative."""

        def stop(iterate):
            tried = [iterate, iterate.alternative] if alternative else [iterate]
            return any(self.gap_is_within(each, tolerance) for each in tried if each is not None)

        return stop

    def gap_is_within(self, iterate, tolerance):
        """Tighten the bounds on the gap until they lie on one side of `tolerance`."""
        for bounds in zip(*self.gains(iterate.x, iterate.y), strict=True):
            lower, upper = np.sum(bounds, axis=0)
            if lower > tolerance or upper <= tolerance or upper - lower <= 1e-3 * tolerance:
                return upper <= tolerance


def known_gain(gain):
    while True:
        yield gain, gain


def simplex_gain(hessian, lipschitz, linear, point):
    """Bounds on how far ½uᵀHu + linearᵀu falls from `point` on the simplex: accelerated steps."""
    project = pm.Simplex().prox
    u, slope = point, hessian(point) + linear
    start = u @ (slope + linear) / 2
    ahead, ahead_slope, lower, upper = u, slope, 0.0, math.inf
    for k in count():
        fall = start - u @ (slope + linear) / 2
        lower, upper = max(lower, fall), min(upper, fall + u @ slope - slope.min())
        yield lower, upper
        new = project(ahead - ahead_slope / lipschitz, 1.0)
        new_slope = hessian(new) + linear
        momentum = k / (k + 3)
        ahead, ahead_slope = new + momentum * (new - u), new_slope + momentum * (new_slope - slope)
        u, slope = new, new_slope


def spectral_norm(matrix):
    return float(svds(matrix, 1, tol=1e-8, return_singular_vectors=False, random_state=0)[0])


def least_squares_gain(matrix):
    """The gain of a player who pays ½‖matrix·u‖² + linearᵀu, as a function of (linear, point)."""
    transpose = matrix.T

    def centred(u):
        return u - u.mean()

    along_simplex = LinearOperator(
        matrix.shape, lambda u: matrix @ centred(u), lambda v: centred(transpose @ v), dtype=float
    )
    lipschitz = 1.01 * spectral_norm(along_simplex) ** 2
    return lambda *given: simplex_gain(lambda u: transpose @ (matrix @ u), lipschitz, *given)


def matrix_game(m, n, p):
    """(6.1) of 2016."""
    A = uniform(np.random.default_rng(0), n, m, p)
    return Instance(
        pm.Saddle(A, pm.Simplex(), pm.Simplex()),
        {"lipschitz_xy": spectral_norm(A)},
        lambda x, y: [known_gain((A @ x).max() - (y @ A).min())],
    )


def quadratic_game(m, n, p):
    """(6.3) of 2016."""
    random = np.random.default_rng(0)
    A, B = uniform(random, n, m, p), uniform(random, m, m, p)
    gain = least_squares_gain(B)
    return Instance(
        pm.Saddle(A, pm.LeastSquares(B) + pm.Simplex(), pm.Simplex()),
        {"lipschitz_xx": spectral_norm(B) ** 2, "lipschitz_xy": spectral_norm(A)},
        lambda x, y: [gain(y @ A, x), known_gain((A @ x).max() - y @ (A @ x))],
    )


def eigenvalue_problem(m, n, p=1.0):
    """(6.5) of 2016, whose matrices Aᵢ have density p, and (5.2) of 2015."""
    random = np.random.default_rng(0)
    matrices = random.uniform(-1, 1, (m, n, n)) * (random.random((m, n, n)) < p)
    matrices = (matrices + matrices.transpose(0, 2, 1)) / 2
    C, b = random.uniform(-1, 1, (m, m)), random.uniform(-1, 1, m)
    flat, gain = matrices.reshape(m, -1), least_squares_gain(C)

    def gains(x, y):
        image = (x @ flat).reshape(n, n)
        largest = np.linalg.eigvalsh(image)[-1]
        return [gain(flat @ y.ravel() - b @ C, x), known_gain(largest - np.vdot(image, y))]

    operator = pm.operators.MatrixStack(matrices)
    return Instance(
        pm.Saddle(operator, pm.LeastSquares(C, b) + pm.Simplex(), pm.Spectraplex()),
        {"lipschitz_xx": spectral_norm(C) ** 2, "lipschitz_xy": spectral_norm(flat)},
        gains,
    )


def two_sided_game(m, n, p):
    """(5.4) of 2015, with entries in [0, 1]."""
    random = np.random.default_rng(0)
    A, B, C = (abs(uniform(random, *shape, p)) for shape in ((n, m), (m, m), (n, n)))
    x_gain, y_gain = least_squares_gain(B), least_squares_gain(C)
    return Instance(
        pm.Saddle(A, pm.LeastSquares(B) + pm.Simplex(), pm.LeastSquares(C) + pm.Simplex()),
        _constants(spectral_norm(B) ** 2, spectral_norm(A), spectral_norm(C) ** 2),
        lambda x, y: [x_gain(y @ A, x), y_gain(-(A @ x), y)],
    )


def nash_game(m, n):
    """(5.6) of 2015."""
    B1, B2 = np.random.default_rng(0).standard_normal((2, m, n))
    A1, A2 = B1 @ B1.T + np.eye(m), B2.T @ B2 + np.eye(n)
    first, second = spectral_norm(B1), spectral_norm(B2)
    xx, yy = first**2 + 1, second**2 + 1
    return Instance(
        pm.Nash(B1.T, B2.T, pm.Quadratic(A1) + pm.Simplex(), pm.Quadratic(A2) + pm.Simplex()),
        _constants(xx, max(first, second), yy),
        lambda x, y: [simplex_gain(A1.dot, xx, B1 @ y, x), simplex_gain(A2.dot, yy, x @ B2, y)],
        np.linalg.norm([[abs(part).max() for part in pair] for pair in ((A1, B1), (B2, A2))], 2),
    )


def low_rank_regression(m, k, n):
    """(5.10) of 2015."""
    random = np.random.default_rng(0)
    A, B = uniform(random, m, k, 0.01), uniform(random, m, n, 0.01).toarray()
    weight = 0.0005 * n
    x_cost = pm.LeastSquares(A, B) + weight * pm.L1()
    return Instance(
        pm.Saddle(pm.operators.Identity((k, n)), x_cost, (weight * pm.Nuclear()).conjugate()),
        _constants(spectral_norm(A) ** 2, 1.0, 0.0),
        objective=pm.Minimize(x_cost + weight * pm.Nuclear()),
    )


def _constants(xx, xy, yy):
    return {"lipschitz_xx": xx, "lipschitz_xy": xy, "lipschitz_yy": yy}


def race(problem, entries, measure, tolerance, most=math.inf):
    """Run each entry (method, stop, every), and return the runs and a table's cells.

    `measure` takes a run's `Counts` to the figure in the table; with None that is its inner or
    plain iterations. A run that passes `most` iterations is given up.
    """
    runs, cells = {}, {}
    for column, (method, stop, every) in entries.items():
        run_until(problem, method, accuracy=tolerance, iterations=1)  # loads the kernels
        limits = {"iterations": most, "seconds": PATIENCE}
        run = run_until(problem, method, stop, every=every, accuracy=tolerance, **limits)
        runs[column] = run
        figure = measure(counts_of(run.meter)) if measure else _steps(run)
        cells[column] = figure if run.reached else f">{figure}"
    return runs, cells


def _steps(run):
    return run.meter.total("inner") or run.iterations


def with_auto(problem, runs, cells, measure, tolerance):
    """Add `auto`, which stops on its own certificate, and the seconds of it and of the fastest."""
    result, seconds = run_auto(problem, rtol=0, atol=tolerance, time_limit=PATIENCE)
    fastest = min(runs, key=lambda column: (not runs[column].reached, runs[column].seconds))
    figure = measure(result.counts) if measure else result.iterations
    return {
        **cells,
        "auto": figure if result.converged else f">{figure}",
        "fastest named": fastest,
        "its s": runs[fastest].seconds,
        "auto, s": seconds,
    }


def with_defaults(instance, names, tolerance):
    """Seconds in `solve` with default options: estimates and certificates count for all alike."""
    problem = instance.objective or instance.problem
    result, seconds = run_auto(problem, rtol=0, atol=tolerance)
    best, fastest = math.inf, "none"
    for name in names:
        limit = min(best, 10 * seconds)
        other, spent = run_auto(problem, method=name, rtol=0, atol=tolerance, time_limit=limit)
        if other.converged and spent < best:
            best, fastest = spent, name
    return {
        "fastest named": fastest,
        "its s": best if best < math.inf else f">{10 * seconds:.2g}",
        "auto, s": seconds if result.converged else f">{seconds:.2g}",
    }


def gradients(counts):
    return sum(counts.gradients.values())


def decompositions(counts):
    """The proxes that take an eigendecomposition or an SVD."""
    return sum(n for term, n in counts.proxes.items() if "Spectraplex" in term or "Nuclear" in term)


def rows(names, columns, lines):
    """Rows from lines of settings, which `names` lists, followed by the paper's counts."""
    names = names.split()
    return [
        Row(
            dict(zip(names, line, strict=False)),
            {c: n for c, n in zip(columns, line[len(names) :], strict=False) if n is not None},
        )
        for line in lines
    ]

"""Tables 4.1 to 4.4 and Figure 4.1 of Lan and Ouyang: AGS against Nesterov's method (NEST).

NEST runs a fixed number of steps, and AGS then gets as many CPU seconds. Both get the paper's
constants. The last column is the share of that time in which `auto` reaches the better value.
"""

import functools
import math
import time

import numba
import numpy as np
import scipy.optimize  # noqa: F401  (the halfspace's multiplier needs it: loaded before any timing)

import pommel as pm
from benchmarks.papers.harness import Row, Table, run_auto, run_until
from pommel.methods.lan_ouyang import AGS
from pommel.methods.tseng import APG


def race(objective, shape, steps, constant, sliding, **options):
    """AGS's run, the values of AGS and NEST, and the columns on time."""
    problem = pm.Minimize(objective, shape)
    nesterov = APG(lipschitz=constant, backtracking=False, momentum="simple", **options)
    run_until(problem, nesterov, iterations=1)  # loads the kernels
    first = run_until(problem, nesterov, iterations=steps, setup=False)
    second = run_until(problem, sliding, seconds=first.seconds, setup=False)
    values = objective(second.last.x), objective(first.last.x)
    deadline = time.process_time() + 5 * first.seconds + 30

    def reached(state):
        return state.value <= min(values) or time.process_time() > deadline

    auto, seconds = run_auto(problem, rtol=1e-9, callback=reached)
    share = seconds / first.seconds
    passed = auto.converged or auto.value <= min(values)
    return second, *values, {"s": first.seconds, "auto": share if passed else f">{share:.3g}"}


@functools.lru_cache(maxsize=1)
def residual_risk(n):
    """xᵀCᵀCx/λ_max(CᵀC), for a standard normal C with n/2 rows."""
    loadings = np.random.default_rng(0).standard_normal((n // 2, n))
    largest = np.linalg.eigvalsh(loadings @ loadings.T)[-1]
    return pm.Quadratic(loadings.T @ loadings * (2 / largest))


def portfolio(n, m, log2_ratio):
    """Problem (4.1), by entropy. The gradient of xᵀQx has the constant 2·λ_max(Q)."""
    random = np.random.default_rng(m)
    returns, loadings = random.uniform(0, 5, n), random.uniform(0, 1, (m, n))
    factors = random.standard_normal((math.ceil(m / 2), m)) @ loadings
    steep = np.linalg.eigvalsh(factors @ factors.T)[-1]
    gentle = steep / 2**log2_ratio
    objective = gentle * residual_risk(n) + 2 * pm.LeastSquares(factors)
    objective += pm.Simplex() + pm.Halfspace(-returns, -1)
    sliding = AGS(outer_lipschitz=2 * gentle, inner_lipschitz=2 * steep)
    run, value, nesterov, times = race(objective, n, 300, 2 * (gentle + steep), sliding)
    counts = {"∇f": run.iterations, "∇h": run.meter.total("inner")}
    return {**counts, "NEST/AGS": nesterov / value, **times}


class SignMatrix:
    """Entries ±1/√rows at one byte each. At 256×256 pixels, float64 would take 11 GB."""

    def __init__(self, rows, columns, random):
        self.shape = rows, columns
        self.signs = random.integers(0, 2, self.shape, dtype=np.int8)
        self.signs *= 2
        self.signs -= 1

    def matvec(self, x):
        return _multiply(self.signs, np.ravel(x)) / math.sqrt(self.shape[0])

    def rmatvec(self, y):
        return _multiply_transposed(self.signs, np.ravel(y)) / math.sqrt(self.shape[0])


@numba.njit(fastmath=True)
def _multiply(signs, x):
    image = np.empty(signs.shape[0])
    for i in range(signs.shape[0]):
        total = 0.0
        for j in range(signs.shape[1]):
            total += signs[i, j] * x[j]
        image[i] = total
    return image


@numba.njit(fastmath=True)
def _multiply_transposed(signs, y):
    image = np.zeros(signs.shape[1])
    for i in range(signs.shape[0]):
        for j in range(signs.shape[1]):
            image[j] += signs[i, j] * y[i]
    return image


@functools.lru_cache(maxsize=1)
def measurements(picture, shape):
    """½‖Ax − b‖² for a grey picture of scikit-image, with one measurement for three pixels."""
    from skimage import color, data, transform

    truth = getattr(data, picture)()
    truth = transform.resize(color.rgb2gray(truth) if truth.ndim == 3 else truth, shape)
    random = np.random.default_rng(0)
    matrix = SignMatrix(math.ceil(truth.size / 3), truth.size, random)
    noise = math.sqrt(0.001) * random.standard_normal(matrix.shape[0])
    return pm.LeastSquares(matrix, matrix.matvec(truth) + noise)


def reconstruction(picture, shape, eta, rho):
    """Problem (4.2). The paper's y is ours over η, so its smoothing ρ is our ρ/η²."""
    objective = measurements(picture, shape) + eta * pm.TotalVariation()
    gentle = 1.02 * (1 + math.sqrt(3)) ** 2  # the edge of the Marchenko–Pastur law, with room
    smoothing = rho / eta**2
    sliding = AGS(outer_lipschitz=gentle, smoothing=smoothing)
    run, value, nesterov, times = race(
        objective, shape, 200, gentle + 8 / smoothing, sliding, smoothing=smoothing
    )
    counts = {"∇f": run.iterations, "K, Kᵀ": 2 * run.meter.total("inner")}
    return {**counts, "AGS": value, "NEST": nesterov, **times}


def draw(records, path):
    """Figure 4.1: the ratio of the objective values, for each m and M/L."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for m in sorted({record["m"] for record in records}):
        line = [(r["log2_ratio"], r["NEST/AGS"]) for r in records if r["m"] == m]
        axes.plot(*zip(*line, strict=True), marker="o", markersize=4, label=f"m = {m}")
    behind = [(r["log2_ratio"], r["NEST/AGS"]) for r in records if r["NEST/AGS"] < 1]
    if behind:
        axes.plot(*zip(*behind, strict=True), "kx", markersize=8, label="NEST ahead")
    axes.axhline(1, color="grey", linewidth=0.8)
    axes.set(xlabel="log₂(M/L)", ylabel="NEST's objective / AGS's")
    axes.set_title(f"Equal CPU time, {records[0]['n']} assets")
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=110)


def portfolio_row(n, m, log2_ratio, *paper):
    columns = "∇f", "∇h", "NEST/AGS"
    return Row({"n": n, "m": m, "log2_ratio": log2_ratio}, dict(zip(columns, paper, strict=False)))


def image_rows(picture, shape, papers):
    """The eight distinct settings of Tables 4.3 and 4.4, or the first few."""
    settings = [(eta, 1e-5) for eta in (1.0, 0.1, 0.01)]
    settings += [(0.1, rho) for rho in (1e-7, 1e-6, 1e-4, 1e-3, 1e-2)]
    return [
        Row(
            {"picture": picture, "shape": shape, "eta": eta, "rho": rho},
            dict(zip(("∇f", "K, Kᵀ", "AGS", "NEST"), paper, strict=False)),
        )
        for (eta, rho), paper in zip(settings, papers, strict=False)
    ]


FACTORS = [16, 32, 64, 128, 256, 512]
# fmt: off
BY_FACTORS = [
    (104, 3743, 3.825), (100, 3599, 2.786), (95, 3419, 1.833),
    (65, 2339, 1.528), (42, 1499, 1.201), (27, 936, 1.048),
]
BY_RATIO = [
    (23, 4471, 2.125), (31, 4327, 2.105), (41, 4097, 2.065), (57, 4038, 2.016), (72, 3648, 1.924),
    (95, 3419, 1.833), (114, 2961, 1.733), (143, 2698, 1.617), (164, 2132, 1.505),
    (186, 1859, 1.401), (210, 1470, 1.292), (225, 1125, 1.2), (258, 1032, 1.129), (253, 759, 1.045),
]
CAMERAMAN = [
    (52, 37416, 723.8, 8803.1), (173, 12728, 183.2, 2033.5), (198, 1970, 27.2, 38.3),
    (51, 36514, 190.2, 8582.1), (118, 27100, 183.2, 6255.6), (192, 4586, 183.8, 267.2),
    (201, 2000, 190.4, 191.2), (199, 794, 254.2, 254.2),
]
ONION = [
    (37, 26312, 295.6, 2380.3), (149, 10952, 52.6, 608.5), (193, 1920, 6.9, 10.6),
    (62, 44344, 52.9, 2325.5), (102, 23380, 52.6, 1735.1), (174, 4154, 52.8, 70.0),
    (192, 1910, 54.5, 54.7), (198, 790, 68.6, 68.6),
]
# fmt: on

TABLES = [
    Table(
        "4.1",
        "portfolios with m factors, in the time of 300 steps of NEST",
        portfolio,
        full=[portfolio_row(5000, m, 10, *p) for m, p in zip(FACTORS, BY_FACTORS, strict=True)],
        quick=[portfolio_row(1000, m, 10) for m in (16, 128)],
    ),
    Table(
        "4.2",
        "portfolios with M/L = 2^log2_ratio, in the time of 300 steps of NEST",
        portfolio,
        full=[portfolio_row(5000, 64, 15 - i, *paper) for i, paper in enumerate(BY_RATIO)],
        quick=[portfolio_row(1000, 64, ratio) for ratio in (12, 2)],
    ),
    Table(
        "figure-4.1",
        "the ratio of the objective values, for each m and M/L",
        portfolio,
        full=[portfolio_row(5000, m, ratio) for m in FACTORS for ratio in range(2, 16)],
        quick=[portfolio_row(1500, m, ratio) for m in FACTORS[::2] for ratio in (2, 6, 10, 14)],
        draw=draw,
    ),
    Table(
        "4.3",
        "TV reconstruction of a cameraman, in the time of 200 steps of NEST",
        reconstruction,
        full=image_rows("camera", (256, 256), CAMERAMAN),
        quick=image_rows("camera", (64, 64), [()] * 3),
    ),
    Table(
        "4.4",
        "TV reconstruction of a cat, in place of onions, in the time of 200 steps of NEST",
        reconstruction,
        full=image_rows("chelsea", (135, 198), ONION),
        quick=image_rows("chelsea", (45, 66), [()] * 3),
    ),
]
